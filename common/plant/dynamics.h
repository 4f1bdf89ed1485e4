/*
 * The simulated plant, in the lanes of common/filter/kernel.h. It never calls BLAS, whose last
 * bits depend on the processor, so a seed gives the same plant on every machine.
 */
#pragma once

#include "common/core/random.h"
#include "common/filter/kernel.h"
#include "common/scenario/scenario.h"

KERNEL void dynamics_add_noise(const uint64_t *seeds, enum random_stream stream, uint64_t step,
                               struct range range, size_t count, double *restrict values)
{
    uint64_t keys[KERNEL_LANES];
    for (size_t lane = 0; lane < KERNEL_LANES; lane++)
        keys[lane] = random_at(random_at(seeds[lane], stream), step);
    for (size_t i = 0; i < count; i++)
        for (size_t lane = 0; lane < KERNEL_LANES; lane++)
            values[i * KERNEL_LANES + lane] +=
                random_between(random_at(keys[lane], i), range.low, range.high);
}

/* From the state after step − 1 to the state and the honest readings of `step`. */
KERNEL void dynamics_step(const struct scenario *scenario, size_t n, const uint64_t *seeds,
                          uint64_t step, const double *last, double *restrict state,
                          double *restrict readings)
{
    size_t nodes = scenario->model.nodes;
    kernel_predict(n, scenario->model.A, last, state);
    dynamics_add_noise(seeds, RANDOM_PROCESS_NOISE, step, scenario->plant.process_noise, n, state);
    for (size_t node = 0; node < nodes; node++)
        kernel_dot(n, scenario->model.raw_C + node * n, state, readings + node * KERNEL_LANES);
    dynamics_add_noise(seeds, RANDOM_SENSOR_NOISE, step, scenario->plant.sensor_noise, nodes,
                       readings);
}
