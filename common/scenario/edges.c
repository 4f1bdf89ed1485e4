/* The edges of a scenario. */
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
    struct model_problem problem;
    enum model_status status = model_connect(&scenario->model, edges, count, &problem);
    free(edges);
    return section_accept(scenario, status, &problem, error);
}
