/* λ2 and λmax of a connected graph's Laplacian. */
#pragma once

#include <stdbool.h>

#include "common/scenario/graph.h"

struct spectrum {
    /* Exact, or proven bounds: λ2 from below and λmax from above. Both 0 for a single node. */
    double lambda2, lambda_max;
    double likely_lambda2; /* Not proven, unless exact. It serves only to choose α. */
    bool exact;
};

struct spectrum spectrum_compute(const struct graph *graph);
/* By a dense decomposition, whatever the size. */
struct spectrum spectrum_exact(const struct graph *graph);
