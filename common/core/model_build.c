#include "common/core/model_build.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/core/covariance.h"
#include "common/core/limits.h"

enum model_status model_refuse(struct model_problem *problem, long sensor, const char *key,
                               const char *format, ...)
{
    problem->sensor = sensor;
    snprintf(problem->key, sizeof problem->key, "%s", key);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(problem->cause, sizeof problem->cause, format, arguments);
    va_end(arguments);
    return MODEL_INVALID;
}

static double norm_of(const double *values, size_t count)
{
    double squares = 0;
    for (size_t i = 0; i < count; i++)
        squares += values[i] * values[i];
    return sqrt(squares);
}

static enum model_status check_numbers(const struct model *model, struct model_problem *problem)
{
    size_t n = model->dimension;
    const struct {
        const char *key;
        const double *values;
        size_t count;
        double low;
    } arrays[] = {
        {"system.A", model->A, n * n, -MODEL_HUGE},
        {"system.B", model->B, n * model->inputs, -MODEL_HUGE},
        {"system.Q", model->Q, n * n, -MODEL_HUGE},
        {"system.process_noise_bound", model->process_limits, n, 0},
        {"system.initial_error_bound", model->initial_limits, n, 0},
        {"C", model->raw_C, n * model->nodes, -MODEL_HUGE},
        {"offset", model->offset, model->nodes, -MODEL_HUGE},
    };
    for (size_t a = 0; a < sizeof arrays / sizeof *arrays; a++)
        for (size_t i = 0; arrays[a].values && i < arrays[a].count; i++)
            if (!(arrays[a].values[i] >= arrays[a].low && arrays[a].values[i] <= MODEL_HUGE))
                return model_refuse(problem, -1, arrays[a].key,
                                    "entry %zu is %g, but must be from %g to %g", i,
                                    arrays[a].values[i], arrays[a].low, MODEL_HUGE);
    if (!(model->risk > 0 && model->risk < 1))
        return model_refuse(problem, -1, "filter.risk", "is %g, but must be between 0 and 1",
                            model->risk);
    if (model->max_attacked_sensors >= model->sensor_count)
        return model_refuse(problem, -1, "filter.max_attacked",
                            "is %u, but must be less than the number of sensors, %u",
                            model->max_attacked_sensors, model->sensor_count);
    return MODEL_OK;
}

/* A sensor's covariance must be invertible. The plant's need not be. */
static enum model_status check_covariance(const double *matrix, uint32_t n, long sensor,
                                          const char *key, struct model_problem *problem)
{
    switch (covariance_factor(matrix, n, NULL)) {
    case COVARIANCE_NO_MEMORY:
        return MODEL_NO_MEMORY;
    case COVARIANCE_ASYMMETRIC:
        return model_refuse(problem, sensor, key, "is not a covariance: it is not symmetric");
    case COVARIANCE_NEGATIVE:
        return model_refuse(problem, sensor, key,
                            "is not a covariance: it is not positive semidefinite, so some "
                            "direction would have a negative variance");
    case COVARIANCE_SINGULAR:
        if (sensor >= 0)
            return model_refuse(problem, sensor, key,
                                "is singular, but a sensor's covariance must be positive definite");
        break;
    case COVARIANCE_DEFINITE:
        break;
    }
    return MODEL_OK;
}

static enum model_status check_bound(double bound, long sensor, const char *key,
                                     const char *otherwise, struct model_problem *problem)
{
    if (isnan(bound))
        return model_refuse(problem, sensor, key, "is missing%s", otherwise);
    if (bound < 0 || isinf(bound))
        return model_refuse(problem, sensor, key, "is %g, but must be finite and at least 0",
                            bound);
    return MODEL_OK;
}

/* A Gaussian vector's norm passes this many times the root of its total variance at most so often.
 */
static double gaussian_reach(double risk)
{
    return sqrt(2 * log(2 / risk));
}

static enum model_status complete_plant(struct model *model, struct model_problem *problem)
{
    size_t n = model->dimension;
    if (model->process_limits)
        model->process_noise_bound = norm_of(model->process_limits, n);
    if (model->initial_limits)
        model->initial_error_bound = norm_of(model->initial_limits, n);
    if (model->Q) {
        enum model_status status =
            check_covariance(model->Q, model->dimension, -1, "system.Q", problem);
        if (status != MODEL_OK)
            return status;
        double variance = 0;
        for (size_t j = 0; j < n; j++)
            variance += model->Q[j * n + j];
        if (isnan(model->process_noise_bound))
            model->process_noise_bound = gaussian_reach(model->risk) * sqrt(variance);
        model->gaussian = true;
    }
    if (check_bound(model->process_noise_bound, -1, "system.process_noise_bound",
                    "; give it, or a covariance as system.Q", problem) != MODEL_OK)
        return MODEL_INVALID;
    return check_bound(model->initial_error_bound, -1, "system.initial_error_bound", "", problem);
}

static enum model_status complete_node(struct model *model, uint32_t index, uint32_t output,
                                       struct model_problem *problem)
{
    const struct sensor *sensor = &model->sensors[index];
    size_t n = model->dimension, node = sensor->first_node + output;
    model->owner[node] = index;
    if (sensor->relay) {
        model->norm_C[node] = 1;
        model->noise_bound[node] = 0;
        return MODEL_OK;
    }
    double norm = model->norm_C[node] = norm_of(model->raw_C + node * n, n);
    if (norm < 1e-100) {
        char key[16] = "C";
        if (sensor->outputs > 1)
            snprintf(key, sizeof key, "C[%u]", output);
        return model_refuse(problem, index, key,
                            "is zero, so the sensor sees nothing; one that only relays has no C");
    }
    for (size_t j = 0; j < n; j++)
        model->C[node * n + j] = model->raw_C[node * n + j] / norm;
    if (sensor->R && isnan(model->noise_bound[node]))
        model->noise_bound[node] =
            gaussian_reach(model->risk) * sqrt(sensor->R[output * sensor->outputs + output]);
    model->sensor_noise_bound = fmax(model->sensor_noise_bound, model->noise_bound[node] / norm);
    return check_bound(model->noise_bound[node], index, "noise_bound",
                       "; give it, or R, or system.sensor_noise_bound for all sensors", problem);
}

static enum model_status complete_sensors(struct model *model, struct model_problem *problem)
{
    model->C = calloc((size_t)model->nodes * model->dimension, sizeof *model->C);
    model->norm_C = calloc(model->nodes, sizeof *model->norm_C);
    model->owner = calloc(model->nodes, sizeof *model->owner);
    if (!model->offset)
        model->offset = calloc(model->nodes, sizeof *model->offset);
    if (!model->C || !model->norm_C || !model->owner || !model->offset)
        return MODEL_NO_MEMORY;
    enum model_status status = MODEL_OK;
    bool measured = false;
    for (uint32_t i = 0; status == MODEL_OK && i < model->sensor_count; i++) {
        const struct sensor *sensor = &model->sensors[i];
        measured |= !sensor->relay;
        if (sensor->R) {
            status = check_covariance(sensor->R, sensor->outputs, i, "R", problem);
            model->gaussian = true;
        }
        for (uint32_t k = 0; status == MODEL_OK && k < sensor->outputs; k++)
            status = complete_node(model, i, k, problem);
    }
    if (status == MODEL_OK && !measured)
        return model_refuse(problem, -1, "sensors", "none has a C, so nothing is measured");
    return status;
}

enum model_status model_complete(struct model *model, struct model_problem *problem)
{
    enum model_status status = check_numbers(model, problem);
    if (status == MODEL_OK)
        status = complete_plant(model, problem);
    if (status == MODEL_OK)
        status = complete_sensors(model, problem);
    if (status != MODEL_OK)
        return status;
    model->max_attacked = model_attacked_nodes(model, model->max_attacked_sensors);
    if (isnan(model->beta_min))
        model->beta_min = model->process_noise_bound + model->sensor_noise_bound;
    return MODEL_OK;
}

uint32_t model_attacked_nodes(const struct model *model, uint32_t sensors)
{
    uint32_t having[LIMIT_OUTPUTS + 1] = {0}, nodes = 0;
    for (uint32_t i = 0; i < model->sensor_count; i++)
        having[model->sensors[i].outputs] += !model->sensors[i].trusted && !model->sensors[i].relay;
    for (uint32_t outputs = LIMIT_OUTPUTS; outputs; outputs--) {
        uint32_t taken = sensors < having[outputs] ? sensors : having[outputs];
        nodes += taken * outputs;
        sensors -= taken;
    }
    return nodes;
}

void model_free(struct model *model)
{
    for (uint32_t i = 0; model->sensors && i < model->sensor_count; i++)
        free(model->sensors[i].R);
    void *blocks[] = {model->A,
                      model->B,
                      model->Q,
                      model->sensors,
                      model->owner,
                      model->raw_C,
                      model->process_limits,
                      model->C,
                      model->norm_C,
                      model->noise_bound,
                      model->initial_limits,
                      model->angles,
                      model->offset};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++)
        free(blocks[i]);
    graph_free(&model->links);
    graph_free(&model->graph);
    *model = (struct model){0};
}
