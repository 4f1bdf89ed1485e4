#include "common/analysis/variant.h"

#include "common/base/memory.h"

static void add_link(json_t *document, json_int_t from, json_int_t to)
{
    if (!json_object_get(document, "edges"))
        json_object_set_new(document, "edges", json_array());
    json_array_append_new(json_object_get(document, "edges"), json_pack("[II]", from, to));
}

static void add_copy(json_t *document, const struct scenario *scenario, uint32_t sensor,
                     json_int_t id)
{
    static const char *const shared[] = {"C", "R", "noise_bound", "offset", "every"};
    const struct model *model = &scenario->model;
    json_t *sensors = json_object_get(document, "sensors"), *copy = json_pack("{sI}", "id", id);
    const json_t *original = json_array_get(sensors, scenario->details[sensor].place);
    for (size_t i = 0; i < COUNT_OF(shared); i++)
        if (json_object_get(original, shared[i]))
            json_object_set(copy, shared[i], json_object_get(original, shared[i]));
    json_array_append_new(sensors, copy);
    add_link(document, model->sensors[sensor].id, id);
    if (graph_degree(&model->links, sensor))
        add_link(document, model->sensors[graph_neighbours(&model->links, sensor)[0]].id, id);
}

bool variant_with_copies(struct scenario *variant, const struct scenario *scenario,
                         const uint32_t *copies)
{
    const struct model *model = &scenario->model;
    json_t *document = json_deep_copy(scenario->document);
    json_int_t id = model->sensors[model->sensor_count - 1].id;
    for (uint32_t i = 0; i < model->sensor_count; i++)
        for (uint32_t k = 0; k < copies[i]; k++)
            add_copy(document, scenario, i, ++id);
    /* Only the mathematics is tried, and a deployment would want an address for each copy. */
    json_object_del(document, "network");
    struct error error;
    return scenario_from_json(variant, document, scenario->path, NULL, &error);
}
