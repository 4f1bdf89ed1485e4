/*
 * Sparse observability: how many nodes may be lost, whichever they are, while the rest still
 * determine the state. Ranks are decided to 1e-9. No certificate rests on these figures.
 */
#pragma once

#include "common/design/rows.h"

/* The largest such number lies from `least` to `most`; −1 means not even with every node. */
struct sparsity {
    int32_t least, most;
};

/* From the readings of one step. See dense_eigen_work() for the budget's unit. */
struct sparsity observability_one_step(const struct rows *rows, double budget);
/* From any number of steps of x ← A·x. */
struct sparsity observability_over_time(const struct rows *rows, const double *A, double budget);
