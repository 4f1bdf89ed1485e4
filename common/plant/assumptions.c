#include "common/plant/assumptions.h"

#include <math.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/filter/kernel.h"

static double reach(struct range range)
{
    return fmax(fabs(range.low), fabs(range.high));
}

static bool check_plant(const struct scenario *scenario, uint64_t seed, bool warn)
{
    const struct model *model = &scenario->model;
    double *estimate = memory_new(model->dimension, sizeof *estimate), initial_error;
    scenario_initial_estimate(scenario, seed, estimate);
    kernel_distance(model->dimension, estimate, scenario->plant.initial_state, &initial_error);
    free(estimate);
    const struct {
        const char *what, *key;
        double size, bound;
    } limits[] = {
        {"the norm of the process noise can reach", "process_noise_bound",
         sqrt(model->dimension) * reach(scenario->plant.process_noise), model->process_noise_bound},
        {"the sensor noise can reach", "sensor_noise_bound", reach(scenario->plant.sensor_noise),
         scenario->raw_sensor_noise_bound},
        {"the initial error is", "initial_error_bound", initial_error, model->initial_error_bound},
    };
    bool fits = true;
    for (size_t i = 0; i < COUNT_OF(limits); i++) {
        if (limits[i].size <= limits[i].bound * (1 + 1e-15))
            continue;
        fits = false;
        if (warn)
            log_warning("%s: %s %g, which exceeds system.%s, %g; no guarantee applies",
                        scenario->path, limits[i].what, limits[i].size, limits[i].key,
                        limits[i].bound);
    }
    return fits;
}

bool assumptions_fit_plant(const struct scenario *scenario, uint64_t seed)
{
    return check_plant(scenario, seed, false);
}

/* The most sensors that can be attacked at some time from `first` to `last`. */
static uint32_t most_attacked(const struct scenario *scenario, uint64_t first, uint64_t last)
{
    bool *chosen = memory_new(scenario->model.sensor_count, sizeof *chosen);
    uint32_t count = 0;
    for (uint32_t i = 0; i < scenario->attack_count; i++) {
        const struct attack *attack = &scenario->attacks[i];
        if (attack->from > last || attack->to < first)
            continue;
        bool roams = attack->every && first < last &&
                     MIN_OF(attack->to, last) - attack->from >= attack->every;
        for (uint32_t k = 0; (roams || !attack->count) && k < attack->sensors.count; k++) {
            count += !chosen[attack->sensors.members[k]];
            chosen[attack->sensors.members[k]] = true;
        }
        count += roams ? 0 : attack->count;
    }
    free(chosen);
    return MIN_OF(count, scenario->model.sensor_count);
}

void assumptions_warn(const struct scenario *scenario, bool simulated)
{
    if (simulated && scenario->plant.initial_state)
        check_plant(scenario, scenario->plant.seed, true);
    uint32_t allowed = scenario->model.max_attacked_sensors, count;
    for (uint32_t i = 0; i < scenario->attack_count; i++) {
        uint64_t step = scenario->attacks[i].from;
        if (step <= scenario->plant.steps &&
            (count = most_attacked(scenario, step, step)) > allowed) {
            log_warning("%s: up to %u sensors are attacked at step %lu, which exceeds "
                        "filter.max_attacked, %u; no guarantee applies",
                        scenario->path, count, (unsigned long)step, allowed);
            return;
        }
    }
    if (scenario->model.algorithm == ALGORITHM_DETECTION &&
        (count = most_attacked(scenario, 1, scenario->plant.steps)) > allowed)
        log_warning(
            "%s: Algorithm 2 assumes one fixed attacked set, but up to %u sensors are attacked "
            "over the run, which exceeds filter.max_attacked, %u; no guarantee applies",
            scenario->path, count, allowed);
}
