/*
 * Both questions ask for the vector of some subspace that the fewest nodes see: of the whole
 * space for one step, and of an eigenspace of A over time (the Hautus test).
 */
#include "common/analysis/observability.h"

#include <cblas.h>
#include <complex.h>
#include <lapacke.h>
#include <math.h>

#include "common/base/memory.h"
#include "common/design/modes.h"

static double square(double complex z)
{
    return creal(z) * creal(z) + cimag(z) * cimag(z);
}

/* Rows of `width` entries, each standing for some nodes. */
struct view {
    double complex *entries;
    const uint32_t *weight;
    size_t count, width;
};

static size_t largest_entry(const double complex *row, size_t width)
{
    size_t largest = 0;
    for (size_t j = 1; j < width; j++)
        if (square(row[j]) > square(row[largest]))
            largest = j;
    return largest;
}

/*
 * The fewest nodes that see some vector, by trying every way to blind width − 1 rows from `first`
 * on. The entries are followed by room for the narrower views.
 */
static uint32_t fewest_seeing(struct view view, size_t first)
{
    struct view narrower = {view.entries + view.count * view.width, view.weight, view.count,
                            view.width - 1};
    uint32_t seeing = 0, fewest = UINT32_MAX;
    for (size_t i = 0; i < view.count && fewest; i++) {
        const double complex *blind = view.entries + i * view.width;
        size_t pivot = largest_entry(blind, view.width);
        if (square(blind[pivot]) <= UNSEEN * UNSEEN)
            continue;
        seeing += view.weight[i];
        if (i < first || view.width == 1)
            continue;
        double complex *out = narrower.entries, inverse = 1 / blind[pivot];
        for (size_t k = 0; k < view.count; k++) {
            const double complex *row = view.entries + k * view.width;
            double complex factor = row[pivot] * inverse;
            for (size_t j = 0; j < view.width; j++)
                if (j != pivot)
                    *out++ = row[j] - factor * blind[j];
        }
        uint32_t found = fewest_seeing(narrower, i + 1);
        fewest = MIN_OF(fewest, found);
    }
    return MIN_OF(fewest, seeing);
}

static double search_work(size_t count, size_t width)
{
    double ways = 1, total = 1;
    for (size_t k = 1; k < width && k <= count; k++) {
        ways *= (double)(count - k + 1) / k;
        total += ways;
    }
    return 4 * total * count * width;
}

/* Deals the rows into parts and adds their answers up: a lower bound, and exact for one part. */
static uint32_t fewest_by_parts(struct view view, size_t parts)
{
    size_t size = view.count / parts + 1;
    double complex *entries = memory_new(size * view.width * (view.width + 1) / 2, sizeof *entries);
    uint32_t *weight = memory_new(size, sizeof *weight), total = 0;
    for (size_t part = 0; part < parts; part++) {
        size_t count = 0;
        for (size_t i = part; i < view.count; i += parts, count++) {
            cblas_zcopy((int)view.width, view.entries + i * view.width, 1,
                        entries + count * view.width, 1);
            weight[count] = view.weight[i];
        }
        total += fewest_seeing((struct view){entries, weight, count, view.width}, 0);
    }
    free(weight);
    free(entries);
    return total;
}

/* A node adds at most 1 to Σ |C_i·v|² for a unit v, so the least such sum bounds their number. */
static int32_t fewest_by_energy(struct view view)
{
    int width = (int)view.width;
    double complex *gram = memory_new(view.width * (view.width + 1), sizeof *gram);
    double *values = memory_new(view.width, sizeof *values);
    for (size_t i = 0; i < view.count; i++)
        cblas_zher(CblasColMajor, CblasLower, width, view.weight[i], view.entries + i * view.width,
                   1, gram, width);
    /* Finite input makes LAPACK fail only for memory. */
    memory_require(!LAPACKE_zheev(LAPACK_COL_MAJOR, 'N', 'L', width, gram, width, values));
    int32_t fewest = (int32_t)ceil(values[0] - UNSEEN);
    free(values);
    free(gram);
    return fewest;
}

static struct sparsity sparsity_of(struct view view, uint32_t nodes, double budget)
{
    /* Some vector is hidden from any width − 1 nodes, and each basis vector is a candidate too. */
    int32_t most = MAX_OF(0, (int32_t)nodes - (int32_t)view.width + 1);
    for (size_t j = 0; j < view.width; j++) {
        int32_t seeing = 0;
        for (size_t i = 0; i < view.count; i++)
            if (square(view.entries[i * view.width + j]) > UNSEEN * UNSEEN)
                seeing += (int32_t)view.weight[i];
        most = MIN_OF(most, seeing);
    }
    int32_t least = view.width == 1 ? most : fewest_by_energy(view);
    for (size_t parts = 1; least < most && view.count / parts >= view.width; parts++) {
        if (parts * search_work((view.count + parts - 1) / parts, view.width) > budget)
            continue;
        int32_t found = (int32_t)fewest_by_parts(view, parts);
        least = MAX_OF(least, found);
        most = parts == 1 ? least : most;
        break;
    }
    if (view.count < view.width)
        most = 0;
    return (struct sparsity){MIN_OF(least, most) - 1, most - 1};
}

static double complex *complex_copy(const double *values, size_t count)
{
    double complex *copy = memory_new(count, sizeof *copy);
    for (size_t i = 0; i < count; i++)
        copy[i] = values[i];
    return copy;
}

struct sparsity observability_one_step(const struct rows *rows, double budget)
{
    struct view view = {complex_copy(rows->unit, (size_t)rows->groups * rows->dimension),
                        rows->weight, rows->groups, rows->dimension};
    struct sparsity sparsity = sparsity_of(view, rows->nodes, budget);
    free(view.entries);
    return sparsity;
}

/* For the subspace that `width` orthonormal vectors span, stored one after another. */
static struct sparsity sparsity_within(const struct rows *rows, const double complex *basis,
                                       size_t width, double budget)
{
    int n = (int)rows->dimension;
    struct view view = {memory_new(rows->groups * width, sizeof(double complex)), rows->weight,
                        rows->groups, width};
    /* A complex array is pairs of doubles, so each part is a real product with a stride of 2. */
    for (size_t j = 0; j < width; j++)
        for (int part = 0; part < 2; part++)
            cblas_dgemv(CblasRowMajor, CblasNoTrans, (int)rows->groups, n, 1, rows->unit, n,
                        (const double *)(basis + j * n) + part, 2, 0,
                        (double *)(view.entries + j) + part, 2 * (int)width);
    struct sparsity sparsity = sparsity_of(view, rows->nodes, budget);
    free(view.entries);
    return sparsity;
}

struct worst_mode {
    const struct rows *rows;
    double budget;
    struct sparsity sparsity;
};

static void judge_mode(void *context, const struct mode *mode)
{
    struct worst_mode *worst = context;
    const struct rows *rows = worst->rows;
    struct sparsity found = sparsity_within(rows, mode->basis, mode->width,
                                            worst->budget * mode->repeats / rows->dimension);
    if (!mode->exact)
        found.most = (int32_t)rows->nodes - 1;
    worst->sparsity.least = MIN_OF(worst->sparsity.least, found.least);
    worst->sparsity.most = MIN_OF(worst->sparsity.most, found.most);
}

struct sparsity observability_over_time(const struct rows *rows, const double *A, double budget)
{
    struct worst_mode worst = {rows, budget, {INT32_MAX, INT32_MAX}};
    memory_require(modes_each(A, rows->dimension, judge_mode, &worst));
    return worst.sparsity;
}
