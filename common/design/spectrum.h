/* λ2 and λmax of a connected graph's Laplacian. */
#pragma once

#include <math.h>
#include <stdbool.h>

#include "common/core/graph.h"

enum { SPECTRUM_EXACT_VERTICES = 1200 };

struct spectrum {
    /* Exact, or proven bounds: λ2 from below and λmax from above. Both 0 for a single node. */
    double lambda2, lambda_max;
    bool exact;
};
/* What every function here gives when memory runs out. */
#define SPECTRUM_FAILED ((struct spectrum){NAN, NAN, false})

/* Exact up to SPECTRUM_EXACT_VERTICES, and bounds beyond. */
struct spectrum spectrum_compute(const struct graph *graph);
/* By a dense decomposition, whatever the size. */
struct spectrum spectrum_exact(const struct graph *graph);
/* Proven bounds within a fixed budget of work and memory. Needs two vertices or more. */
struct spectrum spectrum_bounds(const struct graph *graph);

/* The parts of spectrum_bounds(). */

/* A guess by Lanczos iteration. It errs on the unsafe side, so it only says where to look. */
struct spectrum spectrum_guess(const struct graph *graph);
/* Bounds from degrees and shortest paths: loose, but they need no guess. */
struct spectrum spectrum_by_paths(const struct graph *graph);
/*
 * These tighten `bounds` towards the guess, as far as they can prove; a wrong guess does no harm.
 * The first suits graphs with small cuts, and is false if this one is too costly for it. The
 * second suits the well-mixed graphs that are left.
 */
bool spectrum_by_inertia(const struct graph *graph, struct spectrum guess, struct spectrum *bounds);
void spectrum_by_trace(const struct graph *graph, struct spectrum guess, struct spectrum *bounds);
