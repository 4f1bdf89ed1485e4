/* Eigenvalue bounds, the diameter and cut vertices, against slow and plain methods. */
#include <math.h>

#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/design/shape.h"
#include "common/design/spectrum.h"
#include "test/support/harness.h"

enum family { PATH, RING, GRID, STAR, TREE, SPARSE, EXPANDER, LOLLIPOP, FAMILIES };

static struct graph draw(enum family family, uint32_t count, uint64_t seed)
{
    struct random random = {.key = seed};
    struct edge *edges = memory_new(8 * (size_t)count, sizeof *edges);
    uint32_t width = (uint32_t)sqrt(count), made = 0;
    for (uint32_t v = 1; v < count; v++) {
        uint32_t earlier = (uint32_t)(random_next(&random) % v);
        if (family != GRID || v % width)
            edges[made++] = (struct edge){v, family == STAR ? 0 : family == TREE ? earlier : v - 1};
        if (family == GRID && v >= width)
            edges[made++] = (struct edge){v, v - width};
        int chords = family == SPARSE ? random_next(&random) % 8 == 0
                     : family == EXPANDER || (family == LOLLIPOP && v < count / 2) ? 4
                                                                                   : 0;
        while (chords--) {
            uint32_t other = (uint32_t)(random_next(&random) % (family == EXPANDER ? count : v));
            if (other != v)
                edges[made++] = (struct edge){v, other};
        }
    }
    if (family == RING)
        edges[made++] = (struct edge){0, count - 1};
    struct graph graph;
    graph_init(&graph, count, edges, made);
    free(edges);
    return graph;
}

static uint32_t farthest(const struct graph *graph, uint32_t source, uint32_t *hops)
{
    uint32_t *order = memory_new(graph->vertices, sizeof *order);
    uint32_t reach = graph_sweep(graph, source, hops, order);
    free(order);
    return reach;
}

static void assert_safe(struct spectrum bounds, struct spectrum exact)
{
    ck_assert(!bounds.exact && bounds.lambda2 > 0);
    ck_assert_double_le(bounds.lambda2, exact.lambda2 + 1e-12);
    ck_assert_double_ge(bounds.lambda_max, exact.lambda_max - 1e-12);
}

START_TEST(eigenvalue_bounds_are_safe_and_close)
{
    for (uint32_t count = 2; count < 300; count = 3 * count - 1) {
        struct graph graph = draw(_i, count, count);
        struct spectrum exact = spectrum_exact(&graph), bounds = spectrum_bounds(&graph);
        assert_safe(spectrum_by_paths(&graph), exact);
        assert_safe(bounds, exact);
        ck_assert_double_ge(bounds.lambda2, 0.998 * exact.lambda2);
        ck_assert_double_le(bounds.lambda_max, 1.002 * exact.lambda_max);
        graph_free(&graph);
    }
}
END_TEST

START_TEST(a_wrong_guess_proves_nothing_false)
{
    struct graph graph = draw(_i, 150, 3);
    struct spectrum exact = spectrum_exact(&graph);
    const double factors[] = {0.5, 1, 1.00001, 1.01, 1.3, 3};
    for (size_t i = 0; i < COUNT_OF(factors); i++) {
        struct spectrum guess = {exact.lambda2 * factors[i], exact.lambda_max / factors[i], false};
        struct spectrum by_inertia = {1e-9, 1e9, false}, by_trace = by_inertia;
        ck_assert(spectrum_by_inertia(&graph, guess, &by_inertia));
        spectrum_by_trace(&graph, guess, &by_trace);
        assert_safe(by_inertia, exact);
        assert_safe(by_trace, exact);
        if (_i == EXPANDER && factors[i] == 1)
            ck_assert_double_gt(by_trace.lambda2, 0.9 * exact.lambda2);
    }
    graph_free(&graph);
}
END_TEST

START_TEST(a_large_ring_gets_its_known_values)
{
    enum { COUNT = 3000 };
    struct graph graph = draw(RING, COUNT, 0);
    struct spectrum exact = {4 * pow(sin(M_PI / COUNT), 2), 4, true};
    struct spectrum bounds = spectrum_compute(&graph);
    assert_safe(bounds, exact);
    ck_assert_double_gt(bounds.lambda2, 0.998 * exact.lambda2);
    ck_assert_uint_eq(shape_diameter(&graph), COUNT / 2);
    graph_free(&graph);
}
END_TEST

START_TEST(the_diameter_is_exact)
{
    for (uint32_t count = 2; count < 1000; count += 1 + count / 5) {
        struct graph graph = draw(_i, count, count);
        uint32_t hops[1000], longest = 0;
        for (uint32_t v = 0; v < count; v++) {
            uint32_t reach = farthest(&graph, v, hops);
            longest = MAX_OF(longest, reach);
        }
        ck_assert_uint_eq(shape_diameter(&graph), longest);
        graph_free(&graph);
    }
}
END_TEST

static bool splits_without(const struct graph *graph, uint32_t gone)
{
    struct edge edges[512];
    uint32_t made = 0, hops[64];
    for (uint32_t v = 0; v < graph->vertices; v++)
        for (uint32_t k = graph->start[v]; k < graph->start[v + 1]; k++)
            if (v != gone && graph->adjacent[k] != gone && v < graph->adjacent[k])
                edges[made++] =
                    (struct edge){v - (v > gone), graph->adjacent[k] - (graph->adjacent[k] > gone)};
    struct graph rest;
    graph_init(&rest, graph->vertices - 1, edges, made);
    bool apart = farthest(&rest, 0, hops) == GRAPH_UNREACHED;
    graph_free(&rest);
    return apart;
}

START_TEST(cut_vertices_are_those_that_split_the_graph)
{
    for (uint32_t count = 2; count < 64; count += 5) {
        struct graph graph = draw(_i, count, count);
        bool splits[64];
        shape_cut_vertices(&graph, splits);
        for (uint32_t v = 0; v < count; v++)
            ck_assert_msg(splits[v] == splits_without(&graph, v), "%u of %u", v, count);
        graph_free(&graph);
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, eigenvalue_bounds_are_safe_and_close, 0, FAMILIES);
    tcase_add_loop_test(tests, a_wrong_guess_proves_nothing_false, 0, FAMILIES);
    tcase_add_test(tests, a_large_ring_gets_its_known_values);
    tcase_add_loop_test(tests, the_diameter_is_exact, 0, FAMILIES);
    tcase_add_loop_test(tests, cut_vertices_are_those_that_split_the_graph, 0, FAMILIES);
}
