#include "common/design/modes.h"

#include <cblas.h>
#include <float.h>
#include <lapacke.h>
#include <math.h>

#include "common/core/allocate.h"
#include "common/design/dense.h"

/* Enough for LAPACK to work in blocks. */
enum { WORK_PER_ROW = 130 };

struct modes {
    int n;
    double norm;
    double complex *values, *vectors;
    double *doubt; /* How far rounding may have moved each value. */
};

/* These two bring their own workspace, because LAPACKE prints when it cannot allocate. */
static bool solve_for_modes(struct modes *modes, double complex *matrix, double complex *left)
{
    int n = modes->n, room = WORK_PER_ROW * n;
    bool enough = true;
    double complex *work = allocate((size_t)room + n, sizeof *work, &enough);
    enough =
        enough && !LAPACKE_zgeev_work(LAPACK_COL_MAJOR, 'V', 'V', n, matrix, n, modes->values, left,
                                      n, modes->vectors, n, work, room, (double *)(work + room));
    free(work);
    return enough;
}

/* `vectors` has room for the left ones and then the right ones. */
static bool decompose(double complex *matrix, int n, double *values, double complex *vectors)
{
    size_t entries = (size_t)n * n, room = entries + (size_t)WORK_PER_ROW * n;
    bool enough = true;
    double complex *work = allocate(room, sizeof *work, &enough);
    double *real_work = allocate(5 * entries + 7 * (size_t)n, sizeof *real_work, &enough);
    int *whole_work = allocate(8 * (size_t)n, sizeof *whole_work, &enough);
    enough = enough &&
             !LAPACKE_zgesdd_work(LAPACK_COL_MAJOR, 'S', n, n, matrix, n, values, vectors, n,
                                  vectors + entries, n, work, (int)room, real_work, whole_work);
    free(work);
    free(real_work);
    free(whole_work);
    return enough;
}

/* The caller frees the arrays, whatever the result. */
static bool find_modes(struct modes *modes, const double *A, int n)
{
    size_t entries = (size_t)n * n;
    bool enough = true;
    *modes = (struct modes){n, dense_norm(A, n), allocate(n, sizeof(double complex), &enough),
                            allocate(entries, sizeof(double complex), &enough),
                            allocate(n, sizeof(double), &enough)};
    double complex *matrix = allocate(2 * entries, sizeof *matrix, &enough);
    for (size_t i = 0; enough && i < entries; i++)
        matrix[i] = A[i % n * n + i / n];
    enough = enough && !isnan(modes->norm) && solve_for_modes(modes, matrix, matrix + entries);
    for (size_t i = 0; enough && i < (size_t)n; i++) {
        double complex overlap;
        cblas_zdotc_sub(n, matrix + entries + i * n, 1, modes->vectors + i * n, 1, &overlap);
        modes->doubt[i] = modes->norm * fmin(1e-3, 1e-12 + 100 * DBL_EPSILON / cabs(overlap));
    }
    free(matrix);
    return enough;
}

/*
 * Rounding splits a repeated eigenvalue but keeps the mean, so the eigenspace is the null space of
 * A − mean·I. If the values were merely close, the subspace is widened to cover them all. The
 * basis lies in the block that is returned, which is NULL if memory ran out.
 */
static double complex *span_cluster(struct mode *mode, const double *A, const struct modes *modes,
                                    double spread)
{
    int n = modes->n;
    size_t entries = (size_t)n * n, width = 1, null = 0;
    double complex *left = calloc(3 * entries + n, sizeof *left);
    if (!left)
        return NULL;
    double complex *matrix = left + 2 * entries;
    double *values = (double *)(matrix + entries);
    for (size_t i = 0; i < entries; i++)
        matrix[i] = A[i];
    for (size_t i = 0; i < (size_t)n; i++)
        matrix[i * n + i] -= mode->value;
    /* LAPACK sees the transpose, whose left singular vectors are the conjugates of those wanted;
       the rows of C are real, so the same sensors see both. */
    if (!decompose(matrix, n, values, left)) {
        free(left);
        return NULL;
    }
    for (int i = 0; i < n; i++) {
        null += values[i] <= UNSEEN * modes->norm;
        width += i + 1 < n && values[i] <= UNSEEN * modes->norm + 2 * spread;
    }
    mode->basis = left + (n - width) * n;
    mode->width = width;
    mode->exact = width == null;
    return left;
}

bool modes_each(const double *A, uint32_t n, void (*visit)(void *context, const struct mode *mode),
                void *context)
{
    struct modes modes;
    bool enough = find_modes(&modes, A, (int)n);
    bool *taken = allocate(n, sizeof *taken, &enough);
    for (size_t i = 0; enough && i < n; i++) {
        if (taken[i])
            continue;
        struct mode mode = {.basis = modes.vectors + i * n, .width = 1, .exact = true};
        double spread = 0;
        for (size_t j = i; j < n; j++) {
            double distance = cabs(modes.values[j] - modes.values[i]);
            if (!taken[j] && distance <= 2 * fmin(modes.doubt[i], modes.doubt[j])) {
                taken[j] = true;
                mode.value += modes.values[j];
                spread = fmax(spread, distance);
                mode.repeats++;
            }
        }
        mode.value /= mode.repeats;
        double complex *block = mode.repeats > 1 ? span_cluster(&mode, A, &modes, spread) : NULL;
        enough = block || mode.repeats == 1;
        if (enough)
            visit(context, &mode);
        free(block);
    }
    free(taken);
    free(modes.values);
    free(modes.vectors);
    free(modes.doubt);
    return enough;
}

void modes_mark_states(const double complex *vector, uint32_t n, bool *states)
{
    double largest = 0;
    for (uint32_t j = 0; j < n; j++)
        largest = fmax(largest, cabs(vector[j]));
    for (uint32_t j = 0; j < n; j++)
        states[j] |= cabs(vector[j]) > 1e-3 * largest;
}
