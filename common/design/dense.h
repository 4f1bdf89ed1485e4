/* Dense linear algebra on square matrices stored by rows, on top of LAPACKE. The entries must be
 * finite. A function gives false or NaN if memory runs out. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/*
 * The eigenvalues of a symmetric matrix, ascending. Overwrites the matrix, with the unit
 * eigenvectors as its rows if `vectors`.
 */
bool dense_eigen(double *matrix, uint32_t n, double *values, bool vectors);
/* Of a symmetric matrix, which it overwrites. */
double dense_largest_eigenvalue(double *matrix, uint32_t n);
/* The spectral norm. */
double dense_norm(const double *matrix, uint32_t n);
/* What one dense_eigen() counts against a budget of work, whose unit is about a nanosecond. */
double dense_eigen_work(uint32_t n);

static inline double dense_dot(const double *a, const double *b, uint32_t n)
{
    double sum = 0;
    for (uint32_t i = 0; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}
