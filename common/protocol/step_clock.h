/*
 * The cluster's real-time clock, as one process sees it. Step t is due at origin + t × period, so
 * nothing drifts. Beats from the plant (or coordd, without one) set the origin, directly or through
 * neighbours; between beats, and without any, the clock runs on by itself. Under network.clock
 * "system" the origin is the start of 1970, and beats change nothing.
 */
#pragma once

#include "common/wire/message.h"

struct step_clock {
    double period; /* Microseconds. */
    bool known;
    bool follows_utc;
    bool may_fall_back; /* At once, to a source that stays more than a period behind. */
    bool fell_back;     /* The clock's owner clears this. */
    double origin;
    uint64_t beat; /* The last step that was heard of from the source. */
    int64_t heard_at;
    double ahead_for; /* For how long every new beat has come more than a period late. */
};

/* `utc_offset` is UTC less the time that the other functions are given. */
void step_clock_follow_utc(struct step_clock *clock, int64_t utc_offset);
/* Ignores a beat that is not known, and any beat in lock-step. */
void step_clock_hear(struct step_clock *clock, struct beat beat, int64_t now);
/* Takes a beat of any step if it is more than a period ahead, and says whether it was. */
bool step_clock_leap(struct step_clock *clock, struct beat beat, int64_t now);
struct beat step_clock_beat(const struct step_clock *clock, int64_t now);
/* When `step` is due; it may have a fraction. */
int64_t step_clock_time(const struct step_clock *clock, double step);
/* The last step that is at least `fraction` of a period old. */
uint64_t step_clock_step(const struct step_clock *clock, int64_t now, double fraction);
