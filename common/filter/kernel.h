/*
 * The arithmetic of a filter step. Every number stands KERNEL_LANES times in a row, once for each
 * of several independent runs, so the Monte Carlo engine gets vector instructions from the code
 * that a sensor runs with one lane, and the same bits. Define KERNEL_LANES before including this.
 */
#pragma once

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#ifndef KERNEL_LANES
#define KERNEL_LANES 1
#endif

#define KERNEL static inline __attribute__((always_inline))
#define EACH_LANE(lane) for (size_t lane = 0; (lane) < KERNEL_LANES; (lane)++)

/* One number in every lane. */
#if KERNEL_LANES == 1
typedef double kernel_lanes;
#else
typedef double kernel_lanes __attribute__((vector_size(8 * KERNEL_LANES), aligned(8), may_alias));
#endif
#define LANES_OF(numbers) ((kernel_lanes *)(numbers))

/* How many independent sums keep the processor busy. Several lanes do that by themselves. */
enum { KERNEL_TOGETHER = KERNEL_LANES == 1 ? 8 : 1 };
#define EACH_TOGETHER(k, width) _Pragma("GCC unroll 8") for (size_t k = 0; (k) < (width); (k)++)

/* From this dimension on, BLAS beats a plain loop. */
enum { KERNEL_BLAS_DIMENSION = 16 };

KERNEL void kernel_dot(size_t n, const double *row, const double *x, double *restrict out)
{
    kernel_lanes sum = {0};
    for (size_t j = 0; j < n; j++)
        sum += row[j] * LANES_OF(x)[j];
    *LANES_OF(out) = sum;
}

/* Each sum waits for its last addition, so several rows are summed side by side. */
KERNEL void kernel_product(size_t rows, size_t n, const double *matrix, const double *x,
                           double *restrict out)
{
    size_t i = 0;
    for (; i + KERNEL_TOGETHER <= rows; i += KERNEL_TOGETHER) {
        kernel_lanes sums[KERNEL_TOGETHER] = {0};
        for (size_t j = 0; j < n; j++)
            EACH_TOGETHER (k, KERNEL_TOGETHER)
                sums[k] += matrix[(i + k) * n + j] * LANES_OF(x)[j];
        EACH_TOGETHER (k, KERNEL_TOGETHER)
            LANES_OF(out)[i + k] = sums[k];
    }
    for (; i < rows; i++)
        kernel_dot(n, matrix + i * n, x, out + i * KERNEL_LANES);
}

KERNEL void kernel_predict(size_t n, const double *A, const double *x, double *restrict out)
{
    kernel_product(n, n, A, x, out);
}

/* Completes a prediction with the m known inputs: x += B·u. */
KERNEL void kernel_drive(size_t n, size_t m, const double *B, const double *u, double *restrict x)
{
    for (size_t k = 0; k < m; k++)
        for (size_t i = 0; i < n; i++)
            LANES_OF(x)[i] += B[i * m + k] * LANES_OF(u)[k];
}

/* NaN where the raw reading is missing or not finite. */
KERNEL void kernel_innovation(size_t n, const double *C, double norm, const double *prediction,
                              const double *reading, double *restrict innovation)
{
    kernel_dot(n, C, prediction, innovation);
    /* Adding 0·y turns an infinite reading into NaN without a branch. */
    *LANES_OF(innovation) =
        *LANES_OF(reading) / norm - *LANES_OF(innovation) + 0.0 * *LANES_OF(reading);
}

/* Clamps rather than scaling by β/|z|, which is NaN at 0 and ∞. A NaN gives no correction. */
KERNEL void kernel_correct(size_t n, const double *gain, const double *innovation, double limit,
                           double *restrict x)
{
    double correction[KERNEL_LANES];
    EACH_LANE (lane) {
        double z = innovation[lane] == innovation[lane] ? innovation[lane] : 0;
        z = z < limit ? z : limit;
        correction[lane] = z > -limit ? z : -limit;
    }
    for (size_t j = 0; j < n; j++)
        LANES_OF(x)[j] += gain[j] * *LANES_OF(correction);
}

/* The entries of kernel_mix() from j on. `width` is a constant, and at most KERNEL_TOGETHER. */
KERNEL void kernel_mix_part(size_t j, size_t width, double alpha, const double *x,
                            const double *const *neighbours, size_t count, double *restrict out)
{
    kernel_lanes sums[KERNEL_TOGETHER] = {0};
    for (size_t k = 0; k < count; k++)
        EACH_TOGETHER (i, width)
            sums[i] += LANES_OF(x)[j + i] - LANES_OF(neighbours[k])[j + i];
    EACH_TOGETHER (i, width)
        LANES_OF(out)[j + i] = LANES_OF(x)[j + i] - alpha * sums[i];
}

/* out = x − α Σ (x − neighbour), summed in the order given. */
KERNEL void kernel_mix(size_t n, double alpha, const double *x, const double *const *neighbours,
                       size_t count, double *restrict out)
{
    size_t j = 0;
    for (; j + KERNEL_TOGETHER <= n; j += KERNEL_TOGETHER)
        kernel_mix_part(j, KERNEL_TOGETHER, alpha, x, neighbours, count, out);
    for (; j < n; j++)
        kernel_mix_part(j, 1, alpha, x, neighbours, count, out);
}

/* Chebyshev's ω for `round` (from 2), given the last one. */
KERNEL double kernel_omega(double gamma, uint32_t round, double last)
{
    return 1 / (1 - gamma * gamma * (round == 2 ? 2 : last) / 4);
}

/* Turns a plain round's result into Chebyshev's; `older` is the estimate of two rounds ago. */
KERNEL void kernel_accelerate(size_t n, double omega, const double *older, double *restrict x)
{
    for (size_t j = 0; j < n; j++)
        LANES_OF(x)[j] = omega * LANES_OF(x)[j] + (1 - omega) * LANES_OF(older)[j];
}

KERNEL void kernel_distance(size_t n, const double *a, const double *b, double *restrict out)
{
    kernel_lanes sum = {0};
    for (size_t j = 0; j < n; j++)
        sum += (LANES_OF(a)[j] - LANES_OF(b)[j]) * (LANES_OF(a)[j] - LANES_OF(b)[j]);
    *LANES_OF(out) = sum;
    EACH_LANE (lane)
        out[lane] = sqrt(out[lane]);
}
