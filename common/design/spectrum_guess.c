/* Lanczos iteration on the Laplacian, away from its constant vector, keeping two vectors only. */
#include <cblas.h>
#include <lapacke.h>
#include <math.h>

#include "common/core/allocate.h"
#include "common/core/random.h"
#include "common/design/spectrum.h"

#define LANCZOS_WORK 2.5e9
#define SETTLED 1e-8 /* Relative change between two looks. */

/* The rank-th eigenvalue, from 1, of a symmetric tridiagonal matrix. */
static double ritz_value(const double *diagonal, const double *beside, int size, int rank)
{
    bool enough = true;
    double *values = allocate(5 * (size_t)size, sizeof *values, &enough), value = NAN;
    int *blocks = allocate(5 * (size_t)size, sizeof *blocks, &enough), found, splits;
    if (enough && !LAPACKE_dstebz_work('I', 'E', size, 0, 0, rank, rank, 0, diagonal, beside,
                                       &found, &splits, values, blocks, blocks + size,
                                       values + size, blocks + 2 * (size_t)size))
        value = values[0];
    free(blocks);
    free(values);
    return value;
}

/* Takes the mean out and scales to length 1. Returns the length in between. */
static double normalise(double *x, uint32_t count)
{
    const double one = 1;
    double mean = cblas_ddot((int)count, x, 1, &one, 0) / count;
    for (uint32_t v = 0; v < count; v++)
        x[v] -= mean;
    double length = sqrt(cblas_ddot((int)count, x, 1, x, 1));
    if (length > 0)
        cblas_dscal((int)count, 1 / length, x, 1);
    return length;
}

/* Overwrites `other`, the vector before `x`, with the one after. Updates `beside`. */
static double lanczos_step(const struct graph *graph, const double *x, double *other,
                           double *beside)
{
    double back = *beside;
    for (uint32_t v = 0; v < graph->vertices; v++) {
        double image = graph_degree(graph, v) * x[v] - back * other[v];
        for (uint32_t k = graph->start[v]; k < graph->start[v + 1]; k++)
            image -= x[graph->adjacent[k]];
        other[v] = image;
    }
    double diagonal = cblas_ddot((int)graph->vertices, x, 1, other, 1);
    cblas_daxpy((int)graph->vertices, -diagonal, x, 1, other, 1);
    *beside = normalise(other, graph->vertices);
    return diagonal;
}

struct spectrum spectrum_guess(const struct graph *graph)
{
    uint32_t count = graph->vertices;
    int limit = (int)fmin(2.0 * count, LANCZOS_WORK / (graph->start[count] + 4.0 * count));
    double *vectors = calloc(2 * ((size_t)count + limit), sizeof *vectors), length = 0;
    if (!vectors)
        return SPECTRUM_FAILED;
    double *diagonal = vectors + 2 * (size_t)count, *beside = diagonal + limit;
    for (uint32_t v = 0; v < count; v++)
        vectors[v] = random_between(random_at(1, v), -1, 1);
    normalise(vectors, count);
    struct spectrum guess = {0};
    for (int steps = 1, look = 32; steps <= limit; steps++) {
        diagonal[steps - 1] = lanczos_step(graph, vectors + (steps % 2 ? 0 : count),
                                           vectors + (steps % 2 ? count : 0), &length);
        beside[steps - 1] = length;
        bool exhausted = length < 1e-9;
        if (steps < look && steps < limit && !exhausted)
            continue;
        struct spectrum last = guess;
        guess.lambda2 = ritz_value(diagonal, beside, steps, 1);
        guess.lambda_max = ritz_value(diagonal, beside, steps, steps);
        if (exhausted || isnan(guess.lambda2 + guess.lambda_max) ||
            (fabs(guess.lambda2 - last.lambda2) < SETTLED * guess.lambda2 + 1e-14 &&
             guess.lambda_max - last.lambda_max < SETTLED * guess.lambda_max))
            break;
        look += look / 8;
    }
    free(vectors);
    return guess;
}
