/* Exact facts about a connected graph. */
#pragma once

#include <stdbool.h>

#include "common/core/graph.h"

/* GRAPH_UNREACHED if memory ran out. */
uint32_t shape_diameter(const struct graph *graph);
/* Sets splits[v] for each vertex without which the rest would not be connected. False if memory ran
 * out. */
bool shape_cut_vertices(const struct graph *graph, bool *splits);
