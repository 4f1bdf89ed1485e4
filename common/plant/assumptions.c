#include "common/plant/assumptions.h"

#include <math.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/filter/kernel.h"

/* Compares the simulated plant with what the filter is told, one thing at a time. */
struct audit {
    const struct scenario *scenario;
    bool warn;
    const char *consequence;
};

/* The largest size that the noise can have. */
static double reach(struct noise noise)
{
    if (noise.deviation > 0)
        return INFINITY;
    return fmax(fabs(noise.uniform.low), fabs(noise.uniform.high));
}

/* `whose` is a state's or a sensor's name, or NULL. */
static bool within(const struct audit *audit, const char *what, const char *whose, double size,
                   const char *key, double bound)
{
    if (size <= bound * (1 + 1e-13))
        return true;
    if (audit->warn)
        log_warning("%s: %s%s%s %g, which exceeds %s, %g; %s", audit->scenario->path,
                    whose ? whose : "", whose ? ": " : "", what, size, key, bound,
                    audit->consequence);
    return false;
}

/* Noise that is declared Gaussian must be drawn from its covariance, or be left out. */
static bool drawn_as_declared(const struct audit *audit, double size, const char *key)
{
    if (size > 0 && audit->warn)
        log_warning("%s: the plant's noise is not drawn from %s, as the filter assumes; no "
                    "guarantee applies",
                    audit->scenario->path, key);
    return size == 0;
}

static bool check_process_noise(const struct audit *audit)
{
    const struct scenario *scenario = audit->scenario;
    const struct model *model = &scenario->model;
    const char *key = "system.process_noise_bound";
    double norm = 0;
    for (uint32_t j = 0; j < model->dimension; j++) {
        double size = reach(scenario->plant.process_noise[j]);
        norm = hypot(norm, size);
        if (!model->Q && model->process_limits &&
            !within(audit, "the process noise can reach", scenario->state_names[j], size, key,
                    model->process_limits[j]))
            return false;
    }
    if (model->Q)
        return drawn_as_declared(audit, norm, "system.Q");
    return within(audit, "the norm of the process noise can reach", NULL, norm, key,
                  model->process_noise_bound);
}

static bool check_sensor_noise(const struct audit *audit)
{
    const struct scenario *scenario = audit->scenario;
    const struct model *model = &scenario->model;
    bool fits = true;
    for (uint32_t node = 0; fits && node < model->nodes; node++) {
        double size = reach(scenario->plant.sensor_noise[node]), bound = model->noise_bound[node];
        char name[COLUMN_NAME_SIZE] = "";
        if (model->sensors[model->owner[node]].R) {
            fits = drawn_as_declared(audit, size, "a sensor's R");
        } else if (bound == scenario->raw_sensor_noise_bound) {
            fits = within(audit, "the sensor noise can reach", NULL, size,
                          "system.sensor_noise_bound", bound);
        } else if (size > bound) {
            scenario_column_name(scenario, node, false, name);
            fits =
                within(audit, "the sensor's noise can reach", name, size, "its noise_bound", bound);
        }
    }
    return fits;
}

static bool check_start(const struct audit *audit, uint64_t seed)
{
    const struct scenario *scenario = audit->scenario;
    const struct model *model = &scenario->model;
    const char *what = "the initial error is", *key = "system.initial_error_bound";
    const double *state = scenario->plant.initial_state;
    double *estimate = memory_new(model->dimension, sizeof *estimate), distance;
    scenario_initial_estimate(scenario, seed, estimate);
    kernel_distance(model->dimension, estimate, state, &distance);
    bool fits = true;
    for (uint32_t j = 0; fits && model->initial_limits && j < model->dimension; j++)
        fits = within(audit, what, scenario->state_names[j], fabs(estimate[j] - state[j]), key,
                      model->initial_limits[j]);
    free(estimate);
    return fits && within(audit, what, NULL, distance, key, model->initial_error_bound);
}

static bool check_plant(const struct scenario *scenario, uint64_t seed, bool warn)
{
    struct audit audit = {scenario, warn, "no guarantee applies"};
    bool process = check_process_noise(&audit), sensors = check_sensor_noise(&audit);
    if (!filter_of(&scenario->model)->convicts)
        return check_start(&audit, seed) && process && sensors;
    /* Such a filter proves its bound from the readings, and drops a start that they contradict. */
    audit.consequence = "a bound may be wrong until the readings have overruled the start";
    check_start(&audit, seed);
    return process && sensors;
}

bool assumptions_fit_plant(const struct scenario *scenario, uint64_t seed)
{
    return check_plant(scenario, seed, false);
}

static void warn_of_attacks_on_trusted(const struct scenario *scenario)
{
    for (uint32_t i = 0; i < scenario->attack_count; i++) {
        const struct sensor_set *victims = &scenario->attacks[i].sensors;
        for (uint32_t k = 0; k < victims->count; k++) {
            const struct sensor *sensor = &scenario->model.sensors[victims->members[k]];
            if (!sensor->trusted)
                continue;
            log_warning("%s: attacks[%u] names sensor %u, which is trusted never to lie; no "
                        "guarantee applies",
                        scenario->path, i, sensor->id);
            return;
        }
    }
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
    if (scenario->seems_continuous)
        log_warning("%s: system.A looks like a continuous-time matrix, as its eigenvalues are far "
                    "from 1, but is run as the matrix of one step. If it is continuous-time, set "
                    "system.continuous to true and give system.dt; if not, set it to false",
                    scenario->path);
    warn_of_attacks_on_trusted(scenario);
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
    if (filter_of(&scenario->model)->convicts &&
        (count = most_attacked(scenario, 1, scenario->plant.steps)) > allowed)
        log_warning("%s: up to %u sensors are attacked in turn, and filter.max_attacked is %u. A "
                    "sensor that "
                    "has stopped lying counts until its witness has recovered, so if the lies are "
                    "small a bound may be "
                    "wrong after a change",
                    scenario->path, count, allowed);
    if (filter_of(&scenario->model)->excludes &&
        (count = most_attacked(scenario, 1, scenario->plant.steps)) > allowed)
        log_warning(
            "%s: Algorithm 2 assumes one fixed attacked set, but up to %u sensors are attacked "
            "over the run, which exceeds filter.max_attacked, %u; no guarantee applies",
            scenario->path, count, allowed);
}
