#include "common/core/covariance.h"

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

/* Both are on the scale of a correlation. The first allows for entries printed with 8 digits. */
#define PRINTING_ERROR 1e-6
#define NO_VARIANCE 1e-12

/* Scales the matrix to a unit diagonal, so that the tolerances do not depend on units. */
static enum covariance_kind correlate(const double *matrix, size_t n, double *correlation)
{
    for (size_t i = 0; i < n; i++)
        if (!(matrix[i * n + i] >= 0))
            return COVARIANCE_NEGATIVE;
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++) {
            double scale = sqrt(matrix[i * n + i]) * sqrt(matrix[j * n + j]);
            double entry = matrix[i * n + j], mirror = matrix[j * n + i];
            if (!(fabs(entry - mirror) <= PRINTING_ERROR * scale))
                return COVARIANCE_ASYMMETRIC;
            if (fabs(entry) > (1 + PRINTING_ERROR) * scale)
                return COVARIANCE_NEGATIVE;
            correlation[i * n + j] = scale > 0 ? (entry + mirror) / 2 / scale : 0;
        }
    }
    return COVARIANCE_DEFINITE;
}

/* Cholesky's method, taking the largest remaining variance first. `columns` starts zeroed. */
static enum covariance_kind eliminate(double *rest, size_t n, double *columns)
{
    size_t rank = 0;
    for (; rank < n; rank++) {
        size_t pivot = 0;
        for (size_t i = 1; i < n; i++)
            if (rest[i * n + i] > rest[pivot * n + pivot])
                pivot = i;
        if (rest[pivot * n + pivot] <= NO_VARIANCE)
            break;
        double *column = columns + rank * n, deviation = sqrt(rest[pivot * n + pivot]);
        for (size_t i = 0; i < n; i++)
            column[i] = rest[pivot * n + i] / deviation;
        for (size_t i = 0; i < n; i++)
            for (size_t j = 0; column[i] != 0 && j < n; j++)
                rest[i * n + j] -= column[i] * column[j];
    }
    for (size_t i = 0; i < n * n; i++)
        if (fabs(rest[i]) > PRINTING_ERROR)
            return COVARIANCE_NEGATIVE;
    return rank == n ? COVARIANCE_DEFINITE : COVARIANCE_SINGULAR;
}

enum covariance_kind covariance_factor(const double *matrix, uint32_t n, double *factor)
{
    size_t size = (size_t)n * n;
    double *rest = calloc(2 * size, sizeof *rest);
    if (!rest)
        return COVARIANCE_NO_MEMORY;
    double *columns = rest + size;
    enum covariance_kind kind = correlate(matrix, n, rest);
    if (kind == COVARIANCE_DEFINITE)
        kind = eliminate(rest, n, columns);
    bool valid = kind == COVARIANCE_DEFINITE || kind == COVARIANCE_SINGULAR;
    for (size_t i = 0; valid && factor && i < n; i++)
        for (size_t k = 0; k < n; k++)
            factor[i * n + k] = sqrt(matrix[i * n + i]) * columns[k * n + i];
    free(rest);
    return kind;
}
