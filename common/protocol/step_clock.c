#include "common/protocol/step_clock.h"

#include <math.h>

/* The most that a late beat may slow the clock, as a share of the time that has passed. */
#define SLEW (1.0 / 16)

void step_clock_follow_utc(struct step_clock *clock, int64_t utc_offset)
{
    clock->known = clock->follows_utc = true;
    clock->origin = -(double)utc_offset;
}

void step_clock_hear(struct step_clock *clock, struct beat beat, int64_t now)
{
    if (!beat.known || clock->period == 0 || clock->follows_utc ||
        (clock->known && beat.step < clock->beat))
        return;
    /* A message can only be late, so the earliest sample is the best; slewing follows a slower
     * source. */
    double sample = (double)now - (double)beat.age - (double)beat.step * clock->period;
    bool fresh = !clock->known || beat.step > clock->beat;
    double slew = fresh ? SLEW * fmin(clock->period, (double)(now - clock->heard_at)) : 0;
    clock->origin = clock->known ? fmin(sample, clock->origin + slew) : sample;
    clock->known = true;
    clock->beat = beat.step;
    clock->heard_at = fresh ? now : clock->heard_at;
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
