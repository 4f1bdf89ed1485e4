#include "common/scenario/graph.h"

#include "common/base/memory.h"

static int compare_edges(const void *left, const void *right)
{
    const struct edge *a = left, *b = right;
    if (a->from != b->from)
        return a->from < b->from ? -1 : 1;
    return (a->to > b->to) - (a->to < b->to);
}

void graph_init(struct graph *graph, uint32_t vertices, const struct edge *edges, size_t count)
{
    struct edge *arcs = memory_new(2 * count, sizeof *arcs);
    for (size_t i = 0; i < count; i++) {
        arcs[2 * i] = edges[i];
        arcs[2 * i + 1] = (struct edge){edges[i].to, edges[i].from};
    }
    qsort(arcs, 2 * count, sizeof *arcs, compare_edges);
    graph->vertices = vertices;
    graph->start = memory_new((size_t)vertices + 1, sizeof *graph->start);
    graph->adjacent = memory_new(2 * count, sizeof *graph->adjacent);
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

uint32_t graph_hops(const struct graph *graph, uint32_t source, uint32_t *hops)
{
    uint32_t *queue = memory_new(graph->vertices, sizeof *queue);
    for (uint32_t vertex = 0; vertex < graph->vertices; vertex++)
        hops[vertex] = GRAPH_UNREACHED;
    uint32_t reached = 1;
    queue[0] = source;
    hops[source] = 0;
    for (uint32_t next = 0; next < reached && reached < graph->vertices; next++) {
        uint32_t vertex = queue[next];
        for (uint32_t i = graph->start[vertex]; i < graph->start[vertex + 1]; i++) {
            if (hops[graph->adjacent[i]] == GRAPH_UNREACHED) {
                hops[graph->adjacent[i]] = hops[vertex] + 1;
                queue[reached++] = graph->adjacent[i];
            }
        }
    }
    uint32_t farthest = reached < graph->vertices ? GRAPH_UNREACHED : hops[queue[reached - 1]];
    free(queue);
    return farthest;
}
