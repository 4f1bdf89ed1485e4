/* Everything that the paper's theorems say about a scenario, as data. See docs/theorems.md. */
#pragma once

#include "common/analysis/gains.h"
#include "common/analysis/observability.h"
#include "common/analysis/tuning.h"
#include "common/design/coverage.h"
#include "common/design/design.h"
#include "common/scenario/scenario.h"

/* What stands in the way of a certificate; of several, the one that is hardest to remove. */
enum obstacle {
    OBSTACLE_NONE,
    OBSTACLE_COVERAGE,    /* λ0 ≤ s, and ‖A‖ ≥ 1. */
    OBSTACLE_GROWTH,      /* λ0 > s, but by too little for this ‖A‖. */
    OBSTACLE_ROUNDS,      /* ‖A‖γ^L ≥ 1. */
    OBSTACLE_CONDITION,   /* Theorem 1's condition fails for this β, L and η0. */
    OBSTACLE_UNSATURATED, /* It holds, but Algorithm 2 with s = 0 makes corrections above β. */
};

/* The largest filter.max_attacked with some property; −1 if not even 0 has it. */
struct tolerance {
    int32_t sensors;
    bool exact; /* Otherwise a larger one may have it too. */
};

/* The scenario with another filter.max_attacked. */
struct resilience {
    uint32_t sensors;
    double lambda0;
    bool exact;
    double bound, f;                /* With the scenario's β and L; NaN if they do not certify. */
    struct tuning plain, chebyshev; /* The least L. */
};

enum { RESILIENCE_ROWS = 12 };

struct assessment {
    const struct scenario *scenario;
    /* The scenario's model, with Algorithm 1 in place of an algorithm that has no proof. */
    struct model model;
    struct paper_design design;
    struct spectrum spectrum;
    struct rows rows;
    struct coverage coverage;
    enum obstacle obstacle;
    bool undecided; /* The obstacle may be due only to λ0 being a bound. */

    /* Filled by assessment_complete(). */
    struct tolerance feasible;  /* Theorem 2: λ0 > s. */
    struct tolerance reachable; /* λ0 > assessment_needed_lambda0() */
    struct gains gains;
    struct sparsity sparse, one_step;
    struct resilience resilience[RESILIENCE_ROWS + 1];
    uint32_t resilience_count;
};

/* Enough for a verdict and for tuning. Fails only for filter.alpha, with nothing to free. */
bool assessment_begin(struct assessment *assessment, const struct scenario *scenario,
                      struct error *error);
void assessment_complete(struct assessment *assessment);
void assessment_free(struct assessment *assessment);

/* Whether the scenario's own algorithm has a certificate. */
bool assessment_is_certified(const struct assessment *assessment);
/* Theorem 2: λ0 > s. */
bool assessment_is_feasible(const struct assessment *assessment);
/* What λ0 must exceed for some β, L and η0 to certify: s + N·(1 − 1/‖A‖), or −∞ if ‖A‖ < 1. */
double assessment_needed_lambda0(const struct assessment *assessment, uint32_t attacked);
/* At least this many more nodes must see the weakest direction before that is so. */
uint32_t assessment_missing_nodes(const struct assessment *assessment);
/* Whether a node belongs to the weakest set. Writes one flag for each node. */
void assessment_weakest_set(const struct assessment *assessment, bool *members);

/* Settings that certify, each changing as little as its name says. */
struct remedies {
    struct tuning beta, rounds, both;
    struct tuning chebyshev;    /* Chebyshev consensus with its β and L, if that saves a round. */
    double initial_error_bound; /* A larger η0 that certifies by itself, or NaN. */
};

struct remedies assessment_remedies(const struct assessment *assessment);
