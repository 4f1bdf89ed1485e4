#include "common/protocol/resend_timer.h"

#include "common/base/memory.h"

enum { LEAST_INTERVAL = 10000, GUESS_PER_SENSOR = 100, RECENT_STEPS = 20 };

void resend_timer_start(struct resend_timer *timer, uint32_t sensors, int64_t now)
{
    /* The quickest step, as a typical one would grow with every resend that it had to wait for. */
    int64_t usual =
        timer->has_measured ? timer->quickest_step : GUESS_PER_SENSOR * (int64_t)sensors;
    timer->began = now;
    timer->interval = MAX_OF(LEAST_INTERVAL, 4 * usual);
    timer->due = now + timer->interval;
}

void resend_timer_postpone(struct resend_timer *timer, int64_t now)
{
    timer->due = now + timer->interval;
}

void resend_timer_fired(struct resend_timer *timer, uint64_t step, int64_t now)
{
    timer->calm_from = step + RECENT_STEPS;
    timer->due = now + MAX_OF(timer->interval, (now - timer->began) / 8);
}

void resend_timer_learn(struct resend_timer *timer, int64_t duration)
{
    if (!timer->has_measured || duration < timer->quickest_step)
        timer->quickest_step = duration;
    timer->has_measured = true;
}

bool resend_timer_fired_lately(const struct resend_timer *timer, uint64_t step)
{
    return step < timer->calm_from;
}
