#include "common/scenario/scenario.h"

#include <stdio.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/scenario/digest.h"
#include "common/scenario/sections.h"
#include "common/text/document.h"

static const struct field top_fields[] = {
    {"version", FIELD_OTHER, .required = false},
    {"description", FIELD_TEXT, .high = 1000},
    {"system", FIELD_OTHER, .required = true},
    {"sensors", FIELD_OTHER, .required = true},
    {"edges", FIELD_OTHER, .required = false},
    {"filter", FIELD_OTHER, .required = true},
    {"plant", FIELD_OTHER, .required = false},
    {"attacks", FIELD_OTHER, .required = false},
    {"faults", FIELD_OTHER, .required = false},
    {"network", FIELD_OTHER, .required = false},
    {"recording", FIELD_OTHER, .required = false},
    {"replay", FIELD_OTHER, .required = false},
    {0},
};

static bool section_top(struct scenario *scenario, struct error *error)
{
    /* The version comes first: a later one may have keys that this one does not know. */
    const json_t *value = json_object_get(scenario->document, "version");
    uint64_t version = SCENARIO_VERSION;
    if (value && !field_whole(value, 1, LIMIT_ID, &version, error))
        return error_wrap(error, "version");
    if (version != SCENARIO_VERSION)
        return error_set(error, "version: is %lu, but this program reads version %d",
                         (unsigned long)version, SCENARIO_VERSION);
    const char *description;
    return fields_read(scenario->document, "", top_fields, &description, error);
}

bool section_accept(const struct scenario *scenario, enum model_status status,
                    const struct model_problem *problem, struct error *error)
{
    if (status == MODEL_OK)
        return true;
    if (status == MODEL_NO_MEMORY)
        return error_set(error, "there is not enough memory for this model");
    if (problem->sensor < 0)
        return error_set(error, "%s: %s", problem->key, problem->cause);
    return error_set(error, "sensors[%u].%s: %s", scenario->details[problem->sensor].place,
                     problem->key, problem->cause);
}

bool scenario_accept(const struct scenario *scenario, enum model_status status,
                     const struct model_problem *problem, struct error *error)
{
    if (section_accept(scenario, status, problem, error))
        return true;
    error_prefix(error, "%s", scenario->path);
    return false;
}

static bool section_replay(struct scenario *scenario, struct error *error)
{
    return replay_read(&scenario->replay, json_object_get(scenario->document, "replay"), error);
}

bool scenario_from_json(struct scenario *scenario, json_t *document, const char *path,
                        const struct overrides *overrides, struct error *error)
{
    static bool (*const sections[])(struct scenario *, struct error *) = {
        section_top,     section_system,   section_sensors, section_edges,
        section_filter,  section_headings, section_plant,   section_network,
        section_attacks, section_faults,   section_replay,
    };
    *scenario = (struct scenario){.document = document, .path = memory_format("%s", path)};
    bool good = !overrides || overrides_apply(document, overrides, error);
    for (size_t i = 0; good && i < COUNT_OF(sections); i++)
        good = sections[i](scenario, error);
    if (!good) {
        error_prefix(error, "%s", path);
        scenario_free(scenario);
        return false;
    }
    crypto_generichash_state hash;
    crypto_generichash_init(&hash, NULL, 0, DIGEST_BYTES);
    digest_add_value(&hash, document);
    crypto_generichash_final(&hash, scenario->digest, DIGEST_BYTES);
    return true;
}

bool scenario_load(struct scenario *scenario, const char *path, const struct overrides *overrides,
                   struct error *error)
{
    json_t *document = document_load(path, LIMIT_SCENARIO_BYTES, error);
    return document && scenario_from_json(scenario, document, path, overrides, error);
}

static void free_names(char **names)
{
    for (size_t i = 0; names && names[i]; i++)
        free(names[i]);
    free(names);
}

void scenario_free(struct scenario *scenario)
{
    for (uint32_t i = 0; i < scenario->attack_count; i++)
        free(scenario->attacks[i].sensors.members);
    for (uint32_t i = 0; i < scenario->fault_count; i++) {
        free(scenario->faults[i].sensors.members);
        free(scenario->faults[i].arcs);
    }
    free(scenario->path);
    free(scenario->initial_estimate);
    section_plant_free(scenario);
    free(scenario->attacks);
    free(scenario->faults);
    free(scenario->details);
    free_names(scenario->state_names);
    free_names(scenario->input_names);
    model_free(&scenario->model);
    json_decref(scenario->document);
    *scenario = (struct scenario){0};
}

bool scenario_fits_cluster(const struct scenario *scenario, struct error *error)
{
    return scenario->model.sensor_count <= LIMIT_CLUSTER_SENSORS ||
           error_set(error,
                     "%s: sensors: has %u entries, but the limit for a cluster is %d; sensorctl "
                     "simulate takes more",
                     scenario->path, scenario->model.sensor_count, LIMIT_CLUSTER_SENSORS);
}

uint32_t scenario_attacked_nodes(const struct scenario *scenario, uint32_t sensors)
{
    return model_attacked_nodes(&scenario->model, sensors);
}

static int compare_id(const void *id, const void *sensor)
{
    uint64_t a = *(const uint64_t *)id, b = ((const struct sensor *)sensor)->id;
    return (a > b) - (a < b);
}

long scenario_find(const struct scenario *scenario, uint64_t id)
{
    const struct sensor *found = bsearch(&id, scenario->model.sensors, scenario->model.sensor_count,
                                         sizeof *found, compare_id);
    return found ? found - scenario->model.sensors : -1;
}

void scenario_initial_estimate(const struct scenario *scenario, uint64_t seed, double *estimate)
{
    uint64_t key = random_at(seed, RANDOM_INITIAL_ESTIMATE);
    const struct range *range = &scenario->initial_range;
    for (uint32_t j = 0; j < scenario->model.dimension; j++)
        estimate[j] = scenario->initial_estimate
                          ? scenario->initial_estimate[j]
                          : random_between(random_at(key, j), range->low, range->high);
}

void scenario_column_name(const struct scenario *scenario, uint32_t node, bool by_id,
                          char name[COLUMN_NAME_SIZE])
{
    const struct sensor *sensor = &scenario->model.sensors[scenario->model.owner[node]];
    const char *given = scenario->details[scenario->model.owner[node]].name;
    int used = given && !by_id ? snprintf(name, COLUMN_NAME_SIZE, "%s", given)
                               : snprintf(name, COLUMN_NAME_SIZE, "%u", sensor->id);
    if (sensor->outputs > 1)
        snprintf(name + used, (size_t)(COLUMN_NAME_SIZE - used), ".%u",
                 node - sensor->first_node + 1);
}

static int compare_members(const void *left, const void *right)
{
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

bool sensor_set_has(const struct sensor_set *set, uint32_t sensor)
{
    return bsearch(&sensor, set->members, set->count, sizeof sensor, compare_members);
}
