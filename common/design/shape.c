#include "common/design/shape.h"

#include <string.h>

#include "common/core/allocate.h"

enum { SCOUTS = 8, WORDS = 4, CROWD = 64 * WORDS, CROWD_DEPTH = 100 };

struct crowd {
    uint64_t bits[WORDS];
};

/* The largest eccentricity of up to CROWD sources, searched at once with one bit for each. */
static uint32_t sweep_crowd(const struct graph *graph, const uint32_t *sources, uint32_t count,
                            struct crowd *both)
{
    memset(both, 0, 2 * (size_t)graph->vertices * sizeof *both);
    for (uint32_t i = 0; i < count; i++)
        both[sources[i]].bits[i / 64] |= UINT64_C(1) << i % 64;
    for (uint32_t depth = 0;; depth++) {
        const struct crowd *now = both + (depth % 2 ? graph->vertices : 0);
        struct crowd *next = both + (depth % 2 ? 0 : graph->vertices);
        uint64_t news = 0;
        for (uint32_t v = 0; v < graph->vertices; v++) {
            struct crowd heard = now[v];
            for (uint32_t k = graph->start[v]; k < graph->start[v + 1]; k++)
                for (int w = 0; w < WORDS; w++)
                    heard.bits[w] |= now[graph->adjacent[k]].bits[w];
            for (int w = 0; w < WORDS; w++)
                news |= heard.bits[w] ^ now[v].bits[w];
            next[v] = heard;
        }
        if (!news)
            return depth;
    }
}

/* What the searches so far say about each vertex's eccentricity. */
struct search {
    uint32_t *hops, *order, *least, *most;
    uint32_t diameter;
};

static void search_from(struct search *search, const struct graph *graph, uint32_t source)
{
    uint32_t reach = graph_sweep(graph, source, search->hops, search->order);
    search->diameter = MAX_OF(search->diameter, reach);
    for (uint32_t v = 0; v < graph->vertices; v++) {
        search->least[v] = MAX_OF(search->least[v], search->hops[v]);
        search->most[v] = MIN_OF(search->most[v], reach + search->hops[v]);
    }
}

/* Searches in turn from the rim and from the likeliest centre, and last from the centre. */
static void scout(struct search *search, const struct graph *graph)
{
    for (int turn = 0; turn <= SCOUTS; turn++) {
        uint32_t source = 0;
        for (uint32_t v = 0; v < graph->vertices; v++)
            if (search->least[v] < search->least[source])
                source = v;
        search_from(search, graph, turn % 2 ? search->order[graph->vertices - 1] : source);
    }
}

uint32_t shape_diameter(const struct graph *graph)
{
    size_t count = graph->vertices;
    bool enough = true;
    uint32_t *block = allocate(6 * count, sizeof *block, &enough);
    struct crowd *crowds = allocate(2 * count, sizeof *crowds, &enough);
    if (!enough) {
        free(block);
        free(crowds);
        return GRAPH_UNREACHED;
    }
    struct search search = {block, block + count, block + 2 * count, block + 3 * count, 0};
    memset(search.most, 0xff, count * sizeof *block);
    scout(&search, graph);
    uint32_t *depth = memcpy(block + 4 * count, search.hops, count * sizeof *depth);
    uint32_t *outward = memcpy(block + 5 * count, search.order, count * sizeof *outward);
    uint32_t sources[CROWD], waiting = 0;
    /* A longer path has an end more than half its length from the centre. */
    for (size_t i = count; i-- && 2 * depth[outward[i]] > search.diameter;) {
        if (search.most[outward[i]] <= search.diameter)
            continue;
        if (search.diameter > CROWD_DEPTH)
            search_from(&search, graph, outward[i]);
        else
            sources[waiting++] = outward[i];
        if (waiting == CROWD) {
            uint32_t reach = sweep_crowd(graph, sources, waiting, crowds);
            search.diameter = MAX_OF(search.diameter, reach);
            waiting = 0;
        }
    }
    uint32_t reach = waiting ? sweep_crowd(graph, sources, waiting, crowds) : 0;
    free(crowds);
    free(block);
    return MAX_OF(search.diameter, reach);
}

/* Hopcroft and Tarjan's depth-first search, with parent links in place of recursion. */
bool shape_cut_vertices(const struct graph *graph, bool *splits)
{
    struct visit {
        uint32_t number, lowest, parent, explored;
    } *visits = calloc(graph->vertices, sizeof *visits);
    if (!visits)
        return false;
    uint32_t numbered = 1, root_children = 0;
    memset(splits, 0, graph->vertices * sizeof *splits);
    visits[0] = (struct visit){.number = 1, .lowest = 1};
    for (uint32_t vertex = 0;;) {
        struct visit *here = &visits[vertex];
        if (here->explored < graph_degree(graph, vertex)) {
            uint32_t next = graph_neighbours(graph, vertex)[here->explored++];
            if (visits[next].number) {
                here->lowest = MIN_OF(here->lowest, visits[next].number);
                continue;
            }
            numbered++;
            visits[next] = (struct visit){numbered, numbered, vertex, 0};
            root_children += vertex == 0;
            vertex = next;
        } else if (vertex == 0) {
            break;
        } else {
            vertex = here->parent;
            splits[vertex] |= here->lowest >= visits[vertex].number;
            visits[vertex].lowest = MIN_OF(visits[vertex].lowest, here->lowest);
        }
    }
    splits[0] = root_children > 1;
    free(visits);
    return true;
}
