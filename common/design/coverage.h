/*
 * λ0: how well the state is still seen, in its worst direction, when the worst s nodes are lost.
 * It is the least eigenvalue of Σ C_iᵀC_i over all subsets of N − s nodes.
 */
#pragma once

#include "common/design/rows.h"

/* Budgets of work; see dense_eigen_work(). More work never gives a weaker bound. */
#define COVERAGE_QUICK 1e6
#define COVERAGE_EACH_S 4e7
#define COVERAGE_FULL 6e8

struct coverage {
    double lambda0; /* Proven: the true value is not below it. */
    double reached; /* What the removal below gives, so the true value is not above it. */
    bool exact;
    uint32_t *removed; /* Per group of rows. */
    double *direction; /* The unit state direction that is seen least after that removal. */
};

/* `attacked` must be less than the number of nodes. False if memory ran out; free it either way. */
bool coverage_compute(struct coverage *coverage, const struct rows *rows, uint32_t attacked,
                      double budget);
/* The same, but it stops once it knows on which side of `level` λ0 is. */
bool coverage_compare(struct coverage *coverage, const struct rows *rows, uint32_t attacked,
                      double budget, double level);
void coverage_free(struct coverage *coverage);
