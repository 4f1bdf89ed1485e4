/* The model's two graphs: between its sensors, and between their nodes. */
#include <stdio.h>
#include <stdlib.h>

#include "common/core/limits.h"
#include "common/core/model_build.h"

enum { MOST_NAMED = 10 };

static enum model_status check_connected(const struct model *model, struct model_problem *problem)
{
    uint32_t *hops = calloc(2 * (size_t)model->sensor_count, sizeof *hops), apart = 0;
    if (!hops)
        return MODEL_NO_MEMORY;
    graph_sweep(&model->links, 0, hops, hops + model->sensor_count);
    char ids[(MOST_NAMED + 2) * sizeof ", 4294967295"];
    size_t used = 0;
    for (uint32_t i = 0; i < model->sensor_count; i++)
        if (hops[i] == GRAPH_UNREACHED && ++apart <= MOST_NAMED)
            used += (size_t)snprintf(ids + used, sizeof ids - used, "%s%u", used ? ", " : "",
                                     model->sensors[i].id);
    free(hops);
    if (!apart)
        return MODEL_OK;
    if (apart > MOST_NAMED)
        snprintf(ids + used, sizeof ids - used, " and %u more", apart - MOST_NAMED);
    return model_refuse(problem, -1, "edges",
                        "the graph is not connected: no path leads from sensor %u to %s",
                        model->sensors[0].id, ids);
}

/* Adds an edge between every node of one sensor and every later node of another, or itself. */
static void join_nodes(const struct sensor *a, const struct sensor *b, struct edge *edges,
                       size_t *count)
{
    for (uint32_t from = a->first_node; from < a->first_node + a->outputs; from++) {
        for (uint32_t to = b->first_node; to < b->first_node + b->outputs; to++) {
            if (to > from && edges)
                edges[*count] = (struct edge){from, to};
            *count += to > from;
        }
    }
}

/* Only counts them when `edges` is NULL. */
static size_t list_node_edges(const struct model *model, struct edge *edges)
{
    size_t count = 0;
    for (uint32_t i = 0; i < model->sensor_count && count <= LIMIT_EDGES; i++) {
        const struct sensor *sensor = &model->sensors[i];
        const uint32_t *neighbours = graph_neighbours(&model->links, i);
        join_nodes(sensor, sensor, edges, &count);
        for (uint32_t k = 0; k < graph_degree(&model->links, i); k++)
            join_nodes(sensor, &model->sensors[neighbours[k]], edges, &count);
    }
    return count;
}

enum model_status model_connect(struct model *model, const struct edge *edges, size_t count,
                                struct model_problem *problem)
{
    for (size_t i = 0; i < count; i++)
        if (edges[i].from >= model->sensor_count || edges[i].to >= model->sensor_count ||
            edges[i].from == edges[i].to)
            return model_refuse(problem, -1, "edges",
                                "entry %zu must join two different sensors that exist", i);
    if (!graph_init(&model->links, model->sensor_count, edges, count))
        return MODEL_NO_MEMORY;
    enum model_status status = check_connected(model, problem);
    if (status != MODEL_OK)
        return status;
    count = list_node_edges(model, NULL);
    if (count > LIMIT_EDGES)
        return model_refuse(problem, -1, "edges",
                            "the outputs have more than the limit of %d edges between them",
                            LIMIT_EDGES);
    struct edge *between_nodes = calloc(count + 1, sizeof *between_nodes);
    if (!between_nodes)
        return MODEL_NO_MEMORY;
    list_node_edges(model, between_nodes);
    bool built = graph_init(&model->graph, model->nodes, between_nodes, count);
    free(between_nodes);
    return built ? MODEL_OK : MODEL_NO_MEMORY;
}
