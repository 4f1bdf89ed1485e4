/* The recursions in the proofs of Theorems 1 and 4, shared by the sensors and by `check`. */
#pragma once

#include "common/filter/table.h"

/* The design of the paper's filters. */
struct __attribute__((may_alias)) paper_design {
    double lambda2, lambda_max; /* Of the Laplacian; both 0 for a single node. */
    double alpha;
    double gamma;       /* max(|1 − αλ2|, |1 − αλmax|); 0 for a single node. */
    double contraction; /* Of disagreement over L rounds: γ^L, or its Chebyshev counterpart. */
    double norm_A;
    double lambda0; /* Exact, or a proven lower bound. */
    double p0, q0;  /* Infinite unless ‖A‖·contraction < 1. */
    uint32_t diameter;
    bool certified; /* Theorem 1's condition holds, and the algorithm is one that it covers. */
};

_Static_assert(sizeof(struct paper_design) <= DESIGN_MOST_BYTES, "it must fit in a struct design");

/* As strchr() does, it leaves constness to the caller. */
static inline struct paper_design *paper_design_of(const struct design *design)
{
    return (struct paper_design *)design->own;
}

/* Whether the theorems cover the model's filter and its kind of noise. */
static inline bool proof_applies(const struct model *model)
{
    return filter_of(model)->paper_analysis && !filter_of(model)->unproven && !model->gaussian;
}

/* How much L rounds shrink disagreement: γ^L, or 1/cosh(L·acosh(1/γ)). */
double proof_contraction(enum consensus consensus, double gamma, uint32_t rounds);
/*
 * Fills contraction, p0, q0 and certified from the rest of `design`. Cheap, so a search can vary
 * the model's β and L and call it again.
 */
void proof_complete(struct paper_design *design, const struct model *model);

/* The largest innovation of an honest sensor whose last error was at most `error`: φ. */
double proof_threshold(const struct paper_design *design, const struct model *model, double error);
/* F(ρ), when disagreement is at most `spread` (p0 in Theorem 1, p(t) in Algorithm 2). */
double proof_rate(const struct paper_design *design, const struct model *model, double radius,
                  double spread);
/* Theorem 1's condition at `radius`: ρ(1 − F(ρ)) ≥ q0. */
bool proof_contracts(const struct paper_design *design, const struct model *model, double radius);

/* Takes the recursions one step on. `detected` is the detected set's size before the step. */
void proof_advance(struct proof *proof, const struct paper_design *design,
                   const struct model *model, uint32_t detected);
/* Whether Algorithm 2's threshold grows without limit while nothing is detected. */
bool proof_threshold_diverges(const struct paper_design *design, const struct model *model);
