/*
 * The simulated plant, in the lanes of common/filter/kernel.h. It never calls BLAS, whose last
 * bits depend on the processor, so a seed gives the same plant on every machine. Only Gaussian
 * noise and sines go through the C library, whose last bit may differ between its versions.
 */
#pragma once

#include "common/core/random.h"
#include "common/filter/kernel.h"
#include "common/scenario/scenario.h"

/* A standard normal number, by Box and Muller's method. */
static inline double dynamics_normal(uint64_t key)
{
    double radius = sqrt(-2 * log(1 - random_unit(random_at(key, 0))));
    return radius * cos(2 * M_PI * random_unit(random_at(key, 1)));
}

KERNEL void dynamics_keys(const uint64_t *seeds, enum random_stream stream, uint64_t step,
                          uint64_t *restrict keys)
{
    EACH_LANE (lane)
        keys[lane] = random_at(random_at(seeds[lane], stream), step);
}

KERNEL void dynamics_add_noise(const uint64_t *keys, const struct noise *noises, size_t count,
                               double *restrict values)
{
    for (size_t i = 0; i < count; i++) {
        struct noise noise = noises[i];
        double *value = values + i * KERNEL_LANES;
        if (noise.deviation > 0)
            EACH_LANE (lane)
                value[lane] += noise.deviation * dynamics_normal(random_at(keys[lane], i));
        else
            EACH_LANE (lane)
                value[lane] +=
                    random_between(random_at(keys[lane], i), noise.uniform.low, noise.uniform.high);
    }
}

/* Adds noise of covariance factor·factorᵀ to `count` values, from the one at `first`. */
static inline void dynamics_add_correlated(const uint64_t *keys, const double *factor, size_t first,
                                           size_t count, double *values)
{
    for (size_t k = 0; k < count; k++) {
        EACH_LANE (lane) {
            double draw = dynamics_normal(random_at(keys[lane], first + k));
            for (size_t i = 0; i < count; i++)
                values[(first + i) * KERNEL_LANES + lane] += factor[i * count + k] * draw;
        }
    }
}

/* What only some sensors have: an offset, a covariance, or steps without a reading. */
static inline void dynamics_finish_readings(const struct scenario *scenario, const uint64_t *keys,
                                            uint64_t step, double *readings)
{
    const struct model *model = &scenario->model;
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        const struct sensor *sensor = &model->sensors[i];
        uint64_t every = scenario->details[i].every;
        bool silent = sensor->relay || (every > 1 && step % every);
        if (scenario->plant.sensor_factors[i] && !silent)
            dynamics_add_correlated(keys, scenario->plant.sensor_factors[i], sensor->first_node,
                                    sensor->outputs, readings);
        for (size_t node = sensor->first_node; node < sensor->first_node + sensor->outputs;
             node++) {
            double shift = silent ? NAN : model->offset[node];
            if (shift != 0)
                LANES_OF(readings)[node] += shift;
        }
    }
}

/*
 * From the state and the inputs of step − 1 to the state and the honest readings of `step`.
 * `inputs` may be NULL for a plant that has none.
 */
KERNEL void dynamics_step(const struct scenario *scenario, size_t n, const uint64_t *seeds,
                          uint64_t step, const double *last, const double *inputs,
                          double *restrict state, double *restrict readings)
{
    const struct model *model = &scenario->model;
    uint64_t keys[KERNEL_LANES];
    kernel_predict(n, model->A, last, state);
    if (inputs)
        kernel_drive(n, model->inputs, model->B, inputs, state);
    dynamics_keys(seeds, RANDOM_PROCESS_NOISE, step, keys);
    if (scenario->plant.process_factor)
        dynamics_add_correlated(keys, scenario->plant.process_factor, 0, n, state);
    else
        dynamics_add_noise(keys, scenario->plant.process_noise, n, state);
    kernel_product(model->nodes, n, model->raw_C, state, readings);
    dynamics_keys(seeds, RANDOM_SENSOR_NOISE, step, keys);
    dynamics_add_noise(keys, scenario->plant.sensor_noise, model->nodes, readings);
    dynamics_finish_readings(scenario, keys, step, readings);
}
