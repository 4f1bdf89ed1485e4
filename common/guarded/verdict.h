/* What is proven of one step, if at most s records are false. The vote and the fit both add to it.
 */
#pragma once

#include "common/guarded/evidence.h"

struct verdict {
    struct interval *box; /* Per state: it holds the truth. */
    bool *convicted;      /* Per sensor: its record is false. */
    uint32_t liars;       /* k: how many of the other records may still be false. */
    bool refuted;         /* The assumptions cannot hold, and the rest means nothing. */
    bool split;           /* Records contradict each other, and nothing shows which are right. */
};

static inline void verdict_convict(struct verdict *verdict, const struct guarded_design *design,
                                   uint32_t sensor)
{
    if (verdict->convicted[sensor])
        return;
    verdict->convicted[sensor] = true;
    if (verdict->liars == 0 || design->members[sensor].trusted)
        verdict->refuted = true;
    else
        verdict->liars--;
}

static inline struct interval interval_meet(struct interval a, struct interval b)
{
    return (struct interval){larger(b.low, a.low), smaller(b.high, a.high)};
}

static inline void verdict_narrow(struct verdict *verdict, uint32_t state, struct interval interval)
{
    verdict->box[state] = interval_meet(verdict->box[state], interval);
    verdict->refuted |= verdict->box[state].low > verdict->box[state].high;
}
