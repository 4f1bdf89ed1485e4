#include "common/protocol/step_clock.h"

#include <math.h>

/* The most that a late beat may slow the clock, as a share of the time that has passed. */
#define SLEW (1.0 / 16)
/*
 * When every beat for this many periods has come more than a period late, the source has started
 * again further back. Slewing would take 16 times the lead, so the clock falls back at once.
 */
#define PERIODS_AHEAD 8

void step_clock_follow_utc(struct step_clock *clock, int64_t utc_offset)
{
    clock->known = clock->follows_utc = true;
    clock->origin = -(double)utc_offset;
}

static double origin_of(const struct step_clock *clock, struct beat beat, int64_t now)
{
    return (double)now - (double)beat.age - (double)beat.step * clock->period;
}

void step_clock_hear(struct step_clock *clock, struct beat beat, int64_t now)
{
    if (!beat.known || clock->period == 0 || clock->follows_utc ||
        (clock->known && beat.step < clock->beat))
        return;
    /* A message can only be late, so the earliest sample is the best; slewing follows a slower
     * source. */
    double sample = origin_of(clock, beat, now);
    bool fresh = !clock->known || beat.step > clock->beat;
    double passed = fresh ? fmin(clock->period, (double)(now - clock->heard_at)) : 0;
    if (fresh && clock->known && sample > clock->origin + clock->period)
        clock->ahead_for += passed;
    else if (fresh)
        clock->ahead_for = 0;
    double slew = SLEW * passed;
    if (fresh && clock->may_fall_back && clock->ahead_for >= PERIODS_AHEAD * clock->period) {
        slew = INFINITY;
        clock->fell_back = true;
    }
    clock->origin = clock->known ? fmin(sample, clock->origin + slew) : sample;
    clock->known = true;
    clock->beat = beat.step;
    clock->heard_at = fresh ? now : clock->heard_at;
}

bool step_clock_leap(struct step_clock *clock, struct beat beat, int64_t now)
{
    if (!beat.known || origin_of(clock, beat, now) >= clock->origin - clock->period)
        return false;
    clock->origin = origin_of(clock, beat, now);
    return true;
}

struct beat step_clock_beat(const struct step_clock *clock, int64_t now)
{
    return (struct beat){clock->known, clock->beat,
                         clock->known ? now - step_clock_time(clock, (double)clock->beat) : 0};
}

int64_t step_clock_time(const struct step_clock *clock, double step)
{
    return (int64_t)fmax(-0x1p61, fmin(0x1p61, floor(clock->origin + step * clock->period)));
}

uint64_t step_clock_step(const struct step_clock *clock, int64_t now, double fraction)
{
    double step = floor(((double)now + 1 - clock->origin) / clock->period - fraction);
    return (uint64_t)fmax(0, fmin(LIMIT_STEPS, step));
}
