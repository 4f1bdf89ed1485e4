#include "common/design/dense.h"

#include <lapacke.h>

#include "common/base/error.h"
#include "common/base/log.h"
#include "common/base/memory.h"

void dense_require(int status, const char *routine)
{
    if (status == 0)
        return;
    log_error("LAPACK's %s failed with status %d", routine, status);
    exit(EXIT_FAILED);
}

void dense_eigen(double *matrix, uint32_t n, double *values, bool vectors)
{
    /* A symmetric matrix is its own transpose, so LAPACK's columns are our rows. */
    dense_require(
        LAPACKE_dsyevd(LAPACK_COL_MAJOR, vectors ? 'V' : 'N', 'L', (int)n, matrix, (int)n, values),
        "dsyevd");
}

double dense_largest_eigenvalue(double *matrix, uint32_t n)
{
    double *values = memory_new(n, sizeof *values);
    dense_eigen(matrix, n, values, false);
    double largest = values[n - 1];
    free(values);
    return largest;
}

double dense_norm(const double *matrix, uint32_t n)
{
    double *copy = memory_copy(matrix, (size_t)n * n, sizeof *copy);
    double *values = memory_new(n, sizeof *values);
    dense_require(LAPACKE_dgesdd(LAPACK_COL_MAJOR, 'N', (int)n, (int)n, copy, (int)n, values, NULL,
                                 1, NULL, 1),
                  "dgesdd");
    double norm = values[0];
    free(copy);
    free(values);
    return norm;
}

double dense_eigen_work(uint32_t n)
{
    return 1000 + n * (double)n * (60 + n / 8.0);
}
