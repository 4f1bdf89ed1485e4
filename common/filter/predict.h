/* One step of the plant's model, A·x + B·u, for every filter. */
#pragma once

#include "common/core/model_build.h"

/* `inputs` may be NULL for u = 0. `next` must not overlap `state`. */
void predict_state(const struct model *model, const double *state, const double *inputs,
                   double *next);
bool predict_uses_blas(const struct model *model);
/*
 * Updates `held`, the inputs to predict `step` with, from those given to estimator_begin(). One
 * that is missing keeps its last value, and then this returns false.
 */
bool predict_hold_inputs(const struct model *model, uint64_t step, const double *given,
                         double *held);
