/* An undirected graph as sorted adjacency lists. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define GRAPH_UNREACHED UINT32_MAX

struct edge {
    uint32_t from, to;
};

struct graph {
    uint32_t vertices;
    uint32_t *start; /* Vertex v's neighbours are adjacent[start[v]] to adjacent[start[v+1]-1]. */
    uint32_t *adjacent;
};

/* An edge may be repeated, in either direction. There must be no self-loops. False if memory ran
 * out. */
bool graph_init(struct graph *graph, uint32_t vertices, const struct edge *edges, size_t count);
void graph_free(struct graph *graph);
/* The index of (from, to) in `adjacent`, or -1. */
long graph_find(const struct graph *graph, uint32_t from, uint32_t to);
/*
 * Fills `hops` for every vertex and returns the largest, or GRAPH_UNREACHED if there is a gap. It
 * also fills `order` with the vertices as they are reached.
 */
uint32_t graph_sweep(const struct graph *graph, uint32_t source, uint32_t *hops, uint32_t *order);

static inline uint32_t graph_degree(const struct graph *graph, uint32_t vertex)
{
    return graph->start[vertex + 1] - graph->start[vertex];
}

static inline const uint32_t *graph_neighbours(const struct graph *graph, uint32_t vertex)
{
    return graph->adjacent + graph->start[vertex];
}
