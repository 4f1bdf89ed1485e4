/* The norms in Theorems 3 and 5 that range over all subsets M of N − s nodes. */
#pragma once

#include "common/design/proof.h"
#include "common/design/rows.h"

struct gains {
    double varpi; /* ϖ: the largest ‖(I − Σ_M C_iᵀC_i / N)·A‖. */
    double tau0;  /* τ0: the most that disagreement can move the average estimate. */
    bool exact;   /* Otherwise both are proven upper bounds. */
};

/* Uses the design's ‖A‖ and λ0. See dense_eigen_work() for the budget's unit. */
struct gains gains_compute(const struct rows *rows, const struct model *model,
                           const struct paper_design *design, double budget);
