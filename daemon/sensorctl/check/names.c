#include "daemon/sensorctl/check/names.h"

#include <math.h>

#include "common/base/memory.h"

enum { IDS_SHOWN = 20, TERMS_SHOWN = 8 };

static void add_once(json_t *ids, uint32_t id)
{
    size_t count = json_array_size(ids);
    if (count == 0 || json_integer_value(json_array_get(ids, count - 1)) != id)
        json_array_append_new(ids, json_integer(id));
}

json_t *names_weakest(const struct assessment *assessment)
{
    const struct scenario *scenario = assessment->scenario;
    bool *members = memory_new(scenario->model.nodes, sizeof *members);
    json_t *ids = json_array();
    assessment_weakest_set(assessment, members);
    for (uint32_t node = 0; node < scenario->model.nodes; node++)
        if (members[node])
            add_once(ids, scenario->model.sensors[scenario->model.owner[node]].id);
    free(members);
    return ids;
}

json_t *names_splitting(const struct assessment *assessment)
{
    json_t *ids = json_array();
    for (uint32_t i = 0; i < assessment->scenario->model.sensor_count; i++)
        if (assessment->splits[i])
            add_once(ids, assessment->scenario->model.sensors[i].id);
    return ids;
}

json_t *names_short_of_neighbours(const struct scenario *scenario)
{
    json_t *ids = json_array();
    for (uint32_t node = 0; node < scenario->model.nodes; node++)
        if (graph_degree(&scenario->model.graph, node) < 2 * scenario->model.max_attacked + 1)
            add_once(ids, scenario->model.sensors[scenario->model.owner[node]].id);
    return ids;
}

void names_print(struct buffer *out, const json_t *ids)
{
    size_t count = json_array_size(ids);
    buffer_printf(out, count == 0 ? "none" : count == 1 ? "sensor" : "sensors");
    for (size_t i = 0; i < count && i < IDS_SHOWN; i++)
        buffer_printf(out, "%s %lld", i ? "," : "", json_integer_value(json_array_get(ids, i)));
    if (count > IDS_SHOWN)
        buffer_printf(out, " and %zu more", count - IDS_SHOWN);
}

json_t *names_direction(const struct assessment *assessment)
{
    const double *direction = assessment->coverage.direction;
    double largest = 0;
    for (uint32_t j = 0; j < assessment->model.dimension; j++)
        if (fabs(direction[j]) > fabs(largest))
            largest = direction[j];
    json_t *entries = json_array();
    for (uint32_t j = 0; j < assessment->model.dimension; j++) {
        double entry = largest < 0 ? -direction[j] : direction[j];
        json_array_append_new(entries, json_real(entry == 0 ? 0 : entry));
    }
    return entries;
}

void names_print_direction(struct buffer *out, const json_t *direction)
{
    size_t terms = 0;
    for (size_t j = 0; j < json_array_size(direction); j++) {
        double entry = json_number_value(json_array_get(direction, j));
        if (fabs(entry) < 0.005 || ++terms > TERMS_SHOWN)
            continue;
        if (terms > 1)
            buffer_printf(out, entry < 0 ? " − " : " + ");
        else if (entry < 0)
            buffer_printf(out, "−");
        if (fabs(entry) < 0.9999)
            buffer_printf(out, "%.3g·", fabs(entry));
        buffer_printf(out, "x%zu", j + 1);
    }
    if (terms > TERMS_SHOWN)
        buffer_printf(out, " and %zu more terms", terms - TERMS_SHOWN);
}
