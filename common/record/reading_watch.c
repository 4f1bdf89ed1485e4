#include "common/record/reading_watch.h"

#include <math.h>

#include "common/base/memory.h"

enum {
    SILENT_AFTER = 10, /* Times the usual interval between two readings. */
    READINGS_FOR_A_RATE = 3,
    FROZEN_AFTER = 10,  /* Repeats, if the estimate has moved away meanwhile. */
    FROZEN_AT_REST = 30 /* Repeats, if the output used to change in nearly every reading. */
};

struct output_history {
    uint64_t watched_at; /* The last step in which it was looked at. */

    uint64_t readings, waited; /* The steps that those readings took, silences aside. */
    uint64_t missing;          /* Steps since the last of them. */
    struct moment missing_since;

    double value;
    double resolution; /* Its smallest change, or 0 before the first. */
    uint64_t changes, repeats, most_repeats;
    double first_misfit; /* Its distance from the estimate, at the first repeat. */
    bool frozen;
    struct moment repeating_since;
};

void reading_watch_init(struct reading_watch *watch, const struct scenario *scenario)
{
    *watch = (struct reading_watch){
        .scenario = scenario,
        .outputs = memory_new(scenario->model.nodes, sizeof(struct output_history))};
}

void reading_watch_free(struct reading_watch *watch)
{
    free(watch->outputs);
}

static bool is_silent(const struct output_history *output, bool final)
{
    if (!output->missing || (output->readings < READINGS_FOR_A_RATE && !final))
        return false;
    return output->missing * output->readings >= SILENT_AFTER * output->waited;
}

static double misfit(const struct model *model, uint32_t node, double reading,
                     const double *estimate)
{
    double expected = model->offset[node];
    struct angle angle = {0};
    for (uint32_t j = 0; j < model->dimension; j++) {
        double gain = model->raw_C[(size_t)node * model->dimension + j];
        expected += gain * estimate[j];
        if (angle.turn == 0)
            angle.turn = fabs(gain) * model_angle(model, j).turn;
    }
    return fabs(angle_near(angle, reading - expected, 0));
}

static void take_repeat(struct reading_watch *watch, uint32_t node, const double *estimate,
                        const struct moment *now)
{
    const struct model *model = &watch->scenario->model;
    struct output_history *output = &watch->outputs[node];
    if (++output->repeats == 1) {
        output->repeating_since = *now;
        output->first_misfit = misfit(model, node, output->value, estimate);
    }
    watch->repeating += output->repeats == FROZEN_AFTER;
    /* When most outputs stand still, so does the plant, for all that one can tell. */
    if (output->frozen || output->repeats < FROZEN_AFTER || 2 * watch->repeating >= model->nodes)
        return;
    double drift = misfit(model, node, output->value, estimate) - output->first_misfit;
    bool left_behind = drift > 2 * fmax(model->noise_bound[node], output->resolution);
    bool unlike_itself = output->changes >= FROZEN_AT_REST &&
                         output->repeats >= FROZEN_AT_REST * (output->most_repeats + 1);
    output->frozen = left_behind || unlike_itself;
}

static void take_change(struct reading_watch *watch, struct output_history *output, double reading)
{
    double change = fabs(reading - output->value);
    if (!output->changes++ || change < output->resolution)
        output->resolution = change;
    if (!output->frozen)
        output->most_repeats = MAX_OF(output->most_repeats, output->repeats);
    watch->repeating -= output->repeats >= FROZEN_AFTER;
    output->repeats = 0;
    output->frozen = false;
}

static void watch_output(struct reading_watch *watch, uint32_t node, double reading,
                         const double *estimate, const struct moment *now)
{
    struct output_history *output = &watch->outputs[node];
    /* Nothing is claimed of steps that were not seen. */
    if (output->watched_at + 1 != now->step)
        output->missing_since = output->repeating_since = *now;
    output->watched_at = now->step;
    if (!isfinite(reading)) {
        if (++output->missing == 1)
            output->missing_since = *now;
        return;
    }
    output->waited +=
        is_silent(output, false) ? output->waited / output->readings : output->missing + 1;
    output->missing = 0;
    if (output->readings && reading == output->value)
        take_repeat(watch, node, estimate, now);
    else if (output->readings)
        take_change(watch, output, reading);
    output->readings++;
    output->value = reading;
}

void reading_watch_step(struct reading_watch *watch, uint32_t sensor, const double *readings,
                        const double *estimate, const struct moment *now)
{
    const struct sensor *own = &watch->scenario->model.sensors[sensor];
    for (uint32_t k = 0; !own->relay && k < own->outputs; k++)
        watch_output(watch, own->first_node + k, readings[k], estimate, now);
}

static const struct output_history *first_output(const struct reading_watch *watch, uint32_t sensor)
{
    return &watch->outputs[watch->scenario->model.sensors[sensor].first_node];
}

static uint32_t outputs_of(const struct reading_watch *watch, uint32_t sensor)
{
    return watch->scenario->model.sensors[sensor].outputs;
}

const struct moment *reading_watch_silent(const struct reading_watch *watch, uint32_t sensor,
                                          bool final)
{
    const struct output_history *output = first_output(watch, sensor);
    for (uint32_t k = 0; k < outputs_of(watch, sensor); k++, output++)
        if (is_silent(output, final))
            return &output->missing_since;
    return NULL;
}

const struct moment *reading_watch_frozen(const struct reading_watch *watch, uint32_t sensor)
{
    const struct output_history *output = first_output(watch, sensor);
    for (uint32_t k = 0; k < outputs_of(watch, sensor); k++, output++)
        if (output->frozen && !is_silent(output, false))
            return &output->repeating_since;
    return NULL;
}

bool reading_watch_awaits_first(const struct reading_watch *watch, uint32_t sensor)
{
    const struct output_history *output = first_output(watch, sensor);
    for (uint32_t k = 0; k < outputs_of(watch, sensor); k++, output++)
        if (output->missing && !output->readings)
            return true;
    return false;
}
