/*
 * The guarded filter's linear algebra, on matrices stored by rows. It uses only + − × ÷ and square
 * roots, in a fixed order, so every host gets the same bits. BLAS would not give that, and the
 * serial build is not safe in threads.
 */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Unlike fmax() and fmin(), these are single instructions. They give b if either is NaN. */
static inline double larger(double a, double b)
{
    return a > b ? a : b;
}

static inline double smaller(double a, double b)
{
    return a < b ? a : b;
}

static inline double clamp(double value, double low, double high)
{
    return smaller(larger(value, low), high);
}

static inline double vector_dot(const double *a, const double *b, size_t n)
{
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

static inline double vector_norm(const double *a, size_t n)
{
    return n == 1 ? fabs(a[0]) : sqrt(vector_dot(a, a, n));
}

static inline double vector_largest(const double *a, size_t n)
{
    double largest = 0;
    for (size_t i = 0; i < n; i++)
        largest = larger(fabs(a[i]), largest);
    return largest;
}

/* to += factor × from, two entries at a time. */
static inline void vector_add(double *to, double factor, const double *from, size_t n)
{
    typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));
    size_t i = 0;
    for (; i + 2 <= n; i += 2)
        *(pair *)(to + i) += factor * *(const pair *)(from + i);
    if (i < n)
        to[i] += factor * from[i];
}

static inline void vector_scale(double *a, double factor, size_t n)
{
    for (size_t i = 0; i < n; i++)
        a[i] *= factor;
}

static inline void vector_fill(double *a, double value, size_t n)
{
    for (size_t i = 0; i < n; i++)
        a[i] = value;
}

static inline void vector_copy(double *to, const double *from, size_t n)
{
    for (size_t i = 0; i < n; i++)
        to[i] = from[i];
}

/* Takes out of `a` its parts along `count` orthonormal rows, and gives the norm of the rest. */
double vector_reject(double *a, const double *basis, size_t count, size_t n);
/* Keeps in `top` the k largest values offered so far, largest first. */
static inline void top_offer(double *top, size_t k, double value)
{
    if (k == 0 || !(value > top[k - 1]))
        return;
    size_t at = k - 1;
    for (; at > 0 && value > top[at - 1]; at--)
        top[at] = top[at - 1];
    top[at] = value;
}

static inline double vector_sum(const double *a, size_t n)
{
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += a[i];
    return sum;
}

/* out = M·x, for M of rows × columns. */
static inline void matrix_apply(double *out, const double *M, const double *x, size_t rows,
                                size_t columns)
{
    for (size_t i = 0; i < rows; i++)
        out[i] = vector_dot(M + i * columns, x, columns);
}

void matrix_identity(double *M, size_t n);
/* out = A·B, for A of rows × inner and B of inner × columns. */
void matrix_multiply(double *out, const double *A, const double *B, size_t rows, size_t inner,
                     size_t columns);
/* A lower triangular L, rows × rows, with L·Lᵀ = M·Mᵀ. It overwrites M. */
void matrix_triangle(double *L, double *M, size_t rows, size_t columns);
void matrix_invert_triangle(double *inverse, const double *L, size_t n);
/*
 * Inverts a symmetric matrix, of which it reads the upper triangle and overwrites all. A pivot
 * below `tolerance` times its diagonal entry is raised to that, and the result is then false.
 */
bool matrix_invert(double *inverse, double *M, size_t n, double tolerance);
/*
 * A close upper bound on the largest eigenvalue of a positive semidefinite matrix, which it
 * overwrites. `work` is as large as M.
 */
double matrix_largest_eigenvalue(double *M, size_t n, double *work);
/* The same for the spectral norm of a square matrix. `work` is twice as large as M. */
double matrix_norm(const double *M, size_t n, double *work);

/* A matrix by its nonzero entries: row i has those from start[i] to start[i + 1] − 1. */
struct sparse {
    uint32_t rows;
    uint32_t *start, *column;
    double *value;
};

#define EACH_ENTRY(e, sparse, row)                                                                 \
    for (uint32_t e = (sparse)->start[row]; (e) < (sparse)->start[(row) + 1]; (e)++)

/* The arrays must have room. */
void sparse_append(struct sparse *sparse, const double *row, size_t n);

static inline double sparse_dot(const struct sparse *sparse, uint32_t row, const double *x)
{
    double sum = 0;
    EACH_ENTRY(e, sparse, row)
    sum += sparse->value[e] * x[sparse->column[e]];
    return sum;
}

/* The same with the magnitudes of the row's entries. */
static inline double sparse_reach(const struct sparse *sparse, uint32_t row, const double *x)
{
    double sum = 0;
    EACH_ENTRY(e, sparse, row)
    sum += fabs(sparse->value[e]) * x[sparse->column[e]];
    return sum;
}

/* to += factor × row */
static inline void sparse_add(double *to, double factor, const struct sparse *sparse, uint32_t row)
{
    EACH_ENTRY(e, sparse, row)
    to[sparse->column[e]] += factor * sparse->value[e];
}

/* M += weight × rowᵀ·row, for M of n × n. */
static inline void sparse_add_square(double *M, size_t n, double weight,
                                     const struct sparse *sparse, uint32_t row)
{
    EACH_ENTRY(e, sparse, row)
    sparse_add(M + sparse->column[e] * n, weight * sparse->value[e], sparse, row);
}

/* out = row·M, for M of n × n. */
static inline void sparse_times(double *out, const struct sparse *sparse, uint32_t row,
                                const double *M, size_t n)
{
    vector_fill(out, 0, n);
    EACH_ENTRY(e, sparse, row)
    vector_add(out, sparse->value[e], M + sparse->column[e] * n, n);
}

/* row·M·otherᵀ, for two of its rows. */
static inline double sparse_form(const struct sparse *sparse, uint32_t row, const double *M,
                                 size_t n, uint32_t other)
{
    double sum = 0;
    EACH_ENTRY(e, sparse, row)
    sum += sparse->value[e] * sparse_dot(sparse, other, M + sparse->column[e] * n);
    return sum;
}
