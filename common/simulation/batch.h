/* The engines behind monte_carlo.c. Each takes one block of runs at a time. */
#pragma once

#include "common/simulation/monte_carlo.h"

/* One 512-bit register of doubles; the compiler handles wider vectors badly. */
#define BLOCK_RUNS 8

struct block {
    const struct monte_carlo *job;
    uint64_t first_run;
    size_t runs;
    double *sums; /* Laid out as monte_carlo.eta, zeroed; add the runs in order. */
};

/* Whether the filter only clamps and averages, so that a block's runs can share vector
 * instructions. */
bool batch_can_run(const struct monte_carlo *job);
void batch_run(const struct block *block);
