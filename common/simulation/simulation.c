#include "common/simulation/simulation.h"

#include <math.h>

#include "common/base/memory.h"
#include "common/core/random.h"

#define EACH_RUNNING(i, simulation)                                                                \
    for (uint32_t i = 0; (i) < (simulation)->scenario->model.sensor_count; (i)++)                  \
        if ((simulation)->ensemble.running[i])

/* Against a filter that offers no way to hide, the attacker sends nothing. */
static double forge_stealthily(void *context, uint32_t node, double direction)
{
    struct simulation *simulation = context;
    struct estimator *estimator =
        &simulation->ensemble.estimators[simulation->scenario->model.owner[node]];
    if (!estimator->filter->ops->forge)
        return NAN;
    return estimator->filter->ops->forge(estimator, node - estimator->setup.first_node, direction,
                                         simulation->source.truth.last_inputs);
}

static bool loses_frame(void *context, uint32_t sensor, uint32_t link, uint32_t round)
{
    const struct simulation *simulation = context;
    const struct fault_view *faults = &simulation->faults[sensor];
    uint32_t sender = graph_neighbours(&simulation->scenario->model.links, sensor)[link];
    return faults->rule_count &&
           fault_frame(faults, link, REACH_IN, sender, sensor, simulation->outcome.step, round)
               .lost;
}

/*
 * A simulated rogue signs only as itself, so a checksum that names the signer has the effect of a
 * signature, at a small part of its cost.
 */
static uint64_t checksum(uint32_t signer, const uint8_t *record, size_t length)
{
    uint64_t sum = signer;
    for (size_t i = 0; i < length; i++)
        sum = random_at(sum, record[i]);
    return sum;
}

static void sign(void *context, const uint8_t *record, size_t length, uint8_t *signature)
{
    const struct estimator *estimator = context;
    uint64_t sum = checksum(estimator->setup.sensor, record, length);
    memcpy(signature, &sum, sizeof sum);
}

static enum signature_verdict verify(void *context, uint32_t sensor, const uint8_t *record,
                                     size_t length, const uint8_t *signature)
{
    (void)context;
    uint64_t sum = checksum(sensor, record, length);
    return memcmp(signature, &sum, sizeof sum) == 0 ? SIGNATURE_GOOD : SIGNATURE_BAD;
}

/* Among honest daemons signatures change nothing, and are left out. */
static enum model_status make_sensors(struct simulation *simulation, struct model_problem *problem)
{
    const struct scenario *scenario = simulation->scenario;
    struct record_signer signer = {0};
    if (!scenario_has_rogues(scenario))
        return ensemble_init(&simulation->ensemble, &scenario->model, simulation->design, problem);
    if (scenario->network.signatures)
        signer = (struct record_signer){.size = sizeof(uint64_t), .sign = sign, .verify = verify};
    return ensemble_init_with_rogues(&simulation->ensemble, &scenario->model, simulation->design,
                                     signer, problem);
}

void simulation_init(struct simulation *simulation, const struct scenario *scenario,
                     const struct design *design, const char *replay)
{
    const struct model *model = &scenario->model;
    uint32_t count = model->sensor_count;
    *simulation = (struct simulation){
        .scenario = scenario,
        .design = design,
        .state_steps = memory_new(count, sizeof(uint64_t)),
        .faults = memory_new(count, sizeof(struct fault_view)),
        .states = memory_new(count, sizeof(enum process_state)),
        .scratch = memory_new(model->dimension, sizeof(double)),
        .honest_readings = memory_new(model->nodes, sizeof(double)),
        .outcome = {.reports = memory_new(count, sizeof(struct report *)),
                    .truth = &simulation->source.truth},
    };
    source_init(&simulation->source, scenario, replay);
    simulation->source.attacker.spy = (struct spy){forge_stealthily, simulation};
    struct model_problem problem;
    error_require(make_sensors(simulation, &problem), &problem);
    simulation->ensemble.loses = scenario->fault_count ? loses_frame : NULL;
    simulation->ensemble.context = simulation;
    for (uint32_t i = 0; i < count; i++)
        fault_view_init(&simulation->faults[i], scenario, i);
    simulation_reset(simulation, scenario->plant.seed);
}

void simulation_free(struct simulation *simulation)
{
    for (uint32_t i = 0; i < simulation->scenario->model.sensor_count; i++)
        fault_view_free(&simulation->faults[i]);
    ensemble_free(&simulation->ensemble);
    source_free(&simulation->source);
    free(simulation->state_steps);
    free(simulation->faults);
    free(simulation->states);
    free(simulation->scratch);
    free(simulation->honest_readings);
    free(simulation->outcome.reports);
}

void simulation_reset(struct simulation *simulation, uint64_t seed)
{
    const struct model *model = &simulation->scenario->model;
    source_reset(&simulation->source, seed);
    scenario_initial_estimate(simulation->scenario, seed, simulation->scratch);
    ensemble_reset(&simulation->ensemble, simulation->scratch);
    if (filter_of(model)->ops->oracle_reset)
        filter_of(model)->ops->oracle_reset(simulation->ensemble.shared, simulation->scratch);
    simulation->outcome.step = 0;
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        simulation->state_steps[i] = 0;
        simulation->faults[i].seed = seed;
        simulation->states[i] = PROCESS_RUNNING;
        simulation->outcome.reports[i] = &simulation->ensemble.estimators[i].report;
    }
}

/* Gives a returning sensor the state of its first neighbour that is up to date. */
static bool rejoin(struct simulation *simulation, uint32_t sensor, uint64_t step)
{
    const struct graph *links = &simulation->scenario->model.links;
    uint64_t *steps = simulation->state_steps;
    for (uint32_t k = 0; steps[sensor] + 1 < step && k < graph_degree(links, sensor); k++) {
        uint32_t neighbour = graph_neighbours(links, sensor)[k];
        if (simulation->ensemble.running[neighbour] && steps[neighbour] + 1 == step) {
            ensemble_hand_over(&simulation->ensemble, neighbour, sensor);
            steps[sensor] = steps[neighbour];
            return true;
        }
    }
    return false;
}

static void change_processes(struct simulation *simulation, uint64_t step)
{
    const struct scenario *scenario = simulation->scenario;
    struct ensemble *ensemble = &simulation->ensemble;
    scenario_initial_estimate(scenario, simulation->source.attacker.seed, simulation->scratch);
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        simulation->states[i] = fault_process_state(scenario, i, step);
        if (simulation->states[i] == PROCESS_CRASHED) {
            estimator_reset(&ensemble->estimators[i], simulation->scratch);
            simulation->state_steps[i] = 0;
        }
        bool running = simulation->states[i] == PROCESS_RUNNING;
        if (running && !ensemble->running[i])
            ensemble_reconnect(ensemble, i);
        ensemble->running[i] = running;
        simulation->outcome.reports[i] = running ? &ensemble->estimators[i].report : NULL;
    }
    for (bool spreading = true; spreading;) {
        spreading = false;
        EACH_RUNNING (i, simulation)
            spreading |= rejoin(simulation, i, step);
    }
}

static const double *withhold_lies(struct simulation *simulation)
{
    const struct model *model = &simulation->scenario->model;
    const struct truth *truth = &simulation->source.truth;
    for (uint32_t node = 0; node < model->nodes; node++)
        simulation->honest_readings[node] =
            truth->attacked[model->owner[node]] ? NAN : truth->readings[node];
    return simulation->honest_readings;
}

/* Every sensor reports the central filter's estimate, for which nothing is proven. */
static void report_the_oracle(struct simulation *simulation, const double *readings)
{
    const struct model *model = &simulation->scenario->model;
    filter_of(model)->ops->oracle_step(simulation->ensemble.shared, readings,
                                       simulation->source.truth.last_inputs, simulation->scratch);
    EACH_RUNNING (i, simulation) {
        struct report *report = &simulation->ensemble.estimators[i].report;
        memcpy(report->estimates, simulation->scratch, model->dimension * sizeof(double));
        report->bound = NAN;
        for (uint32_t j = 0; report->bounds && j < model->dimension; j++)
            report->bounds[j] = NAN;
    }
}

bool simulation_step(struct simulation *simulation, struct error *error)
{
    const struct scenario *scenario = simulation->scenario;
    const struct truth *truth = &simulation->source.truth;
    struct estimator *estimators = simulation->ensemble.estimators;
    uint64_t step = ++simulation->outcome.step;
    if (fault_processes_change(scenario, step))
        change_processes(simulation, step);
    if (!source_next(&simulation->source, error))
        return false;
    const double *readings = simulation->oracle ? withhold_lies(simulation) : truth->readings;
    EACH_RUNNING (i, simulation) {
        bool lost = fault_reading(&simulation->faults[i], i, step).lost;
        const double *own = readings + estimators[i].setup.first_node;
        if (simulation->ensemble.has_rogues && !simulation->oracle)
            estimators[i].lie = scenario_lie(scenario, i, step);
        /* The inputs travel with the readings. */
        estimator_begin(&estimators[i], step, lost ? NULL : own, lost ? NULL : truth->last_inputs);
        simulation->state_steps[i] = step;
    }
    ensemble_finish_step(&simulation->ensemble);
    if (simulation->oracle && filter_of(&scenario->model)->ops->oracle_step)
        report_the_oracle(simulation, readings);
    if (scenario->plant.closed_loop) {
        const struct report *report = simulation->outcome.reports[scenario->plant.controller];
        source_control(&simulation->source, report ? report->estimates : NULL);
    }
    return true;
}
