#include "common/protocol/stall.h"

#include "common/base/clock.h"

enum {
    SHORTEST_STALL = 200000, /* After a shorter one, the usual wait for late reports is enough. */
    TIME_TO_RECONNECT = 500000,
};

void stall_init(struct stall *stall, uint32_t senders)
{
    *stall = (struct stall){.expected_at = TIME_NEVER, .usual_senders = senders};
}

void stall_declare(struct stall *stall, const struct step_clock *clock, int64_t now)
{
    stall->last_step = step_clock_step(clock, now + TIME_TO_RECONNECT, 0);
    stall->heard_at = now;
    stall->expected_at = TIME_NEVER;
}

void stall_look(struct stall *stall, const struct step_clock *clock, int64_t now)
{
    if (now - SHORTEST_STALL > stall->expected_at)
        stall_declare(stall, clock, now);
}

bool stall_touches(const struct stall *stall, uint64_t step)
{
    return step <= stall->last_step;
}

void stall_hear(struct stall *stall, uint64_t step, int64_t now)
{
    if (stall_touches(stall, step))
        stall->heard_at = now;
}

bool stall_accept(struct stall *stall, uint64_t step, uint32_t senders)
{
    if (stall_touches(stall, step) && senders < stall->usual_senders)
        return false;
    stall->usual_senders = senders;
    return true;
}
