/*
 * By Menger's theorem, the fewest sensors that part two others number as many as the paths between
 * those two that share no sensor. A cut of k sensors spares one of any k + 1, so it is enough to
 * count the paths from that many, or from one that is trusted.
 */
#include "common/analysis/connectivity.h"

#include <string.h>

#include "common/base/memory.h"
#include "common/design/shape.h"

#define WORK_BUDGET 3e8 /* In links looked at. */
#define NOWHERE UINT32_MAX

/* A path enters sensor v at door 2v, and leaves it by door 2v + 1. */
struct paths {
    const struct model *model;
    struct graph graph;
    struct edge *edges; /* The model's, and then those that are added. */
    size_t edge_count;
    uint32_t *along;   /* Per entry of graph.adjacent: the paths that go that way. */
    uint32_t *through; /* Per sensor. */
    uint32_t *from;    /* Per door: the one that the search came from, or NOWHERE. */
    uint32_t *queue, queued;
    double work;
};

static void rebuild(struct paths *paths)
{
    graph_free(&paths->graph);
    free(paths->along);
    memory_require(
        graph_init(&paths->graph, paths->model->sensor_count, paths->edges, paths->edge_count));
    paths->along = memory_new(2 * paths->edge_count, sizeof *paths->along);
    paths->work += 20.0 * (double)paths->edge_count;
}

static void reach(struct paths *paths, uint32_t door, uint32_t from)
{
    if (paths->from[door] != NOWHERE)
        return;
    paths->from[door] = from;
    paths->queue[paths->queued++] = door;
}

/* Looks for one more path, which may undo parts of the others. */
static bool search(struct paths *paths, uint32_t source, uint32_t sink)
{
    const struct graph *graph = &paths->graph;
    memset(paths->from, 0xff, 2 * (size_t)graph->vertices * sizeof *paths->from);
    paths->queued = 0;
    reach(paths, 2 * source + 1, 2 * source + 1);
    for (uint32_t next = 0; next < paths->queued && paths->from[2 * (size_t)sink] == NOWHERE;
         next++) {
        uint32_t door = paths->queue[next], v = door / 2;
        bool leaving = door % 2, used = paths->through[v] > 0;
        if (leaving ? used : !used || paths->model->sensors[v].trusted)
            reach(paths, door ^ 1, door);
        for (uint32_t k = graph->start[v]; (leaving || used) && k < graph->start[v + 1]; k++) {
            uint32_t other = graph->adjacent[k];
            if (leaving)
                reach(paths, 2 * other, door);
            else if (paths->along[graph_find(graph, other, v)])
                reach(paths, 2 * other + 1, door);
        }
        paths->work += graph_degree(graph, v);
    }
    paths->work += graph->vertices / 8.0;
    return paths->from[2 * (size_t)sink] != NOWHERE;
}

/* Counts up to `enough` paths. With fewer, `from` is left showing the source's side of a cut. */
static uint32_t count_paths(struct paths *paths, uint32_t source, uint32_t sink, uint32_t enough)
{
    const struct graph *graph = &paths->graph;
    if (source == sink || graph_find(graph, source, sink) >= 0)
        return enough;
    memset(paths->along, 0, 2 * paths->edge_count * sizeof *paths->along);
    memset(paths->through, 0, graph->vertices * sizeof *paths->through);
    uint32_t count = 0;
    for (; count < enough && search(paths, source, sink); count++) {
        for (uint32_t door = 2 * sink; door != 2 * source + 1; door = paths->from[door]) {
            uint32_t v = door / 2, before = paths->from[door] / 2;
            if (v == before && door % 2)
                paths->through[v]++;
            else if (v == before)
                paths->through[v]--;
            else if (door % 2)
                paths->along[graph_find(graph, v, before)]--;
            else
                paths->along[graph_find(graph, before, v)]++;
        }
    }
    return count;
}

enum side { SIDE_NEAR, SIDE_CUT, SIDE_FAR };

static enum side side_of(const struct paths *paths, size_t sensor)
{
    if (paths->from[2 * sensor + 1] != NOWHERE)
        return SIDE_NEAR;
    return paths->from[2 * sensor] != NOWHERE ? SIDE_CUT : SIDE_FAR;
}

/* The sensor's index that is the `turn`-th source against cuts below `size`, or NOWHERE. */
static uint32_t source_of(const struct model *model, uint32_t turn, uint32_t size)
{
    for (uint32_t i = 0; i < model->sensor_count; i++)
        if (model->sensors[i].trusted)
            return turn == 0 ? i : NOWHERE;
    return turn < size ? turn : NOWHERE;
}

/* Lowers `size` to that of the smallest cut, if there is a smaller one. False if out of work. */
static bool find_cut(struct paths *paths, uint32_t *size, bool *cut)
{
    uint32_t count = paths->graph.vertices, source;
    for (uint32_t turn = 0; (source = source_of(paths->model, turn, *size)) != NOWHERE; turn++) {
        for (uint32_t sink = 0; *size > 1 && sink < count; sink++) {
            if (paths->work > WORK_BUDGET)
                return false;
            uint32_t found = count_paths(paths, source, sink, *size);
            for (uint32_t i = 0; found < *size && i < count; i++)
                cut[i] = side_of(paths, i) == SIDE_CUT;
            *size = found;
        }
    }
    return true;
}

/*
 * Joins the sink to the sensor on the source's side that has the fewest links. Of several, the
 * farthest is best, since a long link goes round the most cuts.
 */
static void bridge(struct paths *paths, uint32_t sink)
{
    const struct graph *graph = &paths->graph;
    uint32_t *hops = memory_new(2 * (size_t)graph->vertices, sizeof *hops);
    uint32_t *order = hops + graph->vertices, best = NOWHERE;
    graph_sweep(graph, sink, hops, order);
    for (uint32_t i = 0; i < graph->vertices; i++)
        if (side_of(paths, order[i]) == SIDE_NEAR &&
            (best == NOWHERE || graph_degree(graph, order[i]) <= graph_degree(graph, best)))
            best = order[i];
    free(hops);
    paths->edges = memory_resize(paths->edges, paths->edge_count + 1, sizeof *paths->edges);
    paths->edges[paths->edge_count++] = (struct edge){MIN_OF(best, sink), MAX_OF(best, sink)};
    rebuild(paths);
}

/* Adds links until no cut is below `size`. False if out of work. */
static bool add_links(struct paths *paths, uint32_t size)
{
    uint32_t count = paths->graph.vertices, source;
    /* Sensors with too few links of their own go first, as they need new ones in any case. */
    for (int all = 0; all < 2; all++) {
        for (uint32_t turn = 0; (source = source_of(paths->model, turn, size)) != NOWHERE; turn++) {
            for (uint32_t sink = 0; sink < count; sink++) {
                while ((all || graph_degree(&paths->graph, sink) < size) &&
                       count_paths(paths, source, sink, size) < size)
                    bridge(paths, sink);
                if (paths->work > WORK_BUDGET)
                    return false;
            }
        }
    }
    return true;
}

/* What is known without a search: whether a single sensor splits the graph. */
static void settle_for_less(struct connectivity *result, const struct model *model)
{
    memory_require(shape_cut_vertices(&model->links, result->cut));
    bool splits = false;
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        result->cut[i] &= !splits && !model->sensors[i].trusted;
        splits |= result->cut[i];
    }
    result->rogues = !splits;
    result->exact = splits;
}

static void list_edges(struct paths *paths)
{
    const struct graph *links = &paths->model->links;
    paths->edges = memory_new(links->start[links->vertices] / 2, sizeof *paths->edges);
    for (uint32_t v = 0; v < links->vertices; v++)
        for (uint32_t k = links->start[v]; k < links->start[v + 1]; k++)
            if (v < links->adjacent[k])
                paths->edges[paths->edge_count++] = (struct edge){v, links->adjacent[k]};
}

struct connectivity connectivity_find(const struct model *model)
{
    size_t count = model->sensor_count;
    struct paths paths = {.model = model,
                          .through = memory_new(count, sizeof(uint32_t)),
                          .from = memory_new(2 * count, sizeof(uint32_t)),
                          .queue = memory_new(2 * count, sizeof(uint32_t))};
    list_edges(&paths);
    rebuild(&paths);
    size_t own = paths.edge_count;
    uint32_t suspects = 0;
    for (size_t i = 0; i < count; i++)
        suspects += !model->sensors[i].trusted;
    /* One more than may ever go rogue, since at least one daemon is honest. */
    uint32_t no_cut = MIN_OF(suspects + 1, (uint32_t)count), size = no_cut;

    struct connectivity result = {.cut = memory_new(count, sizeof(bool))};
    result.exact = find_cut(&paths, &size, result.cut);
    result.rogues = size - 1;
    paths.work = 0;
    if (!result.exact) {
        settle_for_less(&result, model);
    } else if (size < no_cut && add_links(&paths, size + 1)) {
        result.link_count = (uint32_t)(paths.edge_count - own);
        result.links = memory_copy(paths.edges + own, result.link_count, sizeof *result.links);
    }
    if (!result.exact || result.rogues + 1 == no_cut) {
        free(result.cut);
        result.cut = NULL;
    }
    graph_free(&paths.graph);
    free(paths.edges);
    free(paths.along);
    free(paths.through);
    free(paths.from);
    free(paths.queue);
    return result;
}

void connectivity_free(struct connectivity *connectivity)
{
    free(connectivity->cut);
    free(connectivity->links);
}
