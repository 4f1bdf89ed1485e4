#include "common/guarded/process.h"

#include "common/core/covariance.h"

static void lay_out(struct process *process, size_t entries)
{
    struct arena *arena = &process->arena;
    size_t n = process->n;
    ARENA_TAKE(arena, process->unit, n);
    ARENA_TAKE(arena, process->A.start, n + 1);
    ARENA_TAKE(arena, process->A.column, entries);
    ARENA_TAKE(arena, process->A.value, entries);
    ARENA_TAKE(arena, process->B, n * process->inputs);
    ARENA_TAKE(arena, process->limit, n);
    ARENA_TAKE(arena, process->factor, process->noise == PROCESS_GAUSSIAN ? n * n : 0);
    ARENA_TAKE(arena, process->initial, n);
}

/* A state with no noise of its own takes its unit from those that drive it, or from its start. */
static void choose_units(struct process *process, const double *A)
{
    size_t n = process->n;
    double *unit = process->unit;
    vector_copy(unit, process->limit, n);
    for (bool spreading = true; spreading;) {
        spreading = false;
        for (size_t i = 0; i < n; i++) {
            if (unit[i] > 0)
                continue;
            double sum = 0;
            for (size_t j = 0; j < n; j++)
                sum += fabs(A[i * n + j]) * unit[j];
            unit[i] = sum;
            spreading |= sum > 0;
        }
    }
    for (size_t i = 0; i < n; i++) {
        if (unit[i] == 0)
            unit[i] = process->initial[i];
        if (unit[i] == 0)
            unit[i] = 1;
    }
}

static void read_limits(struct process *process, const struct model *model)
{
    size_t n = process->n;
    vector_fill(process->limit, model->process_noise_bound, n);
    vector_fill(process->initial, model->initial_error_bound, n);
    if (model->process_limits)
        vector_copy(process->limit, model->process_limits, n);
    for (size_t j = 0; model->Q && j < n; j++)
        process->limit[j] = sqrt(model->Q[j * n + j]);
    if (model->initial_limits)
        vector_copy(process->initial, model->initial_limits, n);
}

bool process_init(struct process *process, const struct model *model)
{
    size_t n = model->dimension, m = model->inputs, entries = 0;
    *process = (struct process){
        .n = model->dimension, .inputs = model->inputs, .initial_ball = !model->initial_limits};
    if (model->Q)
        process->noise = PROCESS_GAUSSIAN;
    else if (model->process_limits)
        process->noise = PROCESS_BOX;
    for (size_t e = 0; e < n * n; e++)
        entries += model->A[e] != 0;
    lay_out(process, entries);
    if (!arena_open(&process->arena))
        return false;
    lay_out(process, entries);
    if (model->Q &&
        covariance_factor(model->Q, model->dimension, process->factor) == COVARIANCE_NO_MEMORY)
        return false;

    read_limits(process, model);
    choose_units(process, model->A);
    for (uint32_t i = 0; i < n; i++) {
        double unit = process->unit[i];
        sparse_append(&process->A, model->A + i * n, n);
        EACH_ENTRY(e, &process->A, i)
        process->A.value[e] *= process->unit[process->A.column[e]] / unit;
        for (size_t k = 0; k < m; k++)
            process->B[i * m + k] = model->B[i * m + k] / unit;
        process->limit[i] /= unit;
        process->initial[i] /= unit;
        if (model->Q)
            vector_scale(process->factor + i * n, 1 / unit, n);
    }
    return true;
}

void process_free(struct process *process)
{
    free(process->arena.base);
}

void process_predict(const struct process *process, const double *x, const double *input,
                     double *next)
{
    size_t m = process->inputs;
    for (uint32_t i = 0; i < process->n; i++)
        next[i] = sparse_dot(&process->A, i, x) + vector_dot(process->B + i * m, input, m);
}

/* The tail of the χ distribution, by the recurrence that steps its dimension by two. */
static double gaussian_tail(uint32_t dimension, double radius)
{
    double half = radius * radius / 2, tail = 0, term = exp(-half);
    uint32_t reached = dimension % 2;
    if (reached) {
        tail = erfc(radius * M_SQRT1_2);
        term *= radius * M_2_SQRTPI * M_SQRT1_2;
    }
    for (; reached < dimension; reached += 2) {
        tail += term;
        term *= 2 * half / (reached + 2);
    }
    return tail;
}

double gaussian_radius(uint32_t dimension, double chance)
{
    /* Coarse steps keep the last bits of the C library's functions out of the result. */
    double radius = 64;
    for (int bit = 5; bit >= -8; bit--)
        if (gaussian_tail(dimension, radius - ldexp(1, bit)) <= chance)
            radius -= ldexp(1, bit);
    return radius;
}
