/* The edges of a scenario: between its sensors, and between their nodes. */
#include "common/base/buffer.h"
#include "common/base/memory.h"
#include "common/scenario/sections.h"

bool section_read_pair(const struct scenario *scenario, const json_t *value, struct edge *pair,
                       struct error *error)
{
    if (json_array_size(value) != 2)
        return error_set(error, "must be a pair of ids, such as [1, 2]");
    if (!section_read_id(scenario, json_array_get(value, 0), &pair->from, error) ||
        !section_read_id(scenario, json_array_get(value, 1), &pair->to, error))
        return false;
    if (pair->from == pair->to)
        return error_set(error, "is a self-loop: it joins sensor %u to itself",
                         scenario->model.sensors[pair->from].id);
    return true;
}

static bool check_connected(const struct scenario *scenario, struct error *error)
{
    uint32_t *hops = memory_new(scenario->model.sensor_count, sizeof *hops), apart = 0;
    struct buffer ids = {0};
    graph_hops(&scenario->model.links, 0, hops);
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++)
        if (hops[i] == GRAPH_UNREACHED && ++apart <= 10)
            buffer_printf(&ids, "%s%u", apart > 1 ? ", " : "", scenario->model.sensors[i].id);
    if (apart > 10)
        buffer_printf(&ids, " and %u more", apart - 10);
    if (apart)
        error_format(error, "edges: the graph is not connected: no path leads from sensor %u to %s",
                     scenario->model.sensors[0].id, ids.text);
    buffer_free(&ids);
    free(hops);
    return !apart;
}

/* Adds an edge between every node of one sensor and every later node of another, or itself. */
static size_t join_nodes(const struct sensor *a, const struct sensor *b, struct edge *edges)
{
    size_t count = 0;
    for (uint32_t from = a->first_node; from < a->first_node + a->outputs; from++)
        for (uint32_t to = MAX_OF(from + 1, b->first_node); to < b->first_node + b->outputs;
             to++, count++)
            if (edges)
                edges[count] = (struct edge){from, to};
    return count;
}

/* Counts them when `edges` is NULL. */
static size_t list_node_edges(const struct scenario *scenario, struct edge *edges)
{
    size_t count = 0;
    for (uint32_t i = 0; i < scenario->model.sensor_count && count <= LIMIT_EDGES; i++) {
        const struct sensor *sensor = &scenario->model.sensors[i];
        count += join_nodes(sensor, sensor, edges ? edges + count : NULL);
        for (uint32_t k = 0; k < graph_degree(&scenario->model.links, i); k++)
            count += join_nodes(
                sensor, &scenario->model.sensors[graph_neighbours(&scenario->model.links, i)[k]],
                edges ? edges + count : NULL);
    }
    return count;
}

bool section_edges(struct scenario *scenario, struct error *error)
{
    const json_t *list = json_object_get(scenario->document, "edges");
    if (list && !field_list(list, 2 * (size_t)LIMIT_EDGES, error))
        return error_wrap(error, "edges");
    size_t count = json_array_size(list);
    struct edge *edges = memory_new(count, sizeof *edges);
    for (size_t i = 0; i < count; i++) {
        if (!section_read_pair(scenario, json_array_get(list, i), &edges[i], error)) {
            free(edges);
            return error_wrap(error, "edges[%zu]", i);
        }
    }
    graph_init(&scenario->model.links, scenario->model.sensor_count, edges, count);
    free(edges);
    if (!check_connected(scenario, error))
        return false;
    count = list_node_edges(scenario, NULL);
    if (count > LIMIT_EDGES)
        return error_set(error,
                         "edges: the outputs have more than the limit of %d edges between "
                         "them",
                         LIMIT_EDGES);
    edges = memory_new(count, sizeof *edges);
    list_node_edges(scenario, edges);
    graph_init(&scenario->model.graph, scenario->model.nodes, edges, count);
    free(edges);
    return true;
}
