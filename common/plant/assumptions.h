/* Compares what a scenario does with what its filter assumes. */
#pragma once

#include "common/scenario/scenario.h"

/* Whether the simulated plant keeps within the noise and initial error bounds, with this seed. */
bool assumptions_fit_plant(const struct scenario *scenario, uint64_t seed);
/* Logs a warning for each excess. `simulated` is false for a replay, whose plant is unknown. */
void assumptions_warn(const struct scenario *scenario, bool simulated);
