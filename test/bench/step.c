/*
 * The library's step under the guarded filter, on the readings of a simulated run. Prints the
 * microseconds of processor time that a step takes for one sensor that gets every record in time,
 * for the same with a fifth of them late, and for the whole network. Then it prints how often those
 * steps allocated, and the part of them that gave a bound.
 *
 *   step SCENARIO STEPS
 */
#include <stdio.h>
#include <time.h>

#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/guarded/node.h"
#include "common/library/shared.h"
#include "common/simulation/simulation.h"

enum { WARM_UP = 50 };
#define LATE_SHARE 0.2

/* The linker sends the project's allocations here, under names that it chooses. */
static long allocations;
void *real_malloc(size_t size) __asm__("__real_malloc");
void *real_calloc(size_t count, size_t size) __asm__("__real_calloc");
void *real_realloc(void *block, size_t size) __asm__("__real_realloc");
void *counted_malloc(size_t size) __asm__("__wrap_malloc");
void *counted_calloc(size_t count, size_t size) __asm__("__wrap_calloc");
void *counted_realloc(void *block, size_t size) __asm__("__wrap_realloc");

void *counted_malloc(size_t size)
{
    allocations++;
    return real_malloc(size);
}

void *counted_calloc(size_t count, size_t size)
{
    allocations++;
    return real_calloc(count, size);
}

void *counted_realloc(void *block, size_t size)
{
    allocations++;
    return real_realloc(block, size);
}

static struct scenario scenario;
static sensord_model stated = {.stage = STAGE_FINISHED};
/*
 * By step: the readings, every sensor's record, and the same with some from the step before. Each
 * is one array, or a quarter of the time would go to cache misses that a live sensor does not have.
 */
static double *readings;
static uint8_t *frames[2];
static uint64_t last_step, bounded_steps;
static size_t frame_bytes;

static double processor_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return 1e6 * (double)now.tv_sec + 1e-3 * (double)now.tv_nsec;
}

static double *readings_of(uint64_t step)
{
    return readings + step * stated.readings;
}

static uint8_t *frame_of(uint64_t step, bool late)
{
    return frames[late] + step * frame_bytes;
}

static void keep_records(const struct relay *relay, uint64_t step)
{
    for (uint32_t i = 0; i < relay->sensors; i++) {
        size_t at = relay->slot[i], size = relay->slot[i + 1] - at;
        bool late = step > 1 && random_unit(random_at(random_at(1, step), i)) < LATE_SHARE;
        memcpy(frame_of(step, false) + at, relay_record(relay, i), size);
        memcpy(frame_of(step, true) + at, frame_of(step - late, false) + at, size);
    }
}

static void record_run(void)
{
    struct simulation simulation;
    struct error never;
    simulation_init(&simulation, &scenario, &stated.design, NULL);
    const struct relay *relay =
        &((struct guarded_node *)simulation.ensemble.estimators->state)->relay;
    frame_bytes = relay->slot[relay->sensors];
    readings = memory_new(last_step + 1, stated.readings * sizeof(double));
    frames[false] = memory_new(last_step + 1, frame_bytes);
    frames[true] = memory_new(last_step + 1, frame_bytes);
    for (uint64_t step = 1; step <= last_step; step++) {
        simulation_step(&simulation, &never);
        vector_copy(readings_of(step), simulation.source.truth.readings, stated.readings);
        keep_records(relay, step);
    }
    simulation_free(&simulation);
}

/* These are the calls behind sensord_sensor_*(), with all the records in one frame. */
static bool step_sensor(void *estimator, uint64_t step, bool late)
{
    estimator_begin(estimator, step, readings_of(step), NULL);
    estimator_publish(estimator);
    estimator_read_frame(estimator, 0, frame_of(step, late), frame_bytes);
    estimator_finish(estimator);
    return isfinite(((struct estimator *)estimator)->report.bound);
}

static bool step_network(void *network, uint64_t step, bool late)
{
    (void)late;
    sensord_network_step(network, readings_of(step), stated.readings, NULL, 0);
    return isfinite(sensord_network_result(network, scenario.model.sensors->id)->bound);
}

/* Prints the time of a step, and returns the number of allocations. */
static long time_steps(bool (*run)(void *, uint64_t, bool), void *subject, bool late)
{
    long before = allocations;
    for (uint64_t step = 1; step <= WARM_UP; step++)
        run(subject, step, late);
    double start = processor_us();
    for (uint64_t step = WARM_UP + 1; step <= last_step; step++)
        bounded_steps += run(subject, step, late);
    printf("%.3f ", (processor_us() - start) / (double)(last_step - WARM_UP));
    return allocations - before;
}

int main(int argc, char **argv)
{
    struct error error = {"usage: step SCENARIO STEPS, for the guarded filter without inputs"};
    struct model_problem problem;
    long steps = argc == 3 ? strtol(argv[2], NULL, 10) : 0, allocated = 0;
    if (steps < 1 || !scenario_load(&scenario, argv[1], NULL, &error) ||
        scenario.model.algorithm != filter_find("guarded") || scenario.model.inputs)
        return error_exit(&error, EXIT_BAD_INPUT);
    last_step = WARM_UP + (uint64_t)steps;
    stated.model = scenario.model;
    stated.readings = scenario.model.nodes;
    stated.initial_estimate = memory_new(scenario.model.dimension, sizeof(double));
    scenario_initial_estimate(&scenario, scenario.plant.seed, stated.initial_estimate);
    error_require(filter_design(&stated.design, &stated.model, &problem), &problem);
    record_run();

    struct estimator estimator;
    struct estimator_setup setup = estimator_setup_of(&stated.model, &stated.design, 0);
    error_require(estimator_init(&estimator, &setup, &problem), &problem);
    for (int late = 0; late < 2; late++) {
        estimator_reset(&estimator, stated.initial_estimate);
        allocated += time_steps(step_sensor, &estimator, late);
    }
    estimator_free(&estimator);

    sensord_network *network;
    if (sensord_network_new(&network, &stated, NULL) != SENSORD_OK)
        return error_exit(&(struct error){"the library refused the model"}, EXIT_FAILED);
    allocated += time_steps(step_network, network, false);
    sensord_network_free(network);
    printf("%ld %.3f\n", allocated, (double)bounded_steps / (3 * (double)steps));
    return EXIT_DONE;
}
