#include "common/design/rows.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

#include "common/core/allocate.h"
#include "common/design/dense.h"

/* Rows such as (1, 1) and (3, 3) differ by rounding once they are normalised. */
#define SAME_ENTRY 4e-16

struct table {
    const double *entries;
    uint32_t width;
};

static int compare_rows(const void *left, const void *right, void *context)
{
    const struct table *table = context;
    size_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    for (uint32_t j = 0; j < table->width; j++) {
        double x = table->entries[a * table->width + j], y = table->entries[b * table->width + j];
        if (x != y)
            return x > y ? -1 : 1;
    }
    return (a > b) - (a < b);
}

static bool same_row(const double *a, const double *b, uint32_t n)
{
    for (uint32_t j = 0; j < n; j++)
        if (fabs(a[j] - b[j]) > SAME_ENTRY)
            return false;
    return true;
}

static void make_first_entry_positive(double *row, uint32_t n)
{
    uint32_t first = 0;
    while (first + 1 < n && row[first] == 0)
        first++;
    if (row[first] < 0)
        for (uint32_t j = first; j < n; j++)
            row[j] = -row[j];
}

bool rows_init(struct rows *rows, const double *C, uint32_t nodes, uint32_t dimension)
{
    size_t n = dimension;
    bool enough = true;
    *rows = (struct rows){.dimension = dimension,
                          .nodes = nodes,
                          .unit = allocate(nodes * n, sizeof(double), &enough),
                          .weight = allocate(nodes, sizeof(uint32_t), &enough),
                          .group = allocate(nodes, sizeof(uint32_t), &enough),
                          .gram = allocate(n * n, sizeof(double), &enough)};
    double *copy = allocate(nodes * n, sizeof *copy, &enough);
    uint32_t *order = allocate(nodes, sizeof *order, &enough);
    if (!enough) {
        free(order);
        free(copy);
        return false;
    }
    memcpy(copy, C, nodes * n * sizeof *copy);
    for (uint32_t node = 0; node < nodes; node++) {
        order[node] = node;
        make_first_entry_positive(copy + node * n, dimension);
    }
    qsort_r(order, nodes, sizeof *order, compare_rows, &(struct table){copy, dimension});
    for (uint32_t i = 0; i < nodes; i++) {
        const double *row = copy + order[i] * n;
        if (i == 0 || !same_row(row, rows_at(rows, rows->groups - 1), dimension))
            memcpy(rows->unit + rows->groups++ * n, row, n * sizeof *row);
        rows->group[order[i]] = rows->groups - 1;
        rows->weight[rows->groups - 1]++;
    }
    for (uint32_t g = 0; g < rows->groups; g++)
        rows_add_outer(rows, g, rows->weight[g], rows->gram);
    free(order);
    free(copy);
    return true;
}

void rows_free(struct rows *rows)
{
    free(rows->unit);
    free(rows->weight);
    free(rows->group);
    free(rows->gram);
}

void rows_add_outer(const struct rows *rows, uint32_t group, double factor, double *matrix)
{
    size_t n = rows->dimension;
    const double *row = rows_at(rows, group);
    for (size_t i = 0; i < n; i++) {
        double scale = factor * row[i];
        if (n <= 16)
            for (size_t j = 0; j < n; j++)
                matrix[i * n + j] += scale * row[j];
        else if (scale != 0)
            cblas_daxpy((int)n, scale, row, 1, matrix + i * n, 1);
    }
}

void rows_gram_without(const struct rows *rows, const uint32_t *removed, double *matrix)
{
    memcpy(matrix, rows->gram, (size_t)rows->dimension * rows->dimension * sizeof *matrix);
    for (uint32_t g = 0; g < rows->groups; g++)
        if (removed[g])
            rows_add_outer(rows, g, -(double)removed[g], matrix);
}

static void exchange(struct ranked *a, struct ranked *b)
{
    struct ranked held = *a;
    *a = *b;
    *b = held;
}

double ranked_select(struct ranked *items, uint32_t count, uint32_t rank)
{
    for (;;) {
        /* Splits into larger, equal and smaller, and goes on in the part that holds the rank. */
        double pivot = items[count / 2].value;
        uint32_t larger = 0, next = 0, smaller = count, above = 0, equal = 0;
        while (next < smaller) {
            if (items[next].value > pivot) {
                above += items[next].weight;
                exchange(&items[larger++], &items[next++]);
            } else if (items[next].value < pivot) {
                exchange(&items[next], &items[--smaller]);
            } else {
                equal += items[next++].weight;
            }
        }
        if (rank <= above) {
            count = larger;
        } else if (rank <= above + equal) {
            return pivot;
        } else {
            rank -= above + equal;
            items += smaller;
            count -= smaller;
        }
    }
}

double ranked_sum(struct ranked *items, uint32_t count, uint32_t rank)
{
    if (rank == 0)
        return 0;
    double cut = ranked_select(items, count, rank), sum = rank * cut;
    for (uint32_t i = 0; i < count; i++)
        if (items[i].value > cut)
            sum += items[i].weight * (items[i].value - cut);
    return sum;
}

struct walk {
    const struct rows *rows;
    uint32_t *removed, heaviest;
    void (*visit)(void *context, const uint32_t *removed); /* NULL to count the work only. */
    void *context;
    double visit_work, work, budget;
};

static void arrive(struct walk *walk)
{
    walk->work += walk->visit_work;
    if (walk->visit)
        walk->visit(walk->context, walk->removed);
}

/* Removes `left` more nodes. Groups from `first` on, with `rest` nodes, may still be emptied. */
static void walk_on(struct walk *walk, uint32_t first, uint32_t rest, uint32_t left)
{
    const struct rows *rows = walk->rows;
    if (left == 0) {
        arrive(walk);
        return;
    }
    for (uint32_t g = 0; left < walk->heaviest && g < rows->groups; g++) {
        walk->work++;
        if (!walk->removed[g] && rows->weight[g] > left) {
            walk->removed[g] = left;
            arrive(walk);
            walk->removed[g] = 0;
        }
    }
    for (uint32_t g = first; g < rows->groups && rest + walk->heaviest > left; g++) {
        walk->work += 4;
        if (walk->work > walk->budget)
            return;
        rest -= rows->weight[g];
        if (rows->weight[g] <= left) {
            walk->removed[g] = rows->weight[g];
            walk_on(walk, g + 1, rest, left - rows->weight[g]);
            walk->removed[g] = 0;
        }
    }
}

static bool walk_all(struct walk *walk, uint32_t attacked)
{
    const struct rows *rows = walk->rows;
    bool enough = true;
    walk->removed = allocate(rows->groups, sizeof *walk->removed, &enough);
    if (!enough)
        return false;
    for (uint32_t g = 0; g < rows->groups; g++)
        walk->heaviest = MAX_OF(walk->heaviest, rows->weight[g]);
    walk_on(walk, 0, rows->nodes, attacked);
    free(walk->removed);
    return true;
}

bool rows_each_removal(const struct rows *rows, uint32_t attacked,
                       void (*visit)(void *context, const uint32_t *removed), void *context)
{
    struct walk walk = {.rows = rows, .visit = visit, .context = context, .budget = INFINITY};
    return walk_all(&walk, attacked);
}

double rows_removal_work(const struct rows *rows, uint32_t attacked, double budget)
{
    double n = rows->dimension;
    struct walk walk = {.rows = rows,
                        .visit_work = dense_eigen_work(rows->dimension) + rows->groups +
                                      n * n * MIN_OF(attacked, rows->groups),
                        .budget = budget};
    if (!walk_all(&walk, attacked))
        return NAN;
    return walk.work > budget ? INFINITY : walk.work;
}
