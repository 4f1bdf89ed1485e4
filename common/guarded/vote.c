#include "common/guarded/vote.h"

#define EACH_BALLOT(b, design, direction)                                                          \
    for (uint32_t b = (design)->first_ballot[direction];                                           \
         (b) < (design)->first_ballot[(direction) + 1]; (b)++)

void vote_lay_out(struct vote *vote, const struct guarded_design *design, struct arena *arena)
{
    vote->design = design;
    ARENA_TAKE(arena, vote->cast, design->first_ballot[design->directions]);
    ARENA_TAKE(arena, vote->lows, design->sensors + 1);
    ARENA_TAKE(arena, vote->highs, design->sensors + 1);
}

static void cast(struct vote *vote, const struct evidence *evidence, bool with_views)
{
    const struct guarded_design *design = vote->design;
    for (uint32_t b = 0; b < design->first_ballot[design->directions]; b++) {
        const struct ballot *ballot = &design->ballots[b];
        struct interval interval = {-INFINITY, INFINITY};
        if (ballot->claim != DESIGN_NONE && evidence->radius[ballot->claim] < INFINITY) {
            double centre = evidence->centre[design->claims[ballot->claim].first_row];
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

/* `convicted` may be NULL. */
static struct interval tally(struct vote *vote, uint32_t direction, const bool *convicted,
                             size_t liars)
{
    const struct guarded_design *design = vote->design;
    struct interval trusted = {-INFINITY, INFINITY};
    vector_fill(vote->lows, -INFINITY, liars + 1);
    vector_fill(vote->highs, -INFINITY, liars + 1);
    EACH_BALLOT(b, design, direction)
    {
        uint32_t sensor = design->ballots[b].sensor;
        if (design->members[sensor].trusted) {
            trusted = interval_meet(trusted, vote->cast[b]);
        } else if (!convicted || !convicted[sensor]) {
            top_offer(vote->lows, liars + 1, vote->cast[b].low);
            top_offer(vote->highs, liars + 1, -vote->cast[b].high);
        }
    }
    return interval_meet(trusted, (struct interval){vote->lows[liars], -vote->highs[liars]});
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
