/* The "plant" section of a scenario: what only the simulated plant knows. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/core/covariance.h"
#include "common/scenario/sections.h"

#define AT(member) .offset = offsetof(struct plant, member)

static const struct field plant_fields[] = {
    {"initial_state", FIELD_OTHER, .required = false},
    {"process_noise", FIELD_OTHER, .required = false},
    {"sensor_noise", FIELD_OTHER, .required = false},
    {"inputs", FIELD_OTHER, .required = false},
    {"steps", FIELD_U64, AT(steps), .fallback = INFINITY, .low = 1, .high = LIMIT_STEPS},
    {"seed", FIELD_U64, AT(seed), .fallback = 1, .high = 0x1p53 - 1},
    {0},
};

static const struct field noise_fields[] = {
    {"uniform", FIELD_OTHER, .required = false},
    {"gaussian", FIELD_NUMBER, .offset = offsetof(struct noise, deviation), .high = FIELD_HUGE},
    {0},
};

/* The word for noise that is drawn as the filter is told it will be. */
static bool is_declared(const json_t *value)
{
    return json_is_string(value) && !strcmp(json_string_value(value), "declared");
}

static bool read_noise(const json_t *value, struct noise *noise, struct error *error)
{
    if (json_object_size(value) != 1)
        return error_set(error, "must look like {\"uniform\": [low, high]} or {\"gaussian\": "
                                "deviation}, or be \"declared\"");
    if (!fields_read(value, "", noise_fields, noise, error))
        return false;
    return !json_object_get(value, "uniform") || field_range(value, &noise->uniform, error);
}

/* One noise for all entries, or a list with one for each. */
static bool read_noises(const json_t *value, struct extent extent, struct noise *noises,
                        struct error *error)
{
    if (json_is_object(json_array_get(value, 0))) {
        if (!field_extent(value, extent, "entries", error))
            return false;
        for (uint32_t i = 0; i < extent.count; i++)
            if (!read_noise(json_array_get(value, i), &noises[i], error))
                return error_wrap(error, "entry %u", i);
        return true;
    }
    if (!read_noise(value, noises, error))
        return false;
    for (uint32_t i = 1; i < extent.count; i++)
        noises[i] = noises[0];
    return true;
}

static bool factor_of(const double *covariance, uint32_t n, double **factor, struct error *error)
{
    *factor = memory_new((size_t)n * n, sizeof **factor);
    return covariance_factor(covariance, n, *factor) != COVARIANCE_NO_MEMORY ||
           error_set(error, "there is not enough memory");
}

static bool read_process_noise(struct scenario *scenario, const json_t *value, struct error *error)
{
    const struct model *model = &scenario->model;
    struct plant *plant = &scenario->plant;
    uint32_t n = model->dimension;
    plant->process_noise = memory_new(n, sizeof *plant->process_noise);
    if (value && !is_declared(value))
        return read_noises(value, (struct extent){n, "state"}, plant->process_noise, error);
    if (model->Q)
        return factor_of(model->Q, n, &plant->process_factor, error);
    for (uint32_t j = 0; value && j < n; j++) {
        double limit = model->process_noise_bound / sqrt(n);
        if (model->process_limits)
            limit = model->process_limits[j];
        plant->process_noise[j].uniform = (struct range){-limit, limit};
    }
    return true;
}

static bool read_sensor_noise(struct scenario *scenario, uint32_t index, const json_t *value,
                              struct error *error)
{
    const struct sensor *sensor = &scenario->model.sensors[index];
    struct noise *noises = scenario->plant.sensor_noise + sensor->first_node;
    if (value && !is_declared(value))
        return read_noises(value, (struct extent){sensor->outputs, "row of its C"}, noises, error);
    if (sensor->R)
        return factor_of(sensor->R, sensor->outputs, &scenario->plant.sensor_factors[index], error);
    for (uint32_t k = 0; value && k < sensor->outputs; k++) {
        double limit = scenario->model.noise_bound[sensor->first_node + k];
        noises[k].uniform = (struct range){-limit, limit};
    }
    return true;
}

/* A sensor's own "noise" takes the place of `common`. */
static bool read_sensors_noise(struct scenario *scenario, const json_t *common, struct error *error)
{
    const struct model *model = &scenario->model;
    scenario->plant.sensor_noise = memory_new(model->nodes, sizeof(struct noise));
    scenario->plant.sensor_factors = memory_new(model->sensor_count, sizeof(double *));
    if (common && !is_declared(common) && !read_noise(common, &(struct noise){0}, error))
        return error_wrap(error, "plant.sensor_noise");
    const json_t *list = json_object_get(scenario->document, "sensors");
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        uint32_t place = scenario->details[i].place;
        const json_t *own = json_object_get(json_array_get(list, place), "noise");
        if (!model->sensors[i].relay && !read_sensor_noise(scenario, i, own ? own : common, error))
            return error_wrap(error, "sensors[%u].noise", place);
    }
    return true;
}

bool section_plant(struct scenario *scenario, struct error *error)
{
    struct plant *plant = &scenario->plant;
    const json_t *section = json_object_get(scenario->document, "plant");
    if (!fields_read(section, "plant", plant_fields, plant, error))
        return false;
    const json_t *start = json_object_get(section, "initial_state");
    if (start) {
        plant->initial_state = memory_new(scenario->model.dimension, sizeof(double));
        if (!field_vector(start, scenario->model.dimension, plant->initial_state, error))
            return error_wrap(error, "plant.initial_state");
    }
    if (!read_process_noise(scenario, json_object_get(section, "process_noise"), error))
        return error_wrap(error, "plant.process_noise");
    return read_sensors_noise(scenario, json_object_get(section, "sensor_noise"), error) &&
           section_signals(scenario, json_object_get(section, "inputs"), error);
}

void section_plant_free(struct scenario *scenario)
{
    struct plant *plant = &scenario->plant;
    for (uint32_t i = 0; plant->sensor_factors && i < scenario->model.sensor_count; i++)
        free(plant->sensor_factors[i]);
    for (uint32_t i = 0; i < plant->signal_count; i++) {
        free(plant->signals[i].values);
        free(plant->signals[i].reference);
    }
    free(plant->initial_state);
    free(plant->process_noise);
    free(plant->process_factor);
    free(plant->sensor_noise);
    free(plant->sensor_factors);
    free(plant->signals);
}
