#include "common/guarded/vote.h"

#define EACH_BALLOT(b, design, direction)                                                          \
    for (size_t b = (design)->first_ballot[direction],                                             \
                end = (design)->first_ballot[(direction) + 1];                                     \
         (b) < end; (b)++)

void vote_lay_out(struct vote *vote, const struct guarded_design *design, struct arena *arena)
{
    vote->design = design;
    ARENA_TAKE(arena, vote->cast, design->first_ballot[design->directions]);
    ARENA_TAKE(arena, vote->ranked, design->sensors + 1);
}

static void cast(struct vote *vote, const struct evidence *evidence, bool with_views)
{
    const struct guarded_design *design = vote->design;
    for (uint32_t b = 0; b < design->first_ballot[design->directions]; b++) {
        const struct ballot *ballot = &design->ballots[b];
        struct interval interval = {-INFINITY, INFINITY};
        if (ballot->claim != DESIGN_NONE && evidence->radius[ballot->claim] < INFINITY) {
            double centre = evidence->centre[ballot->row];
            double reach = evidence->radius[ballot->claim] * fabs(ballot->factor);
            interval =
                (struct interval){centre * ballot->factor - reach, centre * ballot->factor + reach};
        }
        if (with_views && ballot->view != DESIGN_NONE)
            interval = interval_meet(interval, evidence->views[ballot->view]);
        vote->cast[b] = interval;
    }
}

void vote_cast(struct vote *vote, const struct evidence *evidence)
{
    cast(vote, evidence, true);
}

/* Sorts both ends into place without a branch, since the order of noisy ends cannot be foreseen. */
static void rank_ends(struct interval *ranked, size_t count, struct interval interval)
{
    for (size_t k = 0; k < count; k++) {
        struct interval held = ranked[k];
        ranked[k] = interval_meet(held, interval);
        interval =
            (struct interval){smaller(interval.low, held.low), larger(interval.high, held.high)};
    }
}

/* `convicted` may be NULL. */
static struct interval tally(struct vote *vote, uint32_t direction, const bool *convicted,
                             size_t liars)
{
    const struct guarded_design *design = vote->design;
    struct interval certain = {-INFINITY, INFINITY}, *ranked = vote->ranked;
    for (size_t k = 0; k <= liars; k++)
        ranked[k] = certain;
    EACH_BALLOT(b, design, direction)
    {
        const struct ballot *ballot = &design->ballots[b];
        if (convicted && convicted[ballot->sensor] && !ballot->trusted)
            continue;
        if (ballot->trusted || liars == 0)
            certain = interval_meet(certain, vote->cast[b]);
        else if (vote->cast[b].low > ranked[liars].low || vote->cast[b].high < ranked[liars].high)
            rank_ends(ranked, liars + 1, vote->cast[b]);
    }
    return interval_meet(certain, ranked[liars]);
}

static void count_direction(struct vote *vote, struct verdict *verdict, uint32_t direction)
{
    const struct guarded_design *design = vote->design;
    struct interval result = tally(vote, direction, verdict->convicted, verdict->liars);
    if (direction < design->process.n) {
        verdict_narrow(verdict, direction, result);
        result = verdict->box[direction];
    }
    verdict->refuted |= result.low > result.high;
    /* With no liar left, the result lies within every ballot. */
    if (verdict->liars == 0)
        return;
    EACH_BALLOT(b, design, direction)
    {
        struct interval common = interval_meet(result, vote->cast[b]);
        if (common.low > common.high && !verdict->refuted)
            verdict_convict(verdict, design, design->ballots[b].sensor);
    }
}

void vote_count(struct vote *vote, struct verdict *verdict)
{
    const struct guarded_design *design = vote->design;
    uint32_t quiet = 0; /* Directions counted since the last conviction. */
    for (uint32_t direction = 0; quiet < design->directions && !verdict->refuted;) {
        uint32_t liars = verdict->liars, first = design->first_ballot[direction];
        uint32_t ballots = design->first_ballot[direction + 1] - first;
        if (ballots > 1 || (ballots == 1 && direction < design->process.n))
            count_direction(vote, verdict, direction);
        quiet = verdict->liars == liars ? quiet + 1 : 0;
        if (++direction == design->directions)
            direction = 0;
    }
}

bool vote_is_split(const struct vote *vote, const struct verdict *verdict)
{
    const struct guarded_design *design = vote->design;
    for (uint32_t state = 0; verdict->liars && state < design->process.n; state++) {
        struct interval lowest = {-INFINITY, INFINITY}, highest = lowest;
        EACH_BALLOT(b, design, state)
        {
            if (verdict->convicted[design->ballots[b].sensor])
                continue;
            if (vote->cast[b].high < lowest.high)
                lowest = vote->cast[b];
            if (vote->cast[b].low > highest.low)
                highest = vote->cast[b];
        }
        double camps = (lowest.high - lowest.low) + (highest.high - highest.low);
        if (lowest.high < highest.low && verdict->box[state].high - verdict->box[state].low > camps)
            return true;
    }
    return false;
}

void vote_guess(struct vote *vote, const struct evidence *evidence, struct verdict *guess)
{
    const struct guarded_design *design = vote->design;
    cast(vote, evidence, false);
    for (uint32_t direction = 0; direction < design->directions; direction++) {
        uint32_t voters = 0;
        EACH_BALLOT(b, design, direction)
        voters += vote->cast[b].high < INFINITY;
        if (voters < 3)
            continue;
        struct interval middle = tally(vote, direction, NULL, (voters - 1) / 2);
        if (middle.low > middle.high)
            middle = (struct interval){middle.high, middle.low};
        if (direction < design->process.n)
            guess->box[direction] = middle;
        EACH_BALLOT(b, design, direction)
        {
            struct interval common = interval_meet(middle, vote->cast[b]);
            if (common.low > common.high)
                verdict_convict(guess, design, design->ballots[b].sensor);
        }
    }
}
