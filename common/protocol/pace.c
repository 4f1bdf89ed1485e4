#include "common/protocol/pace.h"

#include <math.h>

/* The most that a late beat may slow the clock, as a share of the time that has passed. */
#define SLEW (1.0 / 16)

void pace_hear(struct pace *pace, struct beat beat, int64_t now)
{
    if (!beat.known || pace->period == 0 || (pace->known && beat.step < pace->beat))
        return;
    /* A message can only be late, so the earliest sample is the best; slewing follows a slower
     * source. */
    double sample = (double)now - (double)beat.age - (double)beat.step * pace->period;
    bool fresh = !pace->known || beat.step > pace->beat;
    double slew = fresh ? SLEW * fmin(pace->period, (double)(now - pace->heard_at)) : 0;
    pace->origin = pace->known ? fmin(sample, pace->origin + slew) : sample;
    pace->known = true;
    pace->beat = beat.step;
    pace->heard_at = fresh ? now : pace->heard_at;
}

struct beat pace_beat(const struct pace *pace, int64_t now)
{
    return (struct beat){pace->known, pace->beat,
                         pace->known ? now - pace_time(pace, (double)pace->beat) : 0};
}

int64_t pace_time(const struct pace *pace, double step)
{
    return (int64_t)fmax(-0x1p61, fmin(0x1p61, floor(pace->origin + step * pace->period)));
}

uint64_t pace_step(const struct pace *pace, int64_t now, double fraction)
{
    double step = floor(((double)now + 1 - pace->origin) / pace->period - fraction);
    return (uint64_t)fmax(0, fmin(LIMIT_STEPS, step));
}
