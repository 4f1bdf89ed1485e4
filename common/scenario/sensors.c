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
    const json_t *C;
    size_t place;
};

#define AT(member) .offset = offsetof(struct listed, member)

static const struct field sensor_fields[] = {
    {"id", FIELD_U32, true, AT(sensor.id), .high = LIMIT_ID},
    {"C", FIELD_OTHER, .required = true},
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
    listed->C = json_object_get(object, "C");
    if (is_matrix(listed->C) && !field_list(listed->C, LIMIT_OUTPUTS, error))
        return error_wrap(error, "%s.C", place);
    listed->sensor.outputs = is_matrix(listed->C) ? (uint32_t)json_array_size(listed->C) : 1;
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

static bool read_row(struct scenario *scenario, const json_t *row, size_t node, struct error *error)
{
    uint32_t n = scenario->model.dimension;
    double *raw = scenario->model.raw_C + node * n, squares = 0;
    if (!field_vector(row, n, raw, error))
        return false;
    for (uint32_t j = 0; j < n; j++)
        squares += raw[j] * raw[j];
    if (squares < 1e-200)
        return error_set(error, "is zero, so the sensor sees nothing");
    double norm = scenario->model.norm_C[node] = sqrt(squares);
    scenario->model.noise_bound[node] = scenario->raw_sensor_noise_bound;
    for (uint32_t j = 0; j < n; j++)
        scenario->model.C[node * n + j] = raw[j] / norm;
    scenario->model.sensor_noise_bound =
        fmax(scenario->model.sensor_noise_bound, scenario->raw_sensor_noise_bound / norm);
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
    scenario->model.C = memory_new(nodes * scenario->model.dimension, sizeof(double));
    scenario->model.norm_C = memory_new(nodes, sizeof(double));
    scenario->model.offset = memory_new(nodes, sizeof(double));
    scenario->model.noise_bound = memory_new(nodes, sizeof(double));
    scenario->model.owner = memory_new(nodes, sizeof(uint32_t));
    for (uint32_t i = 0, node = 0; i < scenario->model.sensor_count; i++) {
        const json_t *C = listed[i].C;
        for (uint32_t row = 0; row < listed[i].sensor.outputs; row++, node++) {
            scenario->model.owner[node] = i;
            if (read_row(scenario, is_matrix(C) ? json_array_get(C, row) : C, node, error))
                continue;
            return is_matrix(C) ? error_wrap(error, "sensors[%zu].C[%u]", listed[i].place, row)
                                : error_wrap(error, "sensors[%zu].C", listed[i].place);
        }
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
