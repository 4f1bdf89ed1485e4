#include "common/guarded/guard.h"

enum { FIT_REST = 32, WARM_UP = 16, SUSPICIOUS_STEPS = 32 };
/* Readings were cut to GUARDED_HUGE, so nothing is proven of a state anywhere near it. */
#define LARGEST_STATE 1e70

static const struct interval anything = {-INFINITY, INFINITY};

void guard_lay_out(struct guard *guard, const struct guarded_design *design, struct arena *arena)
{
    size_t n = design->process.n;
    guard->design = design;
    ARENA_TAKE(arena, guard->verdict.box, n);
    ARENA_TAKE(arena, guard->verdict.convicted, design->sensors);
    ARENA_TAKE(arena, guard->guess.box, n);
    ARENA_TAKE(arena, guard->guess.convicted, design->sensors);
    ARENA_TAKE(arena, guard->carried, n);
    ARENA_TAKE(arena, guard->next, n);
    vote_lay_out(&guard->vote, design, arena);
    fit_lay_out(&guard->fit, design, arena);
}

static void forget(struct interval *box, size_t n)
{
    for (size_t j = 0; j < n; j++)
        box[j] = anything;
}

static void clear(struct verdict *verdict, const struct guarded_design *design)
{
    forget(verdict->box, design->process.n);
    memset(verdict->convicted, 0, design->sensors);
    verdict->liars = design->liars;
}

void guard_reset(struct guard *guard, const double *start)
{
    const struct process *process = &guard->design->process;
    forget(guard->carried, process->n);
    for (size_t j = 0; start && j < process->n; j++)
        guard->carried[j] =
            (struct interval){start[j] - process->initial[j], start[j] + process->initial[j]};
    guard->from_start = true;
    guard->steps = guard->carried_steps = guard->split_steps = guard->fit_rest = 0;
    guard->contradicted_at = guard->refuted_until = 0;
    clear(&guard->verdict, guard->design);
    fit_reset(&guard->fit);
}

/*
 * Gaussian noise gets a limit for each state and step. The m-th step of carrying has the part
 * 1/(m·(m + 1)) of the risk, and these add up to 1.
 */
static double noise_limit(const struct guard *guard)
{
    const struct guarded_design *design = guard->design;
    if (design->process.noise != PROCESS_GAUSSIAN)
        return 1;
    double m = (double)guard->carried_steps;
    double chance =
        DESIGN_RISK_OF_CARRYING * design->model->risk / design->process.n / (m * (m + 1));
    return ceil(sqrt(2 * log(2 / chance)) * 16) / 16;
}

void guard_predict(struct guard *guard, const double *input)
{
    const struct process *process = &guard->design->process;
    guard->carried_steps++;
    double limit = noise_limit(guard);
    for (uint32_t i = 0; i < process->n; i++) {
        double low = 0, high = 0, size = 0;
        EACH_ENTRY(e, &process->A, i)
        {
            double a = process->A.value[e] * guard->carried[process->A.column[e]].low;
            double b = process->A.value[e] * guard->carried[process->A.column[e]].high;
            low += smaller(a, b);
            high += larger(a, b);
            size += larger(fabs(a), fabs(b));
        }
        for (size_t k = 0; k < process->inputs; k++) {
            double gain = process->B[(size_t)i * process->inputs + k];
            if (gain == 0)
                continue;
            double push = input ? gain * input[k] : INFINITY;
            low += push;
            high += push;
            size += fabs(push);
        }
        double reach = limit * process->limit[i] * (1 + 1e-9) + 4 * GUARDED_ROUNDING * size;
        guard->next[i] = anything;
        if (size < LARGEST_STATE)
            guard->next[i] = (struct interval){low - reach, high + reach};
    }
    memcpy(guard->carried, guard->next, process->n * sizeof *guard->next);
}

static double width(struct interval interval)
{
    return interval.high - interval.low;
}

/* Where every quantity is measured many times over, the fit seldom adds to the vote. */
static void try_fit(struct guard *guard, const struct evidence *evidence, const double *guess)
{
    struct verdict *verdict = &guard->verdict;
    size_t n = guard->design->process.n;
    bool voted = guard->design->replicated;
    for (size_t j = 0; j < n; j++)
        voted &= width(verdict->box[j]) < INFINITY;
    if (voted && (n == 1 || guard->fit_rest)) {
        guard->fit_rest -= guard->fit_rest > 0;
        return;
    }
    uint32_t liars = verdict->liars;
    memcpy(guard->next, verdict->box, n * sizeof *guard->next);
    fit_judge(&guard->fit, evidence, guess, verdict);
    bool helped = verdict->liars != liars || verdict->refuted;
    if (verdict->liars != liars)
        vote_count(&guard->vote, verdict);
    for (size_t j = 0; j < n; j++)
        helped |= width(verdict->box[j]) < 0.8 * width(guard->next[j]);
    guard->fit_rest = helped ? 0 : FIT_REST;
}

/*
 * The carried box rests on every earlier step. Where readings give a state directly, it is used
 * only if it is much the narrower, so that the bound stays true when the state jumps more than it
 * should.
 */
static bool is_worth_carrying(const struct guard *guard, uint32_t state)
{
    if (!guard->design->still && !guard->design->measurers[state])
        return true;
    return width(guard->carried[state]) < width(guard->verdict.box[state]) / 2;
}

static void use_carried(struct guard *guard)
{
    struct verdict *verdict = &guard->verdict;
    size_t n = guard->design->process.n;
    bool whole = true, contradicted = false;
    for (size_t j = 0; j < n; j++) {
        whole &= width(verdict->box[j]) < INFINITY;
        contradicted |= width(interval_meet(verdict->box[j], guard->carried[j])) < 0;
    }
    if (contradicted) {
        /* A wrong start is simply dropped. Later, the state has moved more than its noise allows.
         */
        verdict->refuted = !guard->from_start;
        forget(guard->carried, n);
    }
    /* Under Gaussian noise each step that a box rests on adds its risk, so it rests on only one. */
    bool gaussian = guard->design->model->gaussian;
    for (uint32_t j = 0; j < n && !(gaussian && whole); j++)
        if (is_worth_carrying(guard, j))
            verdict_narrow(verdict, j, guard->carried[j]);
    if (whole || !gaussian) {
        memcpy(guard->carried, verdict->box, n * sizeof *verdict->box);
        guard->carried_steps = 0;
    }
    guard->from_start &= !whole;
}

static bool is_out_of_range(const struct guard *guard)
{
    for (size_t j = 0; j < guard->design->process.n; j++)
        if (guard->verdict.box[j].low > LARGEST_STATE ||
            guard->verdict.box[j].high < -LARGEST_STATE)
            return true;
    return false;
}

/* In the first steps, records that would settle a dispute may still be on their way. */
static bool is_warming_up(const struct guard *guard, const struct evidence *evidence)
{
    for (uint32_t c = 0; guard->steps < WARM_UP && c < guard->design->claim_count; c++)
        if (evidence->radius[c] == INFINITY)
            return true;
    return false;
}

/*
 * Contradictions that keep coming suggest liars who take turns, and leave more than s witnesses
 * false even in the steps that show no sign of it. So then the verdict stays refuted for a while.
 */
static void note_contradiction(struct guard *guard)
{
    guard->contradicted = guard->verdict.refuted;
    if (guard->contradicted && !guard->design->still) {
        if (guard->contradicted_at && guard->steps - guard->contradicted_at <= SUSPICIOUS_STEPS)
            guard->refuted_until = guard->steps + SUSPICIOUS_STEPS;
        guard->contradicted_at = guard->steps;
    }
    guard->verdict.refuted |= guard->steps < guard->refuted_until;
}

void guard_judge(struct guard *guard, const struct evidence *evidence, const double *guess)
{
    const struct guarded_design *design = guard->design;
    struct verdict *verdict = &guard->verdict;
    size_t n = design->process.n;
    clear(verdict, design);
    verdict->refuted = verdict->split = false;
    vote_cast(&guard->vote, evidence);
    vote_count(&guard->vote, verdict);
    if (!verdict->refuted)
        try_fit(guard, evidence, guess);
    verdict->split |= vote_is_split(&guard->vote, verdict);
    verdict->refuted |= is_out_of_range(guard);
    if (!verdict->refuted)
        use_carried(guard);

    guard->steps++;
    guard->split_steps = verdict->split ? guard->split_steps + 1 : 0;
    guard->warming_up = is_warming_up(guard, evidence);
    guard->undecided =
        verdict->split && guard->split_steps >= design->most_rank && !guard->warming_up;
    note_contradiction(guard);
    if (!verdict->refuted)
        return;
    clear(verdict, design);
    forget(guard->carried, n);
    clear(&guard->guess, design);
    vote_guess(&guard->vote, evidence, &guard->guess);
}
