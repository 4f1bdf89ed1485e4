#include "common/design/spectrum.h"

#include <math.h>

#include "common/core/allocate.h"
#include "common/design/dense.h"

#define PATHS_WORK 4e7 /* Arcs looked at. */

struct spectrum spectrum_exact(const struct graph *graph)
{
    size_t count = graph->vertices;
    if (count == 1)
        return (struct spectrum){.exact = true};
    /* Of a complete graph, so that γ is 0 and not a rounding error. */
    if (graph->start[count] == count * (count - 1))
        return (struct spectrum){count, count, true};
    bool enough = true;
    double *laplacian = allocate(count * count, sizeof *laplacian, &enough);
    double *values = allocate(count, sizeof *values, &enough);
    for (uint32_t v = 0; enough && v < count; v++) {
        laplacian[v * count + v] = graph_degree(graph, v);
        for (uint32_t k = 0; k < graph_degree(graph, v); k++)
            laplacian[v * count + graph_neighbours(graph, v)[k]] = -1;
    }
    struct spectrum spectrum = SPECTRUM_FAILED;
    if (enough && dense_eigen(laplacian, graph->vertices, values, false))
        spectrum = (struct spectrum){values[1], values[count - 1], true};
    free(values);
    free(laplacian);
    return spectrum;
}

/* Adds to each edge of a shortest-path tree the lengths of the paths from the root that use it. */
static void load_tree(const struct graph *graph, uint32_t root, uint32_t *hops, uint32_t *order,
                      double *below, double *load)
{
    graph_sweep(graph, root, hops, order);
    for (uint32_t v = 0; v < graph->vertices; v++)
        below[v] = hops[v];
    for (uint32_t i = graph->vertices - 1; i > 0; i--) {
        uint32_t vertex = order[i], degree = graph_degree(graph, vertex);
        uint32_t k = root % degree; /* Spreads the trees over equally short paths. */
        while (hops[graph_neighbours(graph, vertex)[k]] >= hops[vertex])
            k = k + 1 < degree ? k + 1 : 0;
        load[graph->start[vertex] + k] += below[vertex];
        below[graph_neighbours(graph, vertex)[k]] += below[vertex];
    }
}

/*
 * For any root r, Σ (x_v − mean)² ≤ Σ (x_v − x_r)², and each term is at most its path's length
 * times the squared differences along it. So λ2 ≥ 1/(the heaviest edge's mean load over the roots).
 * λmax is at most the largest sum of two neighbours' degrees (Anderson and Morley).
 */
struct spectrum spectrum_by_paths(const struct graph *graph)
{
    size_t count = graph->vertices, arcs = graph->start[count];
    size_t roots = (size_t)fmin(count, 1 + PATHS_WORK / arcs);
    bool enough = true;
    uint32_t *hops = allocate(2 * count, sizeof *hops, &enough);
    double *below = allocate(count, sizeof *below, &enough),
           *load = allocate(arcs, sizeof *load, &enough);
    for (size_t i = 0; enough && i < roots; i++)
        load_tree(graph, (uint32_t)((2 * i + 1) * count / (2 * roots)), hops, hops + count, below,
                  load);
    double heaviest = 0, degrees = 0;
    for (uint32_t v = 0; enough && v < count; v++) {
        for (uint32_t k = graph->start[v]; k < graph->start[v + 1]; k++) {
            uint32_t other = graph->adjacent[k];
            heaviest = fmax(heaviest, load[k] + load[graph_find(graph, other, v)]);
            degrees = fmax(degrees, graph_degree(graph, v) + graph_degree(graph, other));
        }
    }
    free(load);
    free(below);
    free(hops);
    return enough ? (struct spectrum){roots / heaviest, fmin(degrees, count), false}
                  : SPECTRUM_FAILED;
}

struct spectrum spectrum_bounds(const struct graph *graph)
{
    struct spectrum guess = spectrum_guess(graph), bounds = spectrum_by_paths(graph);
    if (isnan(guess.lambda2 + guess.lambda_max + bounds.lambda2))
        return SPECTRUM_FAILED;
    if (!spectrum_by_inertia(graph, guess, &bounds))
        spectrum_by_trace(graph, guess, &bounds);
    return bounds;
}

struct spectrum spectrum_compute(const struct graph *graph)
{
    return graph->vertices <= SPECTRUM_EXACT_VERTICES ? spectrum_exact(graph)
                                                      : spectrum_bounds(graph);
}
