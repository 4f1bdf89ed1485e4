#include "common/plant/source.h"

#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/plant/assumptions.h"
#include "common/plant/controller.h"
#include "common/plant/dynamics.h"
#include "common/recording/recording.h"

bool source_check(const struct scenario *scenario, const char *replay, uint64_t *steps,
                  struct error *error)
{
    *steps = scenario->plant.steps;
    if (!attacker_check(scenario, error))
        return false;
    if (replay) {
        uint64_t rows;
        if (!recording_check(replay, scenario, &rows, error))
            return false;
        if (*steps < rows)
            log_warning("%s: playing only %lu of its %lu rows, as plant.steps or --steps says",
                        replay, (unsigned long)*steps, (unsigned long)rows);
        *steps = MIN_OF(*steps, rows);
    } else if (!scenario->plant.initial_state) {
        return error_set(error,
                         "%s: plant.initial_state: is missing, so there is no plant to "
                         "simulate; add one, or give --replay",
                         scenario->path);
    } else if (*steps == STEP_NEVER && scenario->network.period_ms == 0) {
        return error_set(error, "%s: plant.steps: is missing; add it, or give --steps",
                         scenario->path);
    }
    assumptions_warn(scenario, !replay);
    return true;
}

void source_init(struct source *source, const struct scenario *scenario, const char *replay)
{
    *source = (struct source){.scenario = scenario,
                              .replay = replay,
                              .last_state = memory_new(scenario->model.dimension, sizeof(double)),
                              .estimate = memory_new(scenario->model.dimension, sizeof(double))};
    attacker_init(&source->attacker, scenario);
    truth_init(&source->truth, scenario);
}

static void close_recording(struct source *source)
{
    recording_close(source->recording);
    source->recording = NULL;
}

void source_free(struct source *source)
{
    close_recording(source);
    attacker_free(&source->attacker);
    truth_free(&source->truth);
    free(source->last_state);
    free(source->estimate);
}

void source_reset(struct source *source, uint64_t seed)
{
    const struct scenario *scenario = source->scenario;
    struct truth *truth = &source->truth;
    if (truth->step)
        close_recording(source);
    attacker_reset(&source->attacker, seed);
    truth->step = 0;
    memset(truth->inputs, 0, scenario->model.inputs * sizeof(double));
    scenario_initial_estimate(scenario, seed, source->estimate);
    truth->has_state = !source->replay;
    truth->assumptions_hold = source->replay || assumptions_fit_plant(scenario, seed);
    if (truth->has_state)
        memcpy(truth->state, scenario->plant.initial_state,
               scenario->model.dimension * sizeof(double));
}

void source_prepare(struct source *source)
{
    struct error error; /* The first step tries again, and reports it. */
    if (source->replay && !source->recording)
        source->recording = recording_open(source->replay, source->scenario, &error);
}

static bool read_row(struct source *source, struct error *error)
{
    if (!source->recording &&
        !(source->recording = recording_open(source->replay, source->scenario, error)))
        return false;
    enum recording_result result =
        recording_next(source->recording, source->truth.readings, source->truth.label, error);
    if (result == RECORDING_END)
        return error_set(error, "%s: ends before step %lu; it has changed since the run began",
                         source->replay, (unsigned long)source->truth.step);
    memcpy(source->truth.inputs, recording_inputs(source->recording),
           source->scenario->model.inputs * sizeof(double));
    return result == RECORDING_ROW;
}

void source_control(struct source *source, const double *estimate)
{
    struct truth *truth = &source->truth;
    if (!truth->has_state)
        return;
    if (estimate)
        memcpy(source->estimate, estimate, source->scenario->model.dimension * sizeof(double));
    controller_inputs(source->scenario, truth->step, truth->state, source->estimate, truth->inputs);
}

static void advance_plant(struct source *source)
{
    const struct scenario *scenario = source->scenario;
    struct truth *truth = &source->truth;
    size_t n = scenario->model.dimension;
    memcpy(source->last_state, truth->state, n * sizeof(double));
    dynamics_step(scenario, n, &source->attacker.seed, truth->step, source->last_state,
                  truth->last_inputs, truth->state, truth->readings);
    if (!scenario->plant.closed_loop)
        source_control(source, NULL);
    for (uint32_t k = 0; scenario->plant.closed_loop && k < scenario->model.inputs; k++)
        truth->inputs[k] = NAN;
}

bool source_next(struct source *source, struct error *error)
{
    const struct scenario *scenario = source->scenario;
    struct attacker *attacker = &source->attacker;
    struct truth *truth = &source->truth;
    if (scenario->plant.closed_loop)
        source_control(source, NULL);
    memcpy(truth->last_inputs, truth->inputs, scenario->model.inputs * sizeof(double));
    truth->step++;
    if (truth->has_state)
        advance_plant(source);
    else if (!read_row(source, error))
        return false;
    attacker_step(attacker, truth->step, truth->readings, 1);
    memcpy(truth->attacked, attacker->attacked, scenario->model.sensor_count);
    bool fixed_set = filter_of(&scenario->model)->excludes;
    if ((fixed_set ? attacker->ever_count : attacker->count) > scenario->model.max_attacked_sensors)
        truth->assumptions_hold = false;
    for (uint32_t i = 0; attacker->count && i < scenario->model.sensor_count; i++)
        if (attacker->attacked[i] && scenario->model.sensors[i].trusted)
            truth->assumptions_hold = false;
    return true;
}
