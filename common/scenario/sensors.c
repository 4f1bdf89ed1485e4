/* The sensors of a scenario, and the nodes that stand for their outputs. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/scenario/sections.h"

/* A sensor with its place in the file, which messages need after sorting. */
struct listed {
    struct sensor sensor;
    struct sensor_details details;
    const json_t *object;
    size_t place;
};

#define AT(member) .offset = offsetof(struct listed, member)

static const struct field sensor_fields[] = {
    {"id", FIELD_U32, true, AT(sensor.id), .high = LIMIT_ID},
    {"C", FIELD_OTHER, .required = false},
    {"offset", FIELD_OTHER, .required = false},
    {"noise_bound", FIELD_OTHER, .required = false},
    {"R", FIELD_OTHER, .required = false},
    {"trusted", FIELD_BOOL, AT(sensor.trusted)},
    {"noise", FIELD_OTHER, .required = false},
    {"every", FIELD_U64, AT(details.every), .fallback = 1, .low = 1, .high = LIMIT_STEPS},
    {"name", FIELD_TEXT, AT(details.name), .high = LIMIT_NAME},
    {"host", FIELD_TEXT, AT(details.host), .high = LIMIT_HOST},
    {"port", FIELD_U32, AT(details.port), .low = 1, .high = 65535},
    {"position", FIELD_OTHER, .required = false},
    {0},
};

static bool is_matrix(const json_t *C)
{
    return json_is_array(json_array_get(C, 0));
}

static bool read_sensor(const json_t *object, struct listed *listed, struct error *error)
{
    char place[32];
    snprintf(place, sizeof place, "sensors[%zu]", listed->place);
    if (!fields_read(object, place, sensor_fields, listed, error))
        return false;
    listed->object = object;
    listed->details.place = (uint32_t)listed->place;
    const json_t *C = json_object_get(object, "C");
    if (is_matrix(C) && !field_list(C, LIMIT_OUTPUTS, error))
        return error_wrap(error, "%s.C", place);
    listed->sensor.outputs = is_matrix(C) ? (uint32_t)json_array_size(C) : 1;
    listed->sensor.relay = !C;
    static const char *const of_readings[] = {"offset", "noise_bound", "R", "noise", "every"};
    for (size_t i = 0; !C && i < COUNT_OF(of_readings); i++)
        if (json_object_get(object, of_readings[i]))
            return error_set(error,
                             "%s.C: is missing; a sensor without it only relays, and has no %s",
                             place, of_readings[i]);
    const json_t *position = json_object_get(object, "position");
    double point[2];
    if (position && !field_vector(position, 2, point, error))
        return error_set(error, "%s.position: must be two numbers, [x, y]", place);
    return true;
}

static int compare_ids(const void *left, const void *right)
{
    const struct listed *a = left, *b = right;
    if (a->sensor.id != b->sensor.id)
        return a->sensor.id < b->sensor.id ? -1 : 1;
    return a->place < b->place ? -1 : 1;
}

/* Reserves `key` for a sensor, or names the one that has it. */
static bool reserve(json_t *taken, char *key, const struct listed *listed, struct error *error)
{
    const json_t *holder = json_object_get(taken, key);
    if (holder)
        error_format(error, "sensors[%zu].%s is repeated: sensors[%lld] has it too", listed->place,
                     key, json_integer_value(holder));
    else
        json_object_set_new(taken, key, json_integer((json_int_t)listed->place));
    free(key);
    return !holder;
}

static bool check_distinct(const struct listed *listed, size_t count, struct error *error)
{
    json_t *taken = json_object();
    bool distinct = true;
    for (size_t i = 0; distinct && i < count; i++) {
        const struct sensor *sensor = &listed[i].sensor;
        const struct sensor_details *details = &listed[i].details;
        distinct = reserve(taken, memory_format("id: %u", sensor->id), &listed[i], error);
        if (distinct && details->name)
            distinct =
                reserve(taken, memory_format("name: \"%s\"", details->name), &listed[i], error);
        if (distinct && details->host && details->port)
            distinct = reserve(taken, memory_format("port: %u on %s", details->port, details->host),
                               &listed[i], error);
    }
    json_decref(taken);
    return distinct;
}

static bool read_rows(const json_t *C, uint32_t n, double *rows, struct error *error)
{
    if (!is_matrix(C))
        return field_vector(C, n, rows, error) || error_wrap(error, "C");
    for (size_t row = 0; row < json_array_size(C); row++)
        if (!field_vector(json_array_get(C, row), n, rows + row * n, error))
            return error_wrap(error, "C[%zu]", row);
    return true;
}

/* What a sensor measures, and how well. An error starts with the key. */
static bool read_outputs(struct scenario *scenario, const json_t *object, struct sensor *sensor,
                         struct error *error)
{
    struct model *model = &scenario->model;
    struct extent outputs = {sensor->outputs, "row of its C"};
    size_t first = sensor->first_node;
    const json_t *offset = json_object_get(object, "offset"), *R = json_object_get(object, "R");
    const json_t *bound = json_object_get(object, "noise_bound");
    if (!read_rows(json_object_get(object, "C"), model->dimension,
                   model->raw_C + first * model->dimension, error))
        return false;
    if (offset && !field_each(offset, outputs, -FIELD_HUGE, model->offset + first, error))
        return error_wrap(error, "offset");
    if (R && !field_covariance(R, outputs, &sensor->R, error))
        return error_wrap(error, "R");
    if (bound)
        return field_each(bound, outputs, 0, model->noise_bound + first, error) ||
               error_wrap(error, "noise_bound");
    for (uint32_t k = 0; k < sensor->outputs; k++)
        model->noise_bound[first + k] = R ? NAN : scenario->raw_sensor_noise_bound;
    return true;
}

static bool make_nodes(struct scenario *scenario, const struct listed *listed, struct error *error)
{
    size_t nodes = 0;
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        scenario->model.sensors[i] = listed[i].sensor;
        scenario->details[i] = listed[i].details;
        scenario->model.sensors[i].first_node = (uint32_t)nodes;
        nodes += listed[i].sensor.outputs;
    }
    if (nodes > LIMIT_NODES)
        return error_set(error, "sensors: have %zu outputs in all, but the limit is %d", nodes,
                         LIMIT_NODES);
    scenario->model.nodes = (uint32_t)nodes;
    scenario->model.raw_C = memory_new(nodes * scenario->model.dimension, sizeof(double));
    scenario->model.offset = memory_new(nodes, sizeof(double));
    scenario->model.noise_bound = memory_new(nodes, sizeof(double));
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        struct sensor *sensor = &scenario->model.sensors[i];
        struct error cause;
        if (!sensor->relay && !read_outputs(scenario, listed[i].object, sensor, &cause))
            return error_set(error, "sensors[%zu].%.900s", listed[i].place, cause.text);
    }
    return true;
}

/* Inputs and sensors share the header of a recording. */
bool section_headings(struct scenario *scenario, struct error *error)
{
    for (uint32_t node = 0; scenario->model.inputs && node < scenario->model.nodes; node++) {
        char name[COLUMN_NAME_SIZE];
        scenario_column_name(scenario, node, false, name);
        for (uint32_t input = 0; input < scenario->model.inputs; input++)
            if (!strcmp(name, scenario->input_names[input]))
                return error_set(error, "system.inputs: \"%s\" is a sensor's name too; rename one",
                                 name);
    }
    return true;
}

bool section_sensors(struct scenario *scenario, struct error *error)
{
    const json_t *list = json_object_get(scenario->document, "sensors");
    if (!field_list(list, LIMIT_NODES, error))
        return error_wrap(error, "sensors");
    size_t count = json_array_size(list);
    if (count == 0)
        return error_set(error, "sensors: is empty");
    scenario->model.sensor_count = (uint32_t)count;
    scenario->model.sensors = memory_new(count, sizeof *scenario->model.sensors);
    scenario->details = memory_new(count, sizeof *scenario->details);
    struct listed *listed = memory_new(count, sizeof *listed);
    bool good = true;
    for (size_t i = 0; good && i < count; i++) {
        listed[i].place = i;
        good = read_sensor(json_array_get(list, i), &listed[i], error);
    }
    good = good && check_distinct(listed, count, error);
    if (good)
        qsort(listed, count, sizeof *listed, compare_ids);
    good = good && make_nodes(scenario, listed, error);
    free(listed);
    return good;
}

bool section_read_id(const struct scenario *scenario, const json_t *value, uint32_t *sensor,
                     struct error *error)
{
    uint64_t id;
    if (!field_whole(value, 0, LIMIT_ID, &id, error))
        return error_wrap(error, "a sensor's id");
    long index = scenario_find(scenario, id);
    if (index < 0)
        return error_set(error, "unknown id: there is no sensor %lu", (unsigned long)id);
    *sensor = (uint32_t)index;
    return true;
}

bool section_read_sensor(const struct scenario *scenario, const json_t *value, uint32_t *sensor,
                         struct error *error)
{
    if (!json_is_string(value))
        return section_read_id(scenario, value, sensor, error);
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        const char *name = scenario->details[i].name;
        if (name && !strcmp(name, json_string_value(value))) {
            *sensor = i;
            return true;
        }
    }
    return error_set(error, "no sensor is called \"%.100s\"", json_string_value(value));
}
