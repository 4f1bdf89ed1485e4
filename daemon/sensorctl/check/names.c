#include "daemon/sensorctl/check/names.h"

#include <math.h>

#include "common/base/json.h"
#include "common/base/memory.h"

enum { IDS_SHOWN = 20, TERMS_SHOWN = 8, LONGEST_OPTIONS = 600 };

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

json_t *names_marked(const struct scenario *scenario, const bool *marked)
{
    json_t *ids = json_array();
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++)
        if (marked[i])
            add_once(ids, scenario->model.sensors[i].id);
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

static void print_sensor(struct buffer *out, const struct scenario *scenario, uint32_t sensor)
{
    buffer_printf(out, "%u", scenario->model.sensors[sensor].id);
    if (scenario->details[sensor].name)
        buffer_printf(out, " (%s)", scenario->details[sensor].name);
}

void names_print_marked(struct buffer *out, const struct scenario *scenario, const bool *marked)
{
    uint32_t count = 0, shown = 0;
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++)
        count += marked[i];
    buffer_printf(out, count == 1 ? "sensor" : "sensors");
    for (uint32_t i = 0; i < scenario->model.sensor_count && shown < IDS_SHOWN; i++) {
        if (!marked[i])
            continue;
        buffer_printf(out, shown++ ? ", " : " ");
        print_sensor(out, scenario, i);
    }
    if (count > shown)
        buffer_printf(out, " and %u more", count - shown);
}

void names_print_copies(struct buffer *out, const struct scenario *scenario, const uint32_t *copies)
{
    const char *between = "";
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        if (!copies[i])
            continue;
        buffer_printf(out, "%s%u more like sensor ", between, copies[i]);
        print_sensor(out, scenario, i);
        between = ", ";
    }
}

static const char *const lists[] = {"sensors", "edges"};

json_t *names_additions(const struct scenario *scenario, const json_t *document)
{
    json_t *additions = json_object();
    for (size_t k = 0; k < COUNT_OF(lists); k++) {
        const json_t *all = json_object_get(document, lists[k]);
        json_t *added = json_array();
        for (size_t i = json_array_size(json_object_get(scenario->document, lists[k]));
             i < json_array_size(all); i++)
            json_array_append(added, json_array_get(all, i));
        json_object_set_new(additions, lists[k], added);
    }
    return additions;
}

bool names_print_additions(struct buffer *out, const struct scenario *scenario,
                           const json_t *additions, const char *key)
{
    struct buffer options = {0};
    for (size_t k = 0; k < COUNT_OF(lists); k++) {
        const json_t *added = json_object_get(additions, lists[k]);
        size_t own = json_array_size(json_object_get(scenario->document, lists[k]));
        for (size_t i = 0; i < json_array_size(added); i++) {
            struct buffer value = {0};
            json_layout(&value, json_array_get(added, i));
            buffer_printf(&options, " --set '%s[%zu]=", lists[k], own + i);
            /* These hold no text, so all their white space is layout. */
            for (const char *next = value.text; *next; next++)
                if (*next != ' ' && *next != '\n')
                    buffer_add(&options, next, 1);
            buffer_printf(&options, "'");
            buffer_free(&value);
        }
    }
    bool fits = options.length <= LONGEST_OPTIONS;
    if (fits)
        buffer_printf(out, ":%s", buffer_text(&options));
    else
        buffer_printf(out, ". With --json, %s lists what to add.", key);
    buffer_free(&options);
    return fits;
}

json_t *names_states(const struct scenario *scenario)
{
    json_t *names = json_array();
    for (uint32_t j = 0; j < scenario->model.dimension; j++)
        json_array_append_new(names, json_string(scenario->state_names[j]));
    return names;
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

void names_print_direction(struct buffer *out, const json_t *direction, const json_t *names)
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
        buffer_printf(out, "%s", json_string_value(json_array_get(names, j)));
    }
    if (terms > TERMS_SHOWN)
        buffer_printf(out, " and %zu more terms", terms - TERMS_SHOWN);
}
