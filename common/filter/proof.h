/* The recursions in the proofs of Theorems 1 and 4, shared by the sensors and by `check`. */
#pragma once

#include "common/core/model.h"

/* How much L rounds shrink disagreement: γ^L, or 1/cosh(L·acosh(1/γ)). */
double proof_contraction(enum consensus consensus, double gamma, uint32_t rounds);
/*
 * Fills contraction, p0, q0 and certified from the rest of `design`. Cheap, so a search can vary
 * the model's β and L and call it again.
 */
void proof_complete(struct design *design, const struct model *model);

/* The largest innovation of an honest sensor whose last error was at most `error`: φ. */
double proof_threshold(const struct design *design, const struct model *model, double error);
/* F(ρ), when disagreement is at most `spread` (p0 in Theorem 1, p(t) in Algorithm 2). */
double proof_rate(const struct design *design, const struct model *model, double radius,
                  double spread);
/* Theorem 1's condition at `radius`: ρ(1 − F(ρ)) ≥ q0. */
bool proof_contracts(const struct design *design, const struct model *model, double radius);

/* What is proven about the network after a step. */
struct proof {
    double radius; /* ρ: the error of the average estimate. Starts at η0. */
    double spread; /* p: any estimate's distance from the average. Starts at 0. */
};

/* One step on. `detected` is d, the size of the detected set before the step. */
void proof_advance(struct proof *proof, const struct design *design, const struct model *model,
                   uint32_t detected);
/* Whether Algorithm 2's threshold grows without limit while nothing is detected. */
bool proof_threshold_diverges(const struct design *design, const struct model *model);
