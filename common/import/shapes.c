#include "common/import/shapes.h"

#include <math.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/core/limits.h"
#include "common/core/random.h"
#include "common/import/rounding.h"

enum { DEFAULT_DEGREE = 6, SWAPS_PER_EDGE = 10, ATTEMPTS = 100 };
#define RANGE_MARGIN 1.2
/* So that points 0.1 apart are within a range of 0.1, however the digits round. */
#define RANGE_SLACK (1 + 1e-9)

static bool check_link_count(double links, struct error *error)
{
    return links <= LIMIT_EDGES ||
           error_set(error, "that makes %.0f links, but the limit is %d", links, LIMIT_EDGES);
}

/* Each sensor to its `degree` nearest on a circle; an odd degree adds the opposite one. */
static bool link_circle(struct roster *roster, uint32_t degree, struct error *error)
{
    uint32_t count = roster->count;
    bool good = check_link_count((double)count * degree / 2, error);
    for (uint32_t i = 0; good && i < count; i++) {
        for (uint32_t ahead = 1; good && ahead <= degree / 2; ahead++)
            good = roster_link(roster, i, (i + ahead) % count, error);
        if (good && degree % 2 && i < count / 2)
            good = roster_link(roster, i, i + count / 2, error);
    }
    return good;
}

static bool link_grid(struct roster *roster, uint32_t columns, struct error *error)
{
    columns = columns ? columns : (uint32_t)ceil(sqrt(roster->count));
    uint32_t rows = (roster->count + columns - 1) / columns;
    log_note("topology: a grid of %u rows and %u columns%s", rows, columns,
             roster->count % columns ? ", the last row not full" : "");
    roster->points = memory_new(roster->count, sizeof *roster->points);
    for (uint32_t i = 0; i < roster->count; i++) {
        uint32_t row = i / columns, column = i % columns;
        roster->points[i] = (struct point){.x = column, .y = rows - 1 - row};
        if ((column && !roster_link(roster, i - 1, i, error)) ||
            (row && !roster_link(roster, i - columns, i, error)))
            return false;
    }
    return true;
}

/* One bit per pair of sensors. */
static size_t pair_bit(struct edge edge)
{
    size_t high = MAX_OF(edge.from, edge.to);
    return high * (high + 1) / 2 + MIN_OF(edge.from, edge.to);
}

static void toggle(uint8_t *linked, struct edge edge)
{
    linked[pair_bit(edge) / 8] ^= 1U << pair_bit(edge) % 8;
}

static bool is_free(const uint8_t *linked, struct edge edge)
{
    return edge.from != edge.to && !(linked[pair_bit(edge) / 8] >> pair_bit(edge) % 8 & 1);
}

/* Trades ends between two links at a time, which keeps every degree. */
static void shuffle_links(struct roster *roster, struct random *random)
{
    uint8_t *linked = memory_new(pair_bit((struct edge){roster->count, 0}) / 8 + 1, 1);
    for (size_t i = 0; i < roster->edge_count; i++)
        toggle(linked, roster->edges[i]);
    for (size_t swap = 0; swap < SWAPS_PER_EDGE * roster->edge_count; swap++) {
        struct edge *a = &roster->edges[swap % roster->edge_count];
        struct edge *b = &roster->edges[random_next(random) % roster->edge_count];
        if (random_next(random) & 1)
            *b = (struct edge){b->to, b->from};
        struct edge first = {a->from, b->to}, second = {b->from, a->to};
        if (!is_free(linked, first) || !is_free(linked, second))
            continue;
        const struct edge changed[] = {*a, *b, first, second};
        for (size_t i = 0; i < COUNT_OF(changed); i++)
            toggle(linked, changed[i]);
        *a = first;
        *b = second;
    }
    free(linked);
}

static bool link_regular(struct roster *roster, int64_t degree, struct random *random,
                         struct error *error)
{
    uint32_t count = roster->count, least = MIN_OF(2, count - 1);
    if (degree < 0)
        degree = MIN_OF(DEFAULT_DEGREE, count - 1);
    if (degree < least || degree >= count)
        return error_set(error,
                         "--degree: is %lld, but must be from %u to %u to connect %u sensors",
                         (long long)degree, least, count - 1, count);
    if (degree % 2 && count % 2)
        return error_set(error,
                         "--degree: %u sensors cannot each have %lld links, since a link has two "
                         "ends; make one of the numbers even",
                         count, (long long)degree);
    if (!link_circle(roster, (uint32_t)degree, error))
        return false;
    log_note("topology: a random regular graph, %lld links at each sensor", (long long)degree);
    if (degree <= 2) /* A ring is the only connected one. */
        return true;
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        shuffle_links(roster, random);
        if (roster_check_connected(roster, error))
            return true;
    }
    return error_wrap(error, "after %d draws (try another --seed)", ATTEMPTS);
}

static double squared_distance(struct point a, struct point b)
{
    return (a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y) + (a.z - b.z) * (a.z - b.z);
}

/* The longest link of a minimum spanning tree, by Prim's method. */
static double least_range(const struct roster *roster)
{
    struct point *outside = memory_copy(roster->points, roster->count, sizeof *outside);
    double *to_tree = memory_new(roster->count, sizeof *to_tree), longest = 0;
    for (uint32_t i = 1; i < roster->count; i++)
        to_tree[i] = INFINITY;
    for (uint32_t left = roster->count, nearest = 0; left--;) {
        struct point joined = outside[nearest];
        longest = fmax(longest, to_tree[nearest]);
        outside[nearest] = outside[left];
        to_tree[nearest] = to_tree[left];
        double least = INFINITY;
        for (uint32_t i = 0; i < left; i++) {
            double squared = squared_distance(joined, outside[i]);
            to_tree[i] = MIN_OF(to_tree[i], squared);
            if (to_tree[i] <= least) {
                least = to_tree[i];
                nearest = i;
            }
        }
    }
    free(outside);
    free(to_tree);
    return sqrt(longest);
}

bool shapes_link_in_range(struct roster *roster, double range, struct error *error)
{
    bool given = !isnan(range);
    if (!given)
        range = round_up(RANGE_MARGIN * least_range(roster), 2);
    double reach = range * range * RANGE_SLACK;
    for (uint32_t i = 0; i < roster->count; i++)
        for (uint32_t j = 0; j < i; j++)
            if (squared_distance(roster->points[i], roster->points[j]) <= reach &&
                !roster_link(roster, j, i, error))
                return error_wrap(error, "with --range %g", range);
    if (!roster_connect(roster, error))
        return error_wrap(error, "--range %g is too short, and %g would do", range,
                          round_up(least_range(roster), 4));
    log_note("topology: sensors at most %g apart are linked%s", range,
             given ? "" : ", a fifth more than just connects them (--range changes it)");
    return true;
}

static bool link_geometric(struct roster *roster, double range, struct random *random,
                           struct error *error)
{
    roster->points = memory_new(roster->count, sizeof *roster->points);
    for (uint32_t i = 0; i < roster->count; i++) {
        roster->points[i].x = round(1e5 * random_unit(random_next(random))) / 1e5;
        roster->points[i].y = round(1e5 * random_unit(random_next(random))) / 1e5;
    }
    return shapes_link_in_range(roster, range, error);
}

bool shapes_link(struct roster *roster, const struct shape_request *request, struct error *error)
{
    struct random random = {.key = random_at(request->seed, RANDOM_TOPOLOGY)};
    switch (request->kind) {
    case SHAPE_RING:
        return link_circle(roster, MIN_OF(2, roster->count - 1), error);
    case SHAPE_GRID:
        return link_grid(roster, request->columns, error);
    case SHAPE_REGULAR:
        return link_regular(roster, request->degree, &random, error);
    case SHAPE_GEOMETRIC:
        return link_geometric(roster, request->range, &random, error);
    case SHAPE_COMPLETE:
        break;
    }
    return link_circle(roster, roster->count - 1, error);
}
