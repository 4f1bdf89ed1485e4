/*
 * Eight numbers at a time, for the loops that are costly on large plants. Each lane does what a
 * plain loop would, in the same order, so the processor changes the speed and never a bit.
 */
#pragma once

#include <stddef.h>

#include "common/core/widest.h"

enum { LANES = 8 };
typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

#define EACH_LANE(lane) for (size_t lane = 0; (lane) < LANES; (lane)++)
