/*
 * Eight numbers at a time, for the loops that are costly on large plants. Each lane does what a
 * plain loop would, in the same order, so the processor changes the speed and never a bit.
 */
#pragma once

#include <stddef.h>

enum { LANES = 8 };
typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

#define EACH_LANE(lane) for (size_t lane = 0; (lane) < LANES; (lane)++)

/* A static function that is compiled for each width of vector. The loader picks the widest. */
#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__) &&                \
    !defined(__SANITIZE_THREAD__)
#define WIDEST static __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define WIDEST static
#endif
/* A part of such a function. */
#define WIDE_PART static inline __attribute__((always_inline))
