/* The design constants of the paper's filters. */
#pragma once

#include "common/design/proof.h"
#include "common/design/spectrum.h"

/*
 * The same bits for the same model on one machine: work is bounded by counts, never by a clock.
 * Fails, naming the key, for what cannot be run: Algorithm 2 without ‖A‖γ^L < 1 (the
 * message names the least L), or a filter.alpha with which consensus does not converge.
 * Where λ0 has no effect on a run (no proof, or p0 infinite), it may be a looser bound than
 * `sensorctl check` gives.
 */
enum model_status design_compute(struct paper_design *design, const struct model *model,
                                 struct model_problem *problem);

/* Does the part of the design that needs no λ0, and leaves λ0 at 0. Fails only for filter.alpha. */
enum model_status design_network(struct paper_design *design, struct spectrum *spectrum,
                                 const struct model *model, struct model_problem *problem);
/*
 * Calls proof_complete(), and then withdraws a certificate that rests on rounding, or that is for
 * an Algorithm 2 whose first step already leaves the proof.
 */
void design_complete(struct paper_design *design, const struct model *model);
/* The least L with ‖A‖·contraction < 1, or DESIGN_NO_ROUNDS. It may be above LIMIT_ROUNDS. */
uint32_t design_least_rounds(const struct paper_design *design, const struct model *model);
#define DESIGN_NO_ROUNDS UINT32_MAX
