/* The error bounds of Theorems 1, 3 and 4 and of f(s), from a completed design. */
#pragma once

#include "common/design/proof.h"

#define BOUNDS_NEVER UINT32_MAX /* It never happens, or not within a million steps. */

/* η0·(1 − F(η0)), which Theorem 1's condition compares with q0. */
double bounds_pull(const struct paper_design *design, const struct model *model);
/*
 * The least ρ with ρ·(1 − F(ρ)) ≥ q0 − detected·β/N, infinite if there is none. The left side is
 * concave, so this is where ρ_t settles, and the least η0 that meets the condition.
 */
double bounds_steady_radius(const struct paper_design *design, const struct model *model,
                            uint32_t detected);

/* The rest is NaN unless the design is certified. */

/* The limit on every sensor's error in the long run, once `detected` nodes are detected. */
double bounds_limit(const struct paper_design *design, const struct model *model,
                    uint32_t detected);
/* The paper's W(T) for that, which is never smaller. */
double bounds_paper_limit(const struct paper_design *design, const struct model *model,
                          uint32_t detected);
/* The limit at every step from the first on. */
double bounds_uniform(const struct paper_design *design, const struct model *model);
/* The paper's f(s): the bound as a function of the number of attacked sensors. */
double bounds_resilience(const struct paper_design *design, const struct model *model);
/* Theorem 3's limit; NaN too if honest readings are not proven to stop being saturated. */
double bounds_unsaturated_limit(const struct paper_design *design, const struct model *model,
                                double varpi);

/* The first t with ρ_t + p0 ≤ error, or BOUNDS_NEVER. */
uint32_t bounds_steps_until(const struct paper_design *design, const struct model *model,
                            double error);
/* The first step from which no honest innovation can exceed β, or BOUNDS_NEVER. */
uint32_t bounds_unsaturated_from(const struct paper_design *design, const struct model *model);
/* The spectral radius of Theorem 5's matrix G. Upper bounds on ϖ and τ0 give an upper bound. */
double bounds_schur_radius(const struct paper_design *design, const struct model *model,
                           double varpi, double tau0);
