#include "common/analysis/modes.h"

#include <cblas.h>
#include <float.h>
#include <lapacke.h>
#include <math.h>

#include "common/base/error.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/design/dense.h"

void modes_require(int status, const char *routine)
{
    if (status == 0)
        return;
    log_error("LAPACK's %s failed with status %d", routine, status);
    exit(EXIT_FAILED);
}

struct modes {
    int n;
    double norm;
    double complex *values, *vectors;
    double *doubt; /* How far rounding may have moved each value. */
};

static struct modes find_modes(const double *A, int n)
{
    size_t entries = (size_t)n * n;
    double norm = dense_norm(A, n);
    memory_require(!isnan(norm));
    struct modes modes = {n, norm, memory_new(n, sizeof(double complex)),
                          memory_new(entries, sizeof(double complex)),
                          memory_new(n, sizeof(double))};
    double complex *matrix = memory_new(2 * entries, sizeof *matrix), *left = matrix + entries;
    for (size_t i = 0; i < entries; i++)
        matrix[i] = A[i % n * n + i / n];
    modes_require(LAPACKE_zgeev(LAPACK_COL_MAJOR, 'V', 'V', n, matrix, n, modes.values, left, n,
                                modes.vectors, n),
                  "zgeev");
    for (size_t i = 0; i < (size_t)n; i++) {
        double complex overlap;
        cblas_zdotc_sub(n, left + i * n, 1, modes.vectors + i * n, 1, &overlap);
        modes.doubt[i] = modes.norm * fmin(1e-3, 1e-12 + 100 * DBL_EPSILON / cabs(overlap));
    }
    free(matrix);
    return modes;
}

/*
 * Rounding splits a repeated eigenvalue but keeps the mean, so the eigenspace is the null space of
 * A − mean·I. If the values were merely close, the subspace is widened to cover them all. The
 * basis lies in the block that is returned.
 */
static double complex *span_cluster(struct mode *mode, const double *A, const struct modes *modes,
                                    double spread)
{
    int n = modes->n;
    size_t entries = (size_t)n * n, width = 1, null = 0;
    double complex *left = memory_new(3 * entries, sizeof *left), *matrix = left + 2 * entries;
    double *values = memory_new(n, sizeof *values);
    for (size_t i = 0; i < entries; i++)
        matrix[i] = A[i];
    for (size_t i = 0; i < (size_t)n; i++)
        matrix[i * n + i] -= mode->value;
    /* LAPACK sees the transpose, whose left singular vectors are the conjugates of those wanted;
       the rows of C are real, so the same sensors see both. */
    modes_require(
        LAPACKE_zgesdd(LAPACK_COL_MAJOR, 'S', n, n, matrix, n, values, left, n, left + entries, n),
        "zgesdd");
    for (int i = 0; i < n; i++) {
        null += values[i] <= UNSEEN * modes->norm;
        width += i + 1 < n && values[i] <= UNSEEN * modes->norm + 2 * spread;
    }
    mode->basis = left + (n - width) * n;
    mode->width = width;
    mode->exact = width == null;
    free(values);
    return left;
}

void modes_each(const double *A, uint32_t n, void (*visit)(void *context, const struct mode *mode),
                void *context)
{
    struct modes modes = find_modes(A, (int)n);
    bool *taken = memory_new(n, sizeof *taken);
    for (size_t i = 0; i < n; i++) {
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
        visit(context, &mode);
        free(block);
    }
    free(taken);
    free(modes.values);
    free(modes.vectors);
    free(modes.doubt);
}

void modes_mark_states(const double complex *vector, uint32_t n, bool *states)
{
    double largest = 0;
    for (uint32_t j = 0; j < n; j++)
        largest = fmax(largest, cabs(vector[j]));
    for (uint32_t j = 0; j < n; j++)
        states[j] |= cabs(vector[j]) > 1e-3 * largest;
}
