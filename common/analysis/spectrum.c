#include "common/analysis/spectrum.h"

#include "common/analysis/dense.h"
#include "common/base/memory.h"

struct spectrum spectrum_exact(const struct graph *graph)
{
    size_t count = graph->vertices;
    if (count == 1)
        return (struct spectrum){.exact = true};
    /* Of a complete graph, so that γ is 0 and not a rounding error. */
    if (graph->start[count] == count * (count - 1))
        return (struct spectrum){count, count, count, true};
    double *laplacian = memory_new(count * count, sizeof *laplacian);
    double *values = memory_new(count, sizeof *values);
    for (uint32_t v = 0; v < count; v++) {
        laplacian[v * count + v] = graph_degree(graph, v);
        for (uint32_t k = 0; k < graph_degree(graph, v); k++)
            laplacian[v * count + graph_neighbours(graph, v)[k]] = -1;
    }
    dense_eigen(laplacian, graph->vertices, values, false);
    struct spectrum spectrum = {values[1], values[count - 1], values[1], true};
    free(values);
    free(laplacian);
    return spectrum;
}

struct spectrum spectrum_compute(const struct graph *graph)
{
    return spectrum_exact(graph);
}
