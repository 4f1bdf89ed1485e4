/*
 * Let M be the Laplacian, shifted and scaled so that the guessed λ2 and λmax become 1 and −1, and
 * T the Chebyshev polynomial of some degree. Away from the constant vector, every eigenvalue μ of
 * M has |T(μ)| ≤ ‖T(M)‖ in the Frobenius norm, which is computed column by column. T grows so fast
 * outside [−1, 1] that this confines the whole spectrum to little more than the guess.
 */
#include <math.h>

#include "common/core/allocate.h"
#include "common/design/dense.h"
#include "common/design/spectrum.h"

#define TRACE_WORK 4e10
/* While the norm is below LARGEST_NORM, rounding changes it by far less than ROUNDING. */
#define LARGEST_NORM 1e4
#define ROUNDING 1.01
enum { COLUMNS = 8, HIGHEST_DEGREE = 20 };

struct block {
    double column[COLUMNS];
};

/* other ← scale·(centre·I − Laplacian)·x − other */
static void recur(const struct graph *graph, double centre, double scale,
                  const struct block *restrict x, struct block *restrict other)
{
    for (uint32_t v = 0; v < graph->vertices; v++) {
        double own = centre - graph_degree(graph, v), sum[COLUMNS];
#pragma GCC unroll 8
        for (int c = 0; c < COLUMNS; c++)
            sum[c] = own * x[v].column[c];
        for (uint32_t k = graph->start[v]; k < graph->start[v + 1]; k++) {
#pragma GCC unroll 8
            for (int c = 0; c < COLUMNS; c++)
                sum[c] += x[graph->adjacent[k]].column[c];
        }
#pragma GCC unroll 8
        for (int c = 0; c < COLUMNS; c++)
            other[v].column[c] = scale * sum[c] - other[v].column[c];
    }
}

/* Negative if memory ran out. */
static double frobenius_norm(const struct graph *graph, double centre, double radius, int degree)
{
    uint32_t count = graph->vertices;
    struct block *both = calloc(2 * (size_t)count, sizeof *both);
    if (!both)
        return -1;
    double squares = 0;
    for (uint32_t first = 0; first < count; first += COLUMNS) {
        struct block start = {0}, *x = both, *other = both + count;
        for (uint32_t c = 0; c < COLUMNS && first + c < count; c++)
            start.column[c] = -1.0 / count;
        for (uint32_t v = 0; v < count; v++) {
            x[v] = start;
            other[v] = (struct block){0};
        }
        for (uint32_t c = 0; c < COLUMNS && first + c < count; c++)
            x[first + c].column[c] += 1;
        for (int step = 0; step < degree; step++) {
            struct block *next = other;
            recur(graph, centre, (step ? 2 : 1) / radius, x, next);
            other = x;
            x = next;
        }
        for (uint32_t v = 0; v < count; v++)
            squares += dense_dot(x[v].column, x[v].column, COLUMNS);
    }
    free(both);
    return sqrt(squares);
}

/* How far from the centre, in radii, an eigenvalue can be. */
static double reach(double norm, int degree)
{
    return cosh(acosh(fmax(1, ROUNDING * norm)) / degree);
}

void spectrum_by_trace(const struct graph *graph, struct spectrum guess, struct spectrum *bounds)
{
    double count = graph->vertices, centre = (guess.lambda_max + guess.lambda2) / 2;
    double radius = fmax(centre - guess.lambda2, 1e-3 * centre);
    double affordable = TRACE_WORK / (count * (graph->start[graph->vertices] + 3 * count));
    /* Beyond this degree, rounding along the constant vector would grow to matter. */
    double accurate = acosh(1e10) / acosh(centre / radius);
    int degree = (int)fmin(HIGHEST_DEGREE, fmin(affordable, accurate));
    /* With a right guess the norm is about √(N/2), which tells whether the work would pay. */
    if (degree < 1 || centre - radius * reach(sqrt(count / 2), degree) <= bounds->lambda2)
        return;
    double norm = frobenius_norm(graph, centre, radius, degree);
    if (norm < 0)
        *bounds = SPECTRUM_FAILED;
    if (!(norm >= 0 && norm < LARGEST_NORM))
        return;
    bounds->lambda2 = fmax(bounds->lambda2, centre - radius * reach(norm, degree));
    bounds->lambda_max = fmin(bounds->lambda_max, centre + radius * reach(norm, degree));
}
