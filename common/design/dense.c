#include "common/design/dense.h"

#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "common/core/allocate.h"

/* These bring their own workspace, because LAPACKE prints when it cannot allocate. */

bool dense_eigen(double *matrix, uint32_t n, double *values, bool vectors)
{
    /* A symmetric matrix is its own transpose, so LAPACK's columns are our rows. */
    char job = vectors ? 'V' : 'N';
    double numbers;
    int wholes;
    if (LAPACKE_dsyevd_work(LAPACK_COL_MAJOR, job, 'L', (int)n, matrix, (int)n, values, &numbers,
                            -1, &wholes, -1))
        return false;
    double *work = malloc((size_t)numbers * sizeof(double) + (size_t)wholes * sizeof(int));
    bool done =
        work && !LAPACKE_dsyevd_work(LAPACK_COL_MAJOR, job, 'L', (int)n, matrix, (int)n, values,
                                     work, (int)numbers, (int *)(work + (size_t)numbers), wholes);
    free(work);
    return done;
}

double dense_largest_eigenvalue(double *matrix, uint32_t n)
{
    double *values = calloc(n, sizeof *values);
    double largest = values && dense_eigen(matrix, n, values, false) ? values[n - 1] : NAN;
    free(values);
    return largest;
}

static int singular_values(double *matrix, int n, double *values, double *work, int size,
                           int *wholes)
{
    return LAPACKE_dgesdd_work(LAPACK_COL_MAJOR, 'N', n, n, matrix, n, values, NULL, 1, NULL, 1,
                               work, size, wholes);
}

double dense_norm(const double *matrix, uint32_t n)
{
    bool enough = true;
    double *copy = allocate((size_t)n * n, sizeof *copy, &enough);
    double *values = allocate(n, sizeof *values, &enough);
    int *wholes = allocate(8 * (size_t)n, sizeof *wholes, &enough);
    double size, norm = NAN;
    if (enough && !singular_values(copy, (int)n, values, &size, -1, wholes)) {
        double *work = malloc((size_t)size * sizeof *work);
        memcpy(copy, matrix, (size_t)n * n * sizeof *copy);
        if (work && !singular_values(copy, (int)n, values, work, (int)size, wholes))
            norm = values[0];
        free(work);
    }
    free(copy);
    free(values);
    free(wholes);
    return norm;
}

double dense_eigen_work(uint32_t n)
{
    return 1000 + n * (double)n * (60 + n / 8.0);
}
