/* Exact facts about a connected graph. */
#pragma once

#include <stdbool.h>

#include "common/scenario/graph.h"

uint32_t shape_diameter(const struct graph *graph);
/* Sets splits[v] for each vertex without which the rest would not be connected. */
void shape_cut_vertices(const struct graph *graph, bool *splits);
/*
 * Breadth-first search without allocation: fills `hops`, and `order` with the vertices as they
 * are reached. Returns the largest number of hops.
 */
uint32_t shape_sweep(const struct graph *graph, uint32_t source, uint32_t *hops, uint32_t *order);
