/* What the methods behind coverage.h share. Each raises the lower bound or lowers the upper. */
#pragma once

#include "common/design/coverage.h"

struct coverage_search {
    const struct rows *rows;
    uint32_t attacked;
    double level; /* NaN when the value itself is wanted. */
    struct coverage *result;
    double *matrix, *values; /* Workspace: n × n, and n. */
    double *seen;            /* Workspace, per group: (c·u)² for a direction u. */
    struct ranked *ranked;   /* Workspace, per group. */
    uint32_t *removed;       /* Workspace, per group. */
    bool enough;             /* Cleared when memory runs out, which ends the search. */
};

/* Whether a lower bound of `lower` would answer the question. */
bool coverage_is_settled(const struct coverage_search *search, double lower);
/* Fills `seen` and `ranked` for a unit direction, and returns Σ (C_i·u)² over all nodes. */
double coverage_look(struct coverage_search *search, const double *direction);
/* Follows `direction` downhill to a removal, and keeps that if it is the worst so far. */
void coverage_descend(struct coverage_search *search, const double *direction);

/* Branch and bound over state directions; does nothing in many dimensions. */
void coverage_search_sphere(struct coverage_search *search, double budget);
/* A lower bound from how much any s rows can overlap, for any dimension. */
double coverage_overlap_bound(struct coverage_search *search, double budget);
