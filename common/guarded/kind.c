#include "common/guarded/kind.h"

#include "common/core/covariance.h"

/* What is left of a vector, relative to its size, when it lies in a span but for rounding. */
#define NEGLIGIBLE 1e-13
/* Noise below this fraction of the other noise is raised to it, so that no weight is infinite. */
#define LEAST_NOISE 1e-6
enum { OLDEST = 64 };

/* Room for the work of kind_init(). */
struct draft {
    double *C, *whitening, *root, *T, *row, *wide;
    uint32_t rank;
    struct arena arena;
};

static void lay_out_draft(struct draft *draft, size_t n, size_t outputs)
{
    ARENA_TAKE(&draft->arena, draft->C, outputs * n);
    ARENA_TAKE(&draft->arena, draft->whitening, outputs * outputs);
    ARENA_TAKE(&draft->arena, draft->root, outputs * outputs);
    ARENA_TAKE(&draft->arena, draft->T, (KIND_MOST_RANK + 1) * n);
    ARENA_TAKE(&draft->arena, draft->row, n);
    ARENA_TAKE(&draft->arena, draft->wide,
               KIND_MOST_RANK * (n + KIND_MOST_RANK) + outputs * (2 * outputs + n));
}

/* Fills draft->C and draft->whitening. */
static bool whiten(struct draft *draft, const struct process *process, const struct model *model,
                   const struct sensor *sensor)
{
    size_t n = process->n, outputs = sensor->outputs;
    double *scaled = draft->wide + 2 * outputs * outputs;
    if (sensor->R &&
        covariance_factor(sensor->R, sensor->outputs, draft->root) == COVARIANCE_NO_MEMORY)
        return false;
    for (size_t i = 0; i < outputs; i++) {
        size_t node = sensor->first_node + i;
        double *row = draft->wide + i * 2 * outputs;
        for (size_t j = 0; j < n; j++)
            scaled[i * n + j] = model->raw_C[node * n + j] * process->unit[j];
        if (sensor->R)
            vector_copy(row, draft->root + i * outputs, outputs);
        else
            row[i] = model->noise_bound[node];
        /* Without process noise a unit is the size of the start, which says little about noise. */
        double noise = vector_norm(row, outputs);
        row[outputs + i] = LEAST_NOISE * noise;
        if (noise == 0)
            row[outputs + i] = larger(LEAST_NOISE * vector_norm(scaled + i * n, n), 1e-140);
    }
    matrix_triangle(draft->root, draft->wide, outputs, 2 * outputs);
    matrix_invert_triangle(draft->whitening, draft->root, outputs);
    matrix_multiply(draft->C, draft->whitening, scaled, outputs, outputs, n);
    return true;
}

/* out = t·A. The result is the size of the terms that were added up. */
static double times_A(const struct process *process, const double *t, double *out)
{
    double size = 0;
    vector_fill(out, 0, process->n);
    for (uint32_t i = 0; i < process->n; i++) {
        sparse_add(out, t[i], &process->A, i);
        EACH_ENTRY(e, &process->A, i)
        size = larger(size, fabs(t[i] * process->A.value[e]));
    }
    return size;
}

static bool is_seen(const double *T, size_t rank, size_t n, size_t state)
{
    for (size_t i = 0; i < rank; i++)
        if (T[i * n + state] != 0)
            return true;
    return false;
}

/* Adds to the basis what is new in draft->row. Rounding never brings in a further state. */
static void extend(struct draft *draft, size_t n, double size)
{
    if (draft->rank > KIND_MOST_RANK)
        return;
    double rest = vector_reject(draft->row, draft->T, draft->rank, n);
    bool is_new = rest > NEGLIGIBLE * size;
    for (size_t j = 0; j < n && !is_new; j++)
        is_new = draft->row[j] != 0 && !is_seen(draft->T, draft->rank, n, j);
    if (!is_new || rest == 0)
        return;
    vector_scale(draft->row, 1 / rest, n);
    vector_copy(draft->T + draft->rank++ * n, draft->row, n);
}

/* An orthonormal basis of the rows of C, C·A, C·A², … */
static void find_basis(struct draft *draft, const struct process *process, size_t outputs)
{
    size_t n = process->n;
    for (size_t i = 0; i < outputs; i++) {
        vector_copy(draft->row, draft->C + i * n, n);
        extend(draft, n, vector_norm(draft->row, n));
    }
    for (size_t i = 0; i < draft->rank; i++)
        extend(draft, n, times_A(process, draft->T + i * n, draft->row));
    if (draft->rank > KIND_MOST_RANK)
        draft->rank = 0;
}

static void lay_out(struct kind *kind, const struct process *process, size_t entries)
{
    struct arena *arena = &kind->arena;
    size_t n = process->n, r = kind->rank, outputs = kind->outputs, views = outputs + r;
    ARENA_TAKE(arena, kind->whitening, outputs * outputs);
    ARENA_TAKE(arena, kind->C.start, outputs + 1);
    ARENA_TAKE(arena, kind->C.column, entries);
    ARENA_TAKE(arena, kind->C.value, entries);
    ARENA_TAKE(arena, kind->A, r * r);
    ARENA_TAKE(arena, kind->W, r * r);
    ARENA_TAKE(arena, kind->B, r * process->inputs);
    ARENA_TAKE(arena, kind->shape, r * r);
    ARENA_TAKE(arena, kind->metric, r * r);
    ARENA_TAKE(arena, kind->view, views * r);
    ARENA_TAKE(arena, kind->view_size, views);
    ARENA_TAKE(arena, kind->view_state, views);
    ARENA_TAKE(arena, kind->ageing, (kind->oldest + 1) * (views + 1));
    ARENA_TAKE(arena, kind->support, kind->support_count);
    ARENA_TAKE(arena, kind->T, r * n);
    kind->c = kind->view;
}

static void project_plant(struct kind *kind, struct draft *draft, const struct process *process)
{
    size_t n = process->n, r = kind->rank;
    double leak = 0, size = 1;
    kind->still = true;
    for (size_t i = 0; i < r; i++) {
        size = larger(size, times_A(process, kind->T + i * n, draft->row));
        bool unmoved = memcmp(draft->row, kind->T + i * n, n * sizeof(double)) == 0;
        kind->still &= unmoved;
        kind->A[i * r + i] = 1;
        if (unmoved)
            continue;
        matrix_apply(kind->A + i * r, kind->T, draft->row, r, n);
        leak = larger(leak, vector_reject(draft->row, kind->T, r, n));
    }
    for (size_t i = 0; i < kind->outputs; i++)
        matrix_apply(kind->c + i * r, kind->T, draft->C + i * n, r, n);
    matrix_multiply(kind->B, kind->T, process->B, r, n, process->inputs);
    kind->driven = vector_largest(kind->B, r * process->inputs) > 0;
    kind->still &= !kind->driven;
    kind->rounding = (GUARDED_ROUNDING * size + leak) * kind->support_count;
}

/* An ellipsoid that holds T·w. A box is a sum of segments, each weighted by its length. */
static void project_noise(struct kind *kind, struct draft *draft, const struct process *process)
{
    size_t n = process->n, r = kind->rank, width = n + r;
    double *length = draft->row;
    for (size_t j = 0; j < n; j++) {
        double square = 0;
        for (size_t i = 0; i < r; i++)
            square += kind->T[i * n + j] * kind->T[i * n + j];
        length[j] = sqrt(square) * process->limit[j];
    }
    double total = vector_sum(length, n);
    double least = smaller(LEAST_NOISE / vector_largest(kind->c, kind->outputs * r), 1e-3);
    vector_fill(draft->wide, 0, r * width);
    for (size_t i = 0; i < r; i++) {
        double *row = draft->wide + i * width;
        row[n + i] = least;
        if (process->noise == PROCESS_GAUSSIAN) {
            matrix_multiply(row, kind->T + i * n, process->factor, 1, n, n);
            continue;
        }
        for (size_t j = 0; j < n; j++) {
            row[j] = kind->T[i * n + j] * process->limit[j];
            if (process->noise == PROCESS_BOX && length[j] > 0)
                row[j] *= sqrt(total / length[j]);
        }
    }
    matrix_triangle(kind->W, draft->wide, r, width);
}

static void find_views(struct kind *kind, struct draft *draft, size_t n)
{
    size_t r = kind->rank;
    kind->views = kind->outputs;
    for (size_t k = 0; k < kind->support_count && kind->views < kind->outputs + r; k++) {
        uint32_t state = kind->support[k];
        vector_fill(draft->row, 0, n);
        draft->row[state] = 1;
        if (vector_reject(draft->row, kind->T, r, n) > GUARDED_ROUNDING)
            continue;
        for (size_t i = 0; i < r; i++)
            kind->view[kind->views * r + i] = kind->T[i * n + state];
        kind->view_state[kind->views++] = state;
    }
    for (size_t view = 0; view < kind->views; view++)
        kind->view_size[view] = vector_largest(kind->view + view * r, r);
}

static bool build(struct kind *kind, struct draft *draft, const struct process *process)
{
    size_t n = process->n, outputs = kind->outputs, entries = 0;
    find_basis(draft, process, outputs);
    kind->rank = draft->rank;
    /* In one dimension, limits simply add up, and one step tells how a record ages. */
    kind->oldest = kind->rank <= 1 && kind->process_part == PART_BOUNDED ? 1 : OLDEST;
    for (size_t e = 0; e < outputs * n; e++)
        entries += draft->C[e] != 0;
    for (size_t j = 0; j < n; j++)
        kind->support_count += is_seen(draft->T, kind->rank, n, j);
    lay_out(kind, process, entries);
    if (!arena_open(&kind->arena))
        return false;
    lay_out(kind, process, entries);

    vector_copy(kind->whitening, draft->whitening, outputs * outputs);
    vector_copy(kind->T, draft->T, kind->rank * n);
    for (size_t i = 0; i < outputs; i++)
        sparse_append(&kind->C, draft->C + i * n, n);
    for (uint32_t j = 0, count = 0; j < n; j++)
        if (is_seen(kind->T, kind->rank, n, j))
            kind->support[count++] = j;
    project_plant(kind, draft, process);
    project_noise(kind, draft, process);
    find_views(kind, draft, n);
    return true;
}

bool kind_init(struct kind *kind, const struct process *process, const struct model *model,
               const struct sensor *sensor)
{
    *kind = (struct kind){.outputs = sensor->outputs,
                          .reading_part = sensor->R ? PART_GAUSSIAN : PART_BOUNDED,
                          .process_part = model->Q ? PART_GAUSSIAN : PART_BOUNDED};
    struct draft draft = {0};
    lay_out_draft(&draft, process->n, sensor->outputs);
    if (!arena_open(&draft.arena))
        return false;
    lay_out_draft(&draft, process->n, sensor->outputs);
    bool built = whiten(&draft, process, model, sensor) && build(kind, &draft, process);
    free(draft.arena.base);
    return built;
}

void kind_free(struct kind *kind)
{
    free(kind->arena.base);
}

static bool same_numbers(const double *a, const double *b, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (a[i] != b[i])
            return false;
    return true;
}

bool kind_same(const struct model *model, const struct sensor *a, const struct sensor *b)
{
    size_t n = model->dimension, outputs = a->outputs;
    if (b->outputs != outputs || !a->R != !b->R ||
        !same_numbers(model->raw_C + a->first_node * n, model->raw_C + b->first_node * n,
                      outputs * n))
        return false;
    if (a->R)
        return same_numbers(a->R, b->R, outputs * outputs);
    return same_numbers(model->noise_bound + a->first_node, model->noise_bound + b->first_node,
                        outputs);
}
