/* A scenario with more sensors, so that advice can be tried before it is given. */
#pragma once

#include "common/scenario/scenario.h"

/*
 * Loads the scenario with copies[i] more sensors like each sensor i. They come last in `sensors`,
 * and their links last in `edges`. A copy has no name or address, and is linked to its original
 * and to one of that sensor's neighbours. False, with nothing to free, if that is not valid.
 */
bool variant_with_copies(struct scenario *variant, const struct scenario *scenario,
                         const uint32_t *copies);
