#include "common/simulation/simulation.h"

#include "common/base/memory.h"
#include "common/fault/proof_restart.h"
#include "common/filter/kernel.h"

/* How close to the threshold a stealthy attacker dares to go. */
#define STEALTH_MARGIN 0.999

static double forge_stealthily(void *context, uint32_t node, double direction)
{
    struct simulation *simulation = context;
    const struct scenario *scenario = simulation->scenario;
    uint32_t owner = scenario->model.owner[node], n = scenario->model.dimension;
    const struct filter *filter =
        &simulation->estimators[owner].filters[node - scenario->model.sensors[owner].first_node];
    double expected, along = 0;
    kernel_predict(n, scenario->model.A, filter->now.estimate, simulation->scratch);
    kernel_dot(n, filter->C, simulation->scratch, &expected);
    for (uint32_t j = 0; j < n; j++)
        along += direction * filter->C[j];
    /* More than β gains nothing. All push towards (1, ..., 1), so that they do not cancel. */
    double push = fmin(scenario->model.beta, STEALTH_MARGIN * filter_next_threshold(filter));
    return (expected + (along < 0 ? -push : push)) * filter->norm_C;
}

void simulation_init(struct simulation *simulation, const struct scenario *scenario,
                     const struct design *design, const char *replay)
{
    uint32_t count = scenario->model.sensor_count;
    *simulation = (struct simulation){
        .scenario = scenario,
        .design = design,
        .estimators = memory_new(count, sizeof(struct estimator)),
        .faults = memory_new(count, sizeof(struct fault_view)),
        .states = memory_new(count, sizeof(enum process_state)),
        .scratch = memory_new(MAX_OF(scenario->model.dimension, LIMIT_OUTPUTS), sizeof(double)),
        .outcome = {.reports = memory_new(count, sizeof(struct report *)),
                    .truth = &simulation->source.truth},
    };
    source_init(&simulation->source, scenario, replay);
    simulation->source.attacker.spy = (struct spy){forge_stealthily, simulation};
    for (uint32_t i = 0; i < count; i++) {
        const struct sensor *sensor = &scenario->model.sensors[i];
        struct estimator_setup setup = {
            .model = &scenario->model,
            .design = design,
            .first_node = sensor->first_node,
            .outputs = sensor->outputs,
            .C = scenario->model.C + (size_t)sensor->first_node * scenario->model.dimension,
            .norm_C = scenario->model.norm_C + sensor->first_node,
            .links = graph_degree(&scenario->model.links, i),
            .fan_in =
                graph_degree(&scenario->model.graph, sensor->first_node) - (sensor->outputs - 1),
        };
        estimator_init(&simulation->estimators[i], &setup);
        fault_view_init(&simulation->faults[i], scenario, i);
    }
    simulation_reset(simulation, scenario->plant.seed);
}

void simulation_free(struct simulation *simulation)
{
    for (uint32_t i = 0; i < simulation->scenario->model.sensor_count; i++) {
        estimator_free(&simulation->estimators[i]);
        fault_view_free(&simulation->faults[i]);
    }
    source_free(&simulation->source);
    free(simulation->estimators);
    free(simulation->faults);
    free(simulation->states);
    free(simulation->scratch);
    free(simulation->outcome.reports);
}

void simulation_reset(struct simulation *simulation, uint64_t seed)
{
    source_reset(&simulation->source, seed);
    scenario_initial_estimate(simulation->scenario, seed, simulation->scratch);
    simulation->outcome.step = 0;
    for (uint32_t i = 0; i < simulation->scenario->model.sensor_count; i++) {
        estimator_reset(&simulation->estimators[i], simulation->scratch);
        simulation->faults[i].seed = seed;
        simulation->states[i] = PROCESS_RUNNING;
        simulation->outcome.reports[i] = &simulation->estimators[i].report;
    }
}

/* Gives a returning sensor the state of its first neighbour that is up to date. */
static bool rejoin(struct simulation *simulation, uint32_t sensor, uint64_t step)
{
    const struct graph *links = &simulation->scenario->model.links;
    struct estimator *estimator = &simulation->estimators[sensor];
    for (uint32_t k = 0; estimator->filters->step + 1 < step && k < graph_degree(links, sensor);
         k++) {
        uint32_t neighbour = graph_neighbours(links, sensor)[k];
        struct handover handover = filter_handover(simulation->estimators[neighbour].filters);
        if (simulation->states[neighbour] == PROCESS_RUNNING && handover.step + 1 == step) {
            estimator_adopt(estimator, &handover);
            return true;
        }
    }
    return false;
}

static void change_processes(struct simulation *simulation, uint64_t step)
{
    const struct scenario *scenario = simulation->scenario;
    scenario_initial_estimate(scenario, simulation->source.attacker.seed, simulation->scratch);
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        simulation->states[i] = fault_process_state(scenario, i, step);
        if (simulation->states[i] == PROCESS_CRASHED)
            estimator_reset(&simulation->estimators[i], simulation->scratch);
        simulation->outcome.reports[i] =
            simulation->states[i] == PROCESS_RUNNING ? &simulation->estimators[i].report : NULL;
    }
    for (bool spreading = true; spreading;) {
        spreading = false;
        for (uint32_t i = 0; i < scenario->model.sensor_count; i++)
            spreading |= simulation->outcome.reports[i] && rejoin(simulation, i, step);
    }
}

static void begin(struct simulation *simulation, uint32_t sensor, uint64_t step)
{
    const struct truth *truth = &simulation->source.truth;
    struct estimator *estimator = &simulation->estimators[sensor];
    const double *readings = truth->readings + estimator->setup.first_node;
    if (simulation->oracle && truth->attacked[sensor]) {
        for (uint32_t k = 0; k < estimator->setup.outputs; k++)
            simulation->scratch[k] = NAN;
        readings = simulation->scratch;
    }
    estimator_begin(estimator, step,
                    fault_reading(&simulation->faults[sensor], sensor, step).lost ? NULL
                                                                                  : readings);
}

static void exchange(struct simulation *simulation, uint32_t sensor, uint64_t step, uint32_t round)
{
    struct estimator *estimator = &simulation->estimators[sensor];
    const struct fault_view *faults = &simulation->faults[sensor];
    const uint32_t *neighbours = graph_neighbours(&simulation->scenario->model.links, sensor);
    for (uint32_t link = 0; link < estimator->setup.links; link++) {
        const struct estimator *other = &simulation->estimators[neighbours[link]];
        if (!simulation->outcome.reports[neighbours[link]] ||
            (faults->rule_count &&
             fault_frame(faults, link, REACH_IN, neighbours[link], sensor, step, round).lost)) {
            estimator_miss(estimator, link);
            continue;
        }
        for (uint32_t k = 0; k < other->setup.outputs; k++)
            estimator_hear(estimator, &other->filters[k].published);
    }
    estimator_mix(estimator, round);
}

#define EACH_RUNNING(i, simulation)                                                                \
    for (uint32_t i = 0; (i) < (simulation)->scenario->model.sensor_count; (i)++)                  \
        if ((simulation)->outcome.reports[i])

bool simulation_step(struct simulation *simulation, struct error *error)
{
    const struct scenario *scenario = simulation->scenario;
    uint64_t step = ++simulation->outcome.step;
    if (fault_processes_change(scenario, step))
        change_processes(simulation, step);
    if (!source_next(&simulation->source, error))
        return false;
    EACH_RUNNING (i, simulation)
        begin(simulation, i, step);
    for (uint32_t round = 1; round <= scenario->model.rounds; round++) {
        EACH_RUNNING (i, simulation)
            estimator_publish(&simulation->estimators[i]);
        EACH_RUNNING (i, simulation)
            exchange(simulation, i, step, round);
    }
    EACH_RUNNING (i, simulation)
        estimator_finish(&simulation->estimators[i]);
    struct proof measured;
    if (proof_restart_measure(&simulation->outcome, scenario, simulation->design, &measured))
        EACH_RUNNING (i, simulation)
            estimator_restart_proof(&simulation->estimators[i], measured);
    return true;
}
