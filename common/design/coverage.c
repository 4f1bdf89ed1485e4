/*
 * λ0 is also the least, over unit directions u, of the sum of the N − s smallest (C_i·u)². Any
 * removal bounds it from above. From below, the methods are tried from cheap to dear until the
 * two bounds meet or the budget is spent.
 */
#include <math.h>
#include <string.h>

#include "common/core/allocate.h"
#include "common/design/coverage_search.h"
#include "common/design/dense.h"

enum { DESCENT_STEPS = 8, DESCENT_STARTS = 32 };

static bool bounds_meet(const struct coverage *coverage, double lower)
{
    return coverage->reached - lower <= 1e-11 * fmax(1, lower);
}

bool coverage_is_settled(const struct coverage_search *search, double lower)
{
    return !search->enough || bounds_meet(search->result, lower) || lower > search->level ||
           search->result->reached <= search->level;
}

static bool is_done(const struct coverage_search *search)
{
    return coverage_is_settled(search, search->result->lambda0);
}

double coverage_look(struct coverage_search *search, const double *direction)
{
    const struct rows *rows = search->rows;
    double total = 0;
    for (uint32_t g = 0; g < rows->groups; g++) {
        double along = dense_dot(rows_at(rows, g), direction, rows->dimension);
        search->seen[g] = along * along;
        search->ranked[g] = (struct ranked){search->seen[g], rows->weight[g]};
        total += rows->weight[g] * search->seen[g];
    }
    return total;
}

/* Chooses the nodes that see most of `direction`. */
static void remove_best_observers(struct coverage_search *search, const double *direction)
{
    const struct rows *rows = search->rows;
    uint32_t left = search->attacked;
    coverage_look(search, direction);
    double cut = left ? ranked_select(search->ranked, rows->groups, left) : INFINITY;
    for (uint32_t g = 0; g < rows->groups; g++) {
        search->removed[g] = search->seen[g] > cut ? rows->weight[g] : 0;
        left -= search->removed[g];
    }
    for (uint32_t g = 0; g < rows->groups && left; g++) {
        if (search->seen[g] == cut) {
            search->removed[g] = MIN_OF(left, rows->weight[g]);
            left -= search->removed[g];
        }
    }
}

/* The least eigenvalue after a removal. Leaves its eigenvector at the start of search->matrix. */
static double try_removal(struct coverage_search *search, const uint32_t *removed)
{
    const struct rows *rows = search->rows;
    struct coverage *result = search->result;
    rows_gram_without(rows, removed, search->matrix);
    search->enough &= dense_eigen(search->matrix, rows->dimension, search->values, true);
    if (search->values[0] < result->reached) {
        result->reached = search->values[0];
        memcpy(result->removed, removed, rows->groups * sizeof *removed);
        memcpy(result->direction, search->matrix, rows->dimension * sizeof(double));
    }
    return search->values[0];
}

void coverage_descend(struct coverage_search *search, const double *direction)
{
    double last = INFINITY;
    for (int step = 0; step < DESCENT_STEPS; step++) {
        remove_best_observers(search, step ? search->matrix : direction);
        double value = try_removal(search, search->removed);
        if (value >= last || is_done(search))
            return;
        last = value;
    }
}

/* A unit row takes at most 1 from an eigenvalue. That is exact when the rows are orthogonal. */
static void start_from_eigenvectors(struct coverage_search *search, double budget)
{
    const struct rows *rows = search->rows;
    size_t n = rows->dimension;
    double *vectors = allocate(n * n, sizeof *vectors, &search->enough);
    if (!vectors)
        return;
    memcpy(vectors, rows->gram, n * n * sizeof *vectors);
    search->enough &= dense_eigen(vectors, rows->dimension, search->values, true);
    search->result->lambda0 = fmax(0, search->values[0] - search->attacked);
    double work = DESCENT_STEPS * (2 * dense_eigen_work(rows->dimension) +
                                   rows->groups * (20.0 + n) + (double)search->attacked * n * n);
    size_t starts = (size_t)fmin(DESCENT_STARTS, 1 + budget / 4 / work);
    for (size_t start = 0; start < starts && !is_done(search); start++) {
        uint32_t group = (uint32_t)(start * rows->groups / DESCENT_STARTS);
        coverage_descend(search, start < n ? vectors + start * n : rows_at(rows, group));
    }
    free(vectors);
}

static void visit_removal(void *context, const uint32_t *removed)
{
    struct coverage_search *search = context;
    rows_gram_without(search->rows, removed, search->matrix);
    search->enough &= dense_eigen(search->matrix, search->rows->dimension, search->values, false);
    if (search->values[0] < search->result->reached)
        try_removal(search, removed);
}

static void close_the_gap(struct coverage_search *search, double budget)
{
    struct coverage *result = search->result;
    double work = rows_removal_work(search->rows, search->attacked, budget);
    search->enough &= !isnan(work);
    if (work > COVERAGE_QUICK)
        coverage_search_sphere(search, fmin(work, budget));
    if (is_done(search))
        return;
    if (isfinite(work)) {
        if (!rows_each_removal(search->rows, search->attacked, visit_removal, search))
            search->enough = false;
        result->lambda0 = result->reached;
    } else {
        result->lambda0 = fmax(result->lambda0, coverage_overlap_bound(search, budget));
    }
}

bool coverage_compare(struct coverage *coverage, const struct rows *rows, uint32_t attacked,
                      double budget, double level)
{
    size_t n = rows->dimension;
    bool enough = true;
    *coverage = (struct coverage){.reached = INFINITY,
                                  .removed = allocate(rows->groups, sizeof(uint32_t), &enough),
                                  .direction = allocate(n, sizeof(double), &enough)};
    struct coverage_search search = {.rows = rows,
                                     .attacked = attacked,
                                     .level = level,
                                     .result = coverage,
                                     .matrix = allocate(n * n, sizeof(double), &enough),
                                     .values = allocate(n, sizeof(double), &enough),
                                     .seen = allocate(rows->groups, sizeof(double), &enough),
                                     .ranked =
                                         allocate(rows->groups, sizeof(struct ranked), &enough),
                                     .removed = allocate(rows->groups, sizeof(uint32_t), &enough)};
    search.enough = enough;
    if (enough)
        start_from_eigenvectors(&search, budget);
    if (!is_done(&search))
        close_the_gap(&search, budget);
    /* What is left of a blind direction after rounding must not count as seeing it. */
    if (coverage->reached < 1e-14 * rows->nodes)
        coverage->reached = 0;
    coverage->lambda0 = fmin(coverage->lambda0, coverage->reached);
    coverage->exact = bounds_meet(coverage, coverage->lambda0);
    free(search.matrix);
    free(search.values);
    free(search.seen);
    free(search.ranked);
    free(search.removed);
    return search.enough;
}

bool coverage_compute(struct coverage *coverage, const struct rows *rows, uint32_t attacked,
                      double budget)
{
    return coverage_compare(coverage, rows, attacked, budget, NAN);
}

void coverage_free(struct coverage *coverage)
{
    free(coverage->removed);
    free(coverage->direction);
}
