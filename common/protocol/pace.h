/*
 * The cluster's real-time clock, as one process sees it. Step t is due at origin + t × period, so
 * nothing drifts. Beats from the plant (or coordd, without one) set the origin, directly or through
 * neighbours; between beats, and without any, the clock runs on by itself.
 */
#pragma once

#include "common/wire/message.h"

struct pace {
    double period; /* Microseconds. */
    bool known;
    double origin;
    uint64_t beat; /* The last step that was heard of from the source. */
    int64_t heard_at;
};

/* Ignores a beat that is not known, and any beat in lock-step. */
void pace_hear(struct pace *pace, struct beat beat, int64_t now);
struct beat pace_beat(const struct pace *pace, int64_t now);
/* When `step` is due; it may have a fraction. */
int64_t pace_time(const struct pace *pace, double step);
/* The last step that is at least `fraction` of a period old. */
uint64_t pace_step(const struct pace *pace, int64_t now, double fraction);
