/*
 * Searches for β and L that Theorem 1 certifies. The design gives γ, ‖A‖ and λ0, and the model all
 * but what is searched for. For Algorithm 2, only a β that no honest innovation can exceed counts,
 * so that its unsaturated branch keeps the proof. Algorithms without a proof count as Algorithm 1.
 */
#pragma once

#include "common/design/proof.h"

struct tuning {
    bool found;
    uint32_t rounds;
    double beta;  /* With few digits, where that costs less than 0.1% of the bound. */
    double bound; /* bounds_limit() */
};

/* The β with the smallest bound for this many rounds. */
struct tuning tuning_at_rounds(const struct paper_design *design, const struct model *model,
                               uint32_t rounds);
/* The least L that some β certifies, and the best β for it. */
struct tuning tuning_least_rounds(const struct paper_design *design, const struct model *model);
/* The least L that certifies with the model's β. */
struct tuning tuning_keep_beta(const struct paper_design *design, const struct model *model);
/* The smallest bound within a budget, with no more rounds than make a difference. */
struct tuning tuning_within(const struct paper_design *design, const struct model *model,
                            uint32_t max_rounds);
