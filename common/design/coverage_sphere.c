/*
 * Branch and bound for λ0 over state directions, which are the points of the faces of a cube.
 *
 * With z_i = (C_i·u)² and any level τ, the sum of the N − s smallest z_i is at least
 * Σ min(z_i, τ) − sτ. Within a cell each z_i stays in an interval, on which min(z_i, τ) lies above
 * its chord. That leaves a quadratic form in u, whose minimum is bounded by an eigenvalue. The
 * bound is exact once no interval holds τ, so the cost grows with n, not with the subsets.
 */
#include <math.h>
#include <string.h>

#include "common/core/allocate.h"
#include "common/design/coverage_search.h"
#include "common/design/dense.h"

enum { SPHERE_DIMENSIONS = 8, HALVINGS = 48 };

struct cell {
    double bound;
    double centre[SPHERE_DIMENSIONS]; /* centre[face] is 1. */
    uint32_t face, splits;            /* The other axes are halved in turn. */
};

/* A binary heap, lowest bound first. */
struct cells {
    struct cell *items;
    size_t count;
};

static void push(struct cells *heap, const struct cell *cell)
{
    size_t at = heap->count++;
    for (; at && heap->items[(at - 1) / 2].bound > cell->bound; at = (at - 1) / 2)
        heap->items[at] = heap->items[(at - 1) / 2];
    heap->items[at] = *cell;
}

static struct cell pop(struct cells *heap)
{
    struct cell top = heap->items[0], last = heap->items[--heap->count];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < heap->count; at = child) {
        if (child + 1 < heap->count && heap->items[child + 1].bound < heap->items[child].bound)
            child++;
        if (heap->items[child].bound >= last.bound)
            break;
        heap->items[at] = heap->items[child];
    }
    heap->items[at] = last;
    return top;
}

/* Of the turn-th axis to be halved, out of `axes`. */
static double half_width(const struct cell *cell, uint32_t axes, uint32_t turn)
{
    return ldexp(1, -(int)(cell->splits / axes + (turn < cell->splits % axes)));
}

/* Writes the unit centre, and returns the sine of an angle around it that holds the cell. */
static double enclose(const struct cell *cell, uint32_t n, double *centre)
{
    double length = sqrt(dense_dot(cell->centre, cell->centre, n)), squares = 0;
    for (uint32_t j = 0; j < n; j++)
        centre[j] = cell->centre[j] / length;
    for (uint32_t turn = 0; turn + 1 < n; turn++)
        squares += half_width(cell, n - 1, turn) * half_width(cell, n - 1, turn);
    return fmin(1, sqrt(squares) / length);
}

/* A lower bound on uᵀQu within the angle. Overwrites Q. */
static double least_on_cap(struct coverage_search *search, double *Q, uint32_t n,
                           const double *centre, double sine)
{
    double image[SPHERE_DIMENSIONS], values[SPHERE_DIMENSIONS] = {0}, slope = 0;
    for (size_t i = 0; i < n; i++)
        image[i] = dense_dot(Q + i * n, centre, n);
    double middle = dense_dot(image, centre, n);
    for (uint32_t i = 0; i < n; i++)
        slope += (image[i] - middle * centre[i]) * (image[i] - middle * centre[i]);
    search->enough &= dense_eigen(Q, n, values, false);
    return fmax(values[0], middle - 2 * sqrt(slope) * sine - (middle - values[0]) * sine * sine);
}

static double bound_cell(struct coverage_search *search, const struct cell *cell)
{
    const struct rows *rows = search->rows;
    uint32_t n = rows->dimension, attacked = search->attacked;
    double centre[SPHERE_DIMENSIONS], Q[SPHERE_DIMENSIONS * SPHERE_DIMENSIONS] = {0};
    double sine = enclose(cell, n, centre), cosine = sqrt(1 - sine * sine);
    coverage_look(search, centre);
    double level = ranked_select(search->ranked, rows->groups, attacked + 1);
    if (attacked)
        level = (level + ranked_select(search->ranked, rows->groups, attacked)) / 2;
    double constant = -level * attacked, at_centre = constant;
    for (uint32_t g = 0; g < rows->groups; g++) {
        double seen = search->seen[g], along = sqrt(seen), across = sqrt(fabs(1 - seen));
        double low = along * cosine - across * sine;
        double high = along >= cosine ? 1 : along * cosine + across * sine;
        low = low > 0 ? low * low : 0;
        high *= high;
        double slope = high <= level ? 1 : low >= level ? 0 : (level - low) / (high - low);
        constant += rows->weight[g] * (MIN_OF(low, level) - slope * low);
        at_centre += rows->weight[g] * MIN_OF(seen, level);
        if (slope > 0)
            rows_add_outer(rows, g, rows->weight[g] * slope, Q);
    }
    if (at_centre < search->result->reached)
        coverage_descend(search, centre);
    return constant + least_on_cap(search, Q, n, centre, sine);
}

static void split(struct coverage_search *search, struct cells *heap)
{
    uint32_t axes = search->rows->dimension - 1;
    struct cell parent = pop(heap);
    uint32_t turn = parent.splits % axes, axis = turn + (turn >= parent.face);
    for (int side = -1; side <= 1; side += 2) {
        struct cell child = parent;
        child.splits++;
        child.centre[axis] += side * half_width(&child, axes, turn);
        child.bound = fmax(parent.bound, bound_cell(search, &child));
        push(heap, &child);
    }
}

void coverage_search_sphere(struct coverage_search *search, double budget)
{
    uint32_t n = search->rows->dimension;
    if (n < 2 || n > SPHERE_DIMENSIONS)
        return;
    double cell_work = dense_eigen_work(n) + search->rows->groups * (30.0 + n * n);
    size_t splits = (size_t)(budget / (2 * cell_work));
    struct cells heap = {.items = allocate(n + splits, sizeof *heap.items, &search->enough)};
    if (!heap.items)
        return;
    for (uint32_t face = 0; face < n; face++) {
        struct cell cell = {.bound = search->result->lambda0, .face = face};
        cell.centre[face] = 1;
        push(&heap, &cell);
    }
    while (splits-- && !coverage_is_settled(search, heap.items[0].bound) &&
           heap.items[0].splits < HALVINGS * (n - 1))
        split(search, &heap);
    search->result->lambda0 = heap.items[0].bound;
    free(heap.items);
}
