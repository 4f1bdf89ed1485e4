#include "common/protocol/resend_timer.h"

#include "common/base/memory.h"

enum { LEAST_INTERVAL = 10000, GUESS_PER_SENSOR = 100, RECENT_STEPS = 20 };

/* Until the sensors can have given up on their readings, no pause is longer than this share. */
enum { RESENDS_IN_A_TIMEOUT = 3 };

static void pause_for(struct resend_timer *timer, int64_t pause, int64_t now)
{
    timer->due = now + pause;
    if (timer->sent_at - timer->began < timer->timeout)
        timer->due = MIN_OF(timer->due, timer->sent_at + timer->timeout / RESENDS_IN_A_TIMEOUT + 1);
}

void resend_timer_start(struct resend_timer *timer, uint32_t sensors, int64_t timeout, int64_t now)
{
    /* The quickest step, as a typical one would grow with every resend that it had to wait for. */
    int64_t usual =
        timer->has_measured ? timer->quickest_step : GUESS_PER_SENSOR * (int64_t)sensors;
    timer->began = timer->sent_at = now;
    timer->timeout = timeout;
    timer->interval = MAX_OF(LEAST_INTERVAL, 4 * usual);
    pause_for(timer, timer->interval, now);
}

void resend_timer_postpone(struct resend_timer *timer, int64_t now)
{
    pause_for(timer, timer->interval, now);
}

void resend_timer_fired(struct resend_timer *timer, uint64_t step, int64_t now)
{
    timer->calm_from = step + RECENT_STEPS;
    timer->sent_at = now;
    pause_for(timer, MAX_OF(timer->interval, (now - timer->began) / 8), now);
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
