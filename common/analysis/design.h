/* The design constants of a scenario. */
#pragma once

#include "common/scenario/scenario.h"

/*
 * The same bits for the same scenario on one machine: work is bounded by counts, never by a clock.
 * Fails, naming the file and the key, for what cannot be run: Algorithm 2 without ‖A‖γ^L < 1 (the
 * message names the least L), or a filter.alpha with which consensus does not converge.
 */
bool design_compute(struct design *design, const struct scenario *scenario, struct error *error);
