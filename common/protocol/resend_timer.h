/*
 * Decides when coordd has a step's readings sent again in lock-step. They travel as datagrams,
 * which can be lost, and the only sign of that is a step that has gone quiet.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Starts zeroed. Times are in microseconds. */
struct resend_timer {
    int64_t due;
    int64_t began, sent_at, interval, timeout;
    int64_t quickest_step;
    bool has_measured;
    uint64_t calm_from; /* The step from which the last resend no longer counts as recent. */
};

/*
 * A step has been released in a cluster of this many sensors. Each waits `timeout` for its reading,
 * so however slow the steps are, it is sent again within that time.
 */
void resend_timer_start(struct resend_timer *timer, uint32_t sensors, int64_t timeout, int64_t now);
/* A step that is slow but moving has lost no reading, and a resend would only slow it more. */
void resend_timer_postpone(struct resend_timer *timer, int64_t now);
/* The readings have been sent again. The pauses grow with the time that the step has taken. */
void resend_timer_fired(struct resend_timer *timer, uint64_t step, int64_t now);
/* A step has closed after this long. */
void resend_timer_learn(struct resend_timer *timer, int64_t duration);
bool resend_timer_fired_lately(const struct resend_timer *timer, uint64_t step);
