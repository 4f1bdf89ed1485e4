#include "common/core/graph.h"

#include <string.h>

#include "common/core/allocate.h"

static int compare_edges(const void *left, const void *right)
{
    const struct edge *a = left, *b = right;
    if (a->from != b->from)
        return a->from < b->from ? -1 : 1;
    return (a->to > b->to) - (a->to < b->to);
}

bool graph_init(struct graph *graph, uint32_t vertices, const struct edge *edges, size_t count)
{
    bool enough = true;
    struct edge *arcs = allocate(2 * count, sizeof *arcs, &enough);
    graph->vertices = vertices;
    graph->start = allocate((size_t)vertices + 1, sizeof *graph->start, &enough);
    graph->adjacent = allocate(2 * count, sizeof *graph->adjacent, &enough);
    if (!enough) {
        free(arcs);
        graph_free(graph);
        return false;
    }
    for (size_t i = 0; i < count; i++) {
        arcs[2 * i] = edges[i];
        arcs[2 * i + 1] = (struct edge){edges[i].to, edges[i].from};
    }
    qsort(arcs, 2 * count, sizeof *arcs, compare_edges);
    size_t kept = 0;
    for (size_t i = 0; i < 2 * count; i++) {
        if (i && !compare_edges(&arcs[i - 1], &arcs[i]))
            continue;
        graph->adjacent[kept++] = arcs[i].to;
        graph->start[arcs[i].from + 1]++;
    }
    for (uint32_t vertex = 0; vertex < vertices; vertex++)
        graph->start[vertex + 1] += graph->start[vertex];
    free(arcs);
    return true;
}

void graph_free(struct graph *graph)
{
    free(graph->start);
    free(graph->adjacent);
    *graph = (struct graph){0};
}

long graph_find(const struct graph *graph, uint32_t from, uint32_t to)
{
    uint32_t low = graph->start[from], high = graph->start[from + 1];
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (graph->adjacent[middle] == to)
            return middle;
        if (graph->adjacent[middle] < to)
            low = middle + 1;
        else
            high = middle;
    }
    return -1;
}

uint32_t graph_sweep(const struct graph *graph, uint32_t source, uint32_t *hops, uint32_t *order)
{
    const uint32_t *start = graph->start, *adjacent = graph->adjacent;
    uint32_t vertices = graph->vertices, reached = 1;
    memset(hops, 0xff, vertices * sizeof *hops);
    hops[source] = 0;
    order[0] = source;
    for (uint32_t next = 0; next < reached && reached < vertices; next++) {
        uint32_t vertex = order[next], further = hops[vertex] + 1;
        for (uint32_t k = start[vertex], end = start[vertex + 1]; k < end; k++) {
            if (hops[adjacent[k]] == GRAPH_UNREACHED) {
                hops[adjacent[k]] = further;
                order[reached++] = adjacent[k];
            }
        }
    }
    return reached < vertices ? GRAPH_UNREACHED : hops[order[reached - 1]];
}
