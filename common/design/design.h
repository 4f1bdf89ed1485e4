/* The design constants of a scenario. */
#pragma once

#include "common/design/spectrum.h"
#include "common/scenario/scenario.h"

/*
 * The same bits for the same scenario on one machine: work is bounded by counts, never by a clock.
 * Fails, naming the file and the key, for what cannot be run: Algorithm 2 without ‖A‖γ^L < 1 (the
 * message names the least L), or a filter.alpha with which consensus does not converge.
 * Where λ0 has no effect on a run (no proof, or p0 infinite), it may be a looser bound than
 * `sensorctl check` gives.
 */
bool design_compute(struct design *design, const struct scenario *scenario, struct error *error);

/* The part of that which needs no λ0; it leaves λ0 at 0. Fails only for filter.alpha. */
bool design_network(struct design *design, struct spectrum *spectrum,
                    const struct scenario *scenario, struct error *error);
/* proof_complete(), but no certificate by rounding, nor for an Algorithm 2 that leaves the proof at
 * step 1. */
void design_complete(struct design *design, const struct model *model);
/* The least L with ‖A‖·contraction < 1, or DESIGN_NO_ROUNDS. It may be above LIMIT_ROUNDS. */
uint32_t design_least_rounds(const struct design *design, const struct model *model);
#define DESIGN_NO_ROUNDS UINT32_MAX
