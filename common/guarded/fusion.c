#include "common/guarded/fusion.h"

/* After a longer gap the estimate starts afresh, for that is quicker and about as good. */
enum { LONGEST_BRIDGE = 32 };

static void lay_out(struct fusion *fusion, const struct guarded_design *design)
{
    struct arena *arena = &fusion->arena;
    size_t n = design->process.n;
    fusion->design = design;
    arena->used = 0;
    ARENA_TAKE(arena, fusion->input, design->process.inputs);
    ARENA_TAKE(arena, fusion->work, n);
    ARENA_TAKE(arena, fusion->state, n);
    ARENA_TAKE(arena, fusion->bounds, n);
    ARENA_TAKE(arena, fusion->convictions, design->liars);
    evidence_lay_out(&fusion->evidence, design, arena);
    guard_lay_out(&fusion->guard, design, arena);
    estimate_lay_out(&fusion->estimate, design, arena);
}

bool fusion_init(struct fusion *fusion, const struct guarded_design *design)
{
    *fusion = (struct fusion){0};
    lay_out(fusion, design);
    if (!arena_open(&fusion->arena))
        return false;
    lay_out(fusion, design);
    return true;
}

void fusion_free(struct fusion *fusion)
{
    free(fusion->arena.base);
}

void fusion_reset(struct fusion *fusion, const double *initial_estimate)
{
    const struct process *process = &fusion->design->process;
    fusion->step = 0;
    fusion->informed = false;
    fusion->conviction_count = 0;
    vector_copy(fusion->state, initial_estimate, process->n);
    for (size_t j = 0; j < process->n; j++)
        fusion->work[j] = initial_estimate[j] / process->unit[j];
    vector_fill(fusion->input, 0, process->inputs);
    evidence_reset(&fusion->evidence);
    guard_reset(&fusion->guard, fusion->work);
    estimate_reset(&fusion->estimate, fusion->work);
}

void fusion_copy(struct fusion *to, const struct fusion *from)
{
    char *base = to->arena.base;
    *to = *from;
    to->arena.base = memcpy(base, from->arena.base, from->arena.used);
    lay_out(to, from->design);
}

void fusion_inherit(struct fusion *fusion, const struct fusion *old)
{
    const struct process *process = &fusion->design->process;
    size_t n = process->n;
    fusion_reset(fusion, old->state);
    fusion->step = fusion->evidence.step = old->step;
    fusion->informed = old->informed;
    fusion->evidence.known_since = old->evidence.known_since;
    vector_copy(fusion->input, old->input, process->inputs);
    vector_copy(fusion->evidence.inputs, old->evidence.inputs,
                (size_t)GUARDED_HISTORY * process->inputs);
    vector_copy(fusion->estimate.kalman.P, old->estimate.kalman.P, n * n);
    memcpy(fusion->guard.carried, old->guard.carried, n * sizeof(struct interval));
    fusion->guard.carried_steps = old->guard.carried_steps;
    fusion->guard.from_start = old->guard.from_start;
}

/* Predicts over the steps that were skipped. Their inputs are not known. */
static void bridge(struct fusion *fusion, uint64_t skipped)
{
    if (skipped > GUARDED_HISTORY)
        guard_reset(&fusion->guard, NULL);
    for (uint64_t k = 0; skipped <= GUARDED_HISTORY && k < skipped; k++)
        guard_predict(&fusion->guard, NULL);
    for (uint64_t k = 0; k < skipped && k < LONGEST_BRIDGE; k++)
        estimate_predict(&fusion->estimate, fusion->input);
    if (skipped > LONGEST_BRIDGE)
        estimate_forget(&fusion->estimate);
}

static void state_results(struct fusion *fusion)
{
    const struct process *process = &fusion->design->process;
    double square = 0;
    for (size_t j = 0; j < process->n; j++) {
        struct interval box = fusion->guard.verdict.box[j];
        double x = fusion->estimate.point[j];
        double reach = larger(box.high - x, x - box.low) * (1 + 1e-9) + GUARDED_ROUNDING * fabs(x);
        fusion->state[j] = x * process->unit[j];
        fusion->bounds[j] = reach * process->unit[j];
        if (!(fusion->bounds[j] < 1e150) || fusion->guard.undecided)
            fusion->bounds[j] = NAN;
        square += fusion->bounds[j] * fusion->bounds[j];
    }
    fusion->bound = sqrt(square);
}

static void list_convictions(struct fusion *fusion)
{
    const struct guarded_design *design = fusion->design;
    const struct verdict *verdict = &fusion->guard.verdict;
    fusion->conviction_count = 0;
    for (uint32_t i = 0; fusion->conviction_count < design->liars - verdict->liars; i++)
        if (verdict->convicted[i])
            fusion->convictions[fusion->conviction_count++] = design->model->sensors[i].id;
}

void fusion_step(struct fusion *fusion, const struct relay *relay, const double *input)
{
    const struct process *process = &fusion->design->process;
    const double *known = fusion_known(input, process->inputs);
    const double *predicted = fusion->estimate.kalman.prior;
    bridge(fusion, relay->step - fusion->step - 1);
    fusion->step = relay->step;
    for (size_t k = 0; k < process->inputs; k++)
        if (isfinite(input[k]))
            fusion->input[k] = input[k];
    guard_predict(&fusion->guard, known);
    estimate_predict(&fusion->estimate, fusion->input);

    for (size_t j = 0; j < process->n; j++)
        fusion->work[j] = fabs(predicted[j]);
    evidence_gather(&fusion->evidence, relay, known, fusion->work);
    for (uint32_t c = 0; !fusion->informed && c < fusion->design->claim_count; c++)
        fusion->informed = fusion->evidence.radius[c] < INFINITY;
    guard_judge(&fusion->guard, &fusion->evidence, predicted);
    estimate_correct(&fusion->estimate, &fusion->evidence, guard_advice(&fusion->guard));
    state_results(fusion);
    list_convictions(fusion);
}

bool fusion_flags(const struct fusion *fusion, uint32_t sensor)
{
    const struct guard *guard = &fusion->guard;
    bool unsure = guard->verdict.split || guard->warming_up;
    return guard_advice(guard)->convicted[sensor] || (fusion->estimate.flagged[sensor] && !unsure);
}

const double *fusion_expect(const struct fusion *fusion, const double *input)
{
    const struct process *process = &fusion->design->process;
    if (!input || !fusion_known(input, process->inputs))
        input = fusion->input;
    process_predict(process, fusion->estimate.kalman.x, input, fusion->work);
    return fusion->work;
}
