/* The inputs of the simulated plant: the sum of the signals in plant.inputs. */
#pragma once

#include "common/scenario/scenario.h"

/*
 * Writes u(step). `estimate` is that of the plant's controller, and is read only in closed loop.
 * One that has overflowed gives no input, rather than one that is not a number.
 */
void controller_inputs(const struct scenario *scenario, uint64_t step, const double *state,
                       const double *estimate, double *inputs);
