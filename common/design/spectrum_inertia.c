/*
 * By Sylvester's law of inertia, the Laplacian has as many eigenvalues below σ as the
 * factorisation LDLᵀ of (Laplacian − σI) has negative pivots. One proves λ2 > σ; N prove λmax < σ.
 * The computed factors are exact for a matrix within (width + 8)·ε·|L||D||Lᵀ| of the true one, and
 * that distance is taken off the result. In reverse breadth-first order the factors stay within
 * a narrow envelope, if the graph has small cuts.
 */
#include <cblas.h>
#include <float.h>
#include <math.h>
#include <string.h>

#include "common/core/allocate.h"
#include "common/design/spectrum.h"

#define ENVELOPE_ENTRIES 1.6e7
#define ENVELOPE_WORK 6e9 /* Multiplications in one factorisation. */

struct envelope {
    const struct graph *graph;
    uint32_t *vertex, *position; /* Inverse permutations. */
    uint32_t *first;             /* Per row: its first column. */
    size_t *offset;              /* Per row: where it starts in `lower`. */
    uint32_t width;
    double *lower, *pivots, *sums;
};

/* Returns the work of a factorisation. */
static double lay_out(struct envelope *envelope)
{
    const struct graph *graph = envelope->graph;
    uint32_t count = graph->vertices, rim = 0, *order = envelope->first;
    for (int sweep = 0; sweep < 3; sweep++) {
        graph_sweep(graph, rim, envelope->position, order);
        rim = order[count - 1];
    }
    for (uint32_t row = 0; row < count; row++) {
        envelope->vertex[row] = order[count - 1 - row];
        envelope->position[envelope->vertex[row]] = row;
    }
    double work = 0;
    for (uint32_t row = 0; row < count; row++) {
        uint32_t vertex = envelope->vertex[row], first = row;
        for (uint32_t k = graph->start[vertex]; k < graph->start[vertex + 1]; k++)
            first = MIN_OF(first, envelope->position[graph->adjacent[k]]);
        envelope->first[row] = first;
        envelope->offset[row + 1] = envelope->offset[row] + row - first;
        envelope->width = MAX_OF(envelope->width, row - first);
        work += (row - first) * (double)(row - first) / 2;
    }
    return work;
}

static void factor_row(struct envelope *envelope, uint32_t row, double shift)
{
    const struct graph *graph = envelope->graph;
    uint32_t vertex = envelope->vertex[row], first = envelope->first[row];
    double *entries = envelope->lower + envelope->offset[row];
    memset(entries, 0, (row - first) * sizeof *entries);
    for (uint32_t k = graph->start[vertex]; k < graph->start[vertex + 1]; k++)
        if (envelope->position[graph->adjacent[k]] < row)
            entries[envelope->position[graph->adjacent[k]] - first] = -1;
    for (uint32_t column = first; column < row; column++) {
        uint32_t from = MAX_OF(first, envelope->first[column]);
        const double *above = envelope->lower + envelope->offset[column];
        entries[column - first] -= cblas_ddot((int)(column - from), entries + (from - first), 1,
                                              above + (from - envelope->first[column]), 1);
    }
    double pivot = graph_degree(graph, vertex) - shift;
    for (uint32_t column = first; column < row; column++) {
        double scaled = entries[column - first] / envelope->pivots[column];
        pivot -= scaled * entries[column - first];
        entries[column - first] = scaled;
    }
    envelope->pivots[row] = pivot;
}

/* The largest row sum of |L||D||Lᵀ|, times the rounding that an entry can gather. */
static double rounding_error(const struct envelope *envelope)
{
    uint32_t count = envelope->graph->vertices;
    double *sums = memset(envelope->sums, 0, count * sizeof *sums), largest = 0;
    for (uint32_t row = 0; row < count; row++) {
        const double *entries = envelope->lower + envelope->offset[row];
        for (uint32_t column = envelope->first[row]; column < row; column++)
            sums[column] += fabs(*entries++);
    }
    for (uint32_t row = 0; row < count; row++) {
        const double *entries = envelope->lower + envelope->offset[row];
        double sum = sums[row] = (sums[row] + 1) * fabs(envelope->pivots[row]);
        for (uint32_t column = envelope->first[row]; column < row; column++)
            sum += fabs(*entries++) * sums[column];
        largest = fmax(largest, sum);
    }
    return (envelope->width + 8) * DBL_EPSILON * largest;
}

/* How far `shift` may be off if exactly `expected` eigenvalues are below it; else infinite. */
static double doubt(struct envelope *envelope, double shift, uint32_t expected)
{
    uint32_t negative = 0;
    for (uint32_t row = 0; row < envelope->graph->vertices; row++) {
        factor_row(envelope, row, shift);
        if (!isnormal(envelope->pivots[row]))
            return INFINITY;
        negative += envelope->pivots[row] < 0;
    }
    return negative == expected ? rounding_error(envelope) : INFINITY;
}

static void tighten(struct envelope *envelope, struct spectrum guess, struct spectrum *bounds)
{
    static const double margins[] = {1e-6, 1e-3, 0.05, 0.5};
    for (size_t i = 0; i < COUNT_OF(margins); i++) {
        double low = guess.lambda2 * (1 - margins[i]), high = guess.lambda_max * (1 + margins[i]);
        if (low > bounds->lambda2)
            bounds->lambda2 = fmax(bounds->lambda2, low - doubt(envelope, low, 1));
        if (high < bounds->lambda_max)
            bounds->lambda_max =
                fmin(bounds->lambda_max, high + doubt(envelope, high, envelope->graph->vertices));
    }
}

bool spectrum_by_inertia(const struct graph *graph, struct spectrum guess, struct spectrum *bounds)
{
    size_t count = graph->vertices;
    bool enough = true;
    struct envelope envelope = {.graph = graph,
                                .vertex = allocate(count, sizeof(uint32_t), &enough),
                                .position = allocate(count, sizeof(uint32_t), &enough),
                                .first = allocate(count, sizeof(uint32_t), &enough),
                                .offset = allocate(count + 1, sizeof(size_t), &enough),
                                .sums = allocate(count, sizeof(double), &enough),
                                .pivots = allocate(count, sizeof(double), &enough)};
    bool affordable =
        enough && lay_out(&envelope) <= ENVELOPE_WORK && envelope.offset[count] <= ENVELOPE_ENTRIES;
    if (affordable)
        envelope.lower = allocate(envelope.offset[count], sizeof(double), &enough);
    if (!enough)
        *bounds = SPECTRUM_FAILED;
    else if (affordable)
        tighten(&envelope, guess, bounds);
    free(envelope.vertex);
    free(envelope.position);
    free(envelope.first);
    free(envelope.offset);
    free(envelope.pivots);
    free(envelope.sums);
    free(envelope.lower);
    return affordable || !enough;
}
