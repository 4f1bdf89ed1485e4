/* The unit rows C_i with equal ones grouped, and the ways of taking s of them away. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct ranked {
    double value;
    uint32_t weight;
};

struct rows {
    uint32_t dimension, nodes;
    uint32_t groups;  /* Of rows that are equal up to sign. */
    double *unit;     /* groups × dimension */
    uint32_t *weight; /* Per group: how many nodes it has. */
    uint32_t *group;  /* Per node. */
    double *gram;     /* Σ C_iᵀC_i over all nodes. */
};

/* Here and below, false or NaN means that memory ran out. Free the rows either way. */
bool rows_init(struct rows *rows, const double *C, uint32_t nodes, uint32_t dimension);
void rows_free(struct rows *rows);

static inline const double *rows_at(const struct rows *rows, uint32_t group)
{
    return rows->unit + (uint64_t)group * rows->dimension;
}

/* Adds factor·cᵀc for one group's row c. */
void rows_add_outer(const struct rows *rows, uint32_t group, double factor, double *matrix);
/* The sum of C_iᵀC_i over the nodes that stay when removed[g] leave each group g. */
void rows_gram_without(const struct rows *rows, const uint32_t *removed, double *matrix);

/*
 * The rank-th largest value, from 1, where an item counts `weight` times. The rank must be within
 * the total weight. Reorders the items.
 */
double ranked_select(struct ranked *items, uint32_t count, uint32_t rank);
/* The sum of the `rank` largest values, counted the same way. */
double ranked_sum(struct ranked *items, uint32_t count, uint32_t rank);

/*
 * A convex or concave function of the remaining rows has its extreme over all subsets of N − s at
 * a removal that empties some groups and takes from at most one more. This visits each of those.
 */
bool rows_each_removal(const struct rows *rows, uint32_t attacked,
                       void (*visit)(void *context, const uint32_t *removed), void *context);
/* The work of those visits, at one eigenvalue problem each. Infinite if it exceeds `budget`. */
double rows_removal_work(const struct rows *rows, uint32_t attacked, double budget);
