#include "common/simulation/simulation.h"

#include "common/base/memory.h"
#include "common/fault/certificate.h"
#include "common/filter/kernel.h"

/* How close to the threshold a stealthy attacker dares to go. */
#define STEALTH_MARGIN 0.999

static double forge_stealthily(void *context, uint32_t node, double direction)
{
    struct simulation *simulation = context;
    const struct scenario *scenario = simulation->scenario;
    uint32_t owner = scenario->owner[node], n = scenario->model.dimension;
    const struct filter *filter =
        &simulation->stations[owner].filters[node - scenario->sensors[owner].first_node];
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
    uint32_t count = scenario->sensor_count;
    *simulation = (struct simulation){
        .scenario = scenario,
        .design = design,
        .stations = memory_new(count, sizeof(struct station)),
        .faults = memory_new(count, sizeof(struct fault_view)),
        .states = memory_new(count, sizeof(enum process_state)),
        .scratch = memory_new(MAX_OF(scenario->model.dimension, LIMIT_OUTPUTS), sizeof(double)),
        .barrier = {.reports = memory_new(count, sizeof(struct report *)),
                    .truth = &simulation->source.truth},
    };
    source_init(&simulation->source, scenario, replay);
    simulation->source.attacker.spy = (struct spy){forge_stealthily, simulation};
    for (uint32_t i = 0; i < count; i++) {
        const struct sensor *sensor = &scenario->sensors[i];
        struct station_setup setup = {
            .model = &scenario->model,
            .design = design,
            .first_node = sensor->first_node,
            .outputs = sensor->outputs,
            .C = scenario->C + (size_t)sensor->first_node * scenario->model.dimension,
            .norm_C = scenario->norm_C + sensor->first_node,
            .links = graph_degree(&scenario->links, i),
            .fan_in = graph_degree(&scenario->graph, sensor->first_node) - (sensor->outputs - 1),
        };
        station_init(&simulation->stations[i], &setup);
        fault_view_init(&simulation->faults[i], scenario, i);
    }
    simulation_reset(simulation, scenario->plant.seed);
}

void simulation_free(struct simulation *simulation)
{
    for (uint32_t i = 0; i < simulation->scenario->sensor_count; i++) {
        station_free(&simulation->stations[i]);
        fault_view_free(&simulation->faults[i]);
    }
    source_free(&simulation->source);
    free(simulation->stations);
    free(simulation->faults);
    free(simulation->states);
    free(simulation->scratch);
    free(simulation->barrier.reports);
}

void simulation_reset(struct simulation *simulation, uint64_t seed)
{
    source_reset(&simulation->source, seed);
    scenario_initial_estimate(simulation->scenario, seed, simulation->scratch);
    simulation->barrier.step = 0;
    for (uint32_t i = 0; i < simulation->scenario->sensor_count; i++) {
        station_reset(&simulation->stations[i], simulation->scratch);
        simulation->faults[i].seed = seed;
        simulation->states[i] = PROCESS_RUNNING;
        simulation->barrier.reports[i] = &simulation->stations[i].report;
    }
}

/* Gives a returning sensor the state of its first neighbour that is up to date. */
static bool rejoin(struct simulation *simulation, uint32_t sensor, uint64_t step)
{
    const struct graph *links = &simulation->scenario->links;
    struct station *station = &simulation->stations[sensor];
    for (uint32_t k = 0; station->filters->step + 1 < step && k < graph_degree(links, sensor);
         k++) {
        uint32_t neighbour = graph_neighbours(links, sensor)[k];
        struct handover handover = filter_handover(simulation->stations[neighbour].filters);
        if (simulation->states[neighbour] == PROCESS_RUNNING && handover.step + 1 == step) {
            station_adopt(station, &handover);
            return true;
        }
    }
    return false;
}

static void change_processes(struct simulation *simulation, uint64_t step)
{
    const struct scenario *scenario = simulation->scenario;
    scenario_initial_estimate(scenario, simulation->source.attacker.seed, simulation->scratch);
    for (uint32_t i = 0; i < scenario->sensor_count; i++) {
        simulation->states[i] = fault_process_state(scenario, i, step);
        if (simulation->states[i] == PROCESS_CRASHED)
            station_reset(&simulation->stations[i], simulation->scratch);
        simulation->barrier.reports[i] =
            simulation->states[i] == PROCESS_RUNNING ? &simulation->stations[i].report : NULL;
    }
    for (bool spreading = true; spreading;) {
        spreading = false;
        for (uint32_t i = 0; i < scenario->sensor_count; i++)
            spreading |= simulation->barrier.reports[i] && rejoin(simulation, i, step);
    }
}

static void begin(struct simulation *simulation, uint32_t sensor, uint64_t step)
{
    const struct truth *truth = &simulation->source.truth;
    struct station *station = &simulation->stations[sensor];
    const double *readings = truth->readings + station->setup.first_node;
    if (simulation->oracle && truth->attacked[sensor]) {
        for (uint32_t k = 0; k < station->setup.outputs; k++)
            simulation->scratch[k] = NAN;
        readings = simulation->scratch;
    }
    station_begin(station, step,
                  fault_reading(&simulation->faults[sensor], sensor, step).lost ? NULL : readings);
}

static void exchange(struct simulation *simulation, uint32_t sensor, uint64_t step, uint32_t round)
{
    struct station *station = &simulation->stations[sensor];
    const struct fault_view *faults = &simulation->faults[sensor];
    const uint32_t *neighbours = graph_neighbours(&simulation->scenario->links, sensor);
    for (uint32_t link = 0; link < station->setup.links; link++) {
        const struct station *other = &simulation->stations[neighbours[link]];
        if (!simulation->barrier.reports[neighbours[link]] ||
            (faults->rule_count &&
             fault_frame(faults, link, REACH_IN, neighbours[link], sensor, step, round).lost)) {
            station_miss(station, link);
            continue;
        }
        for (uint32_t k = 0; k < other->setup.outputs; k++)
            station_hear(station, &other->filters[k].published);
    }
    station_mix(station, round);
}

#define EACH_RUNNING(i, simulation)                                                                \
    for (uint32_t i = 0; (i) < (simulation)->scenario->sensor_count; (i)++)                        \
        if ((simulation)->barrier.reports[i])

bool simulation_step(struct simulation *simulation, struct error *error)
{
    const struct scenario *scenario = simulation->scenario;
    uint64_t step = ++simulation->barrier.step;
    if (fault_processes_change(scenario, step))
        change_processes(simulation, step);
    if (!source_next(&simulation->source, error))
        return false;
    EACH_RUNNING (i, simulation)
        begin(simulation, i, step);
    for (uint32_t round = 1; round <= scenario->model.rounds; round++) {
        EACH_RUNNING (i, simulation)
            station_publish(&simulation->stations[i]);
        EACH_RUNNING (i, simulation)
            exchange(simulation, i, step, round);
    }
    EACH_RUNNING (i, simulation)
        station_finish(&simulation->stations[i]);
    struct proof measured;
    if (certificate_measure(&simulation->barrier, scenario, simulation->design, &measured))
        EACH_RUNNING (i, simulation)
            station_certify(&simulation->stations[i], measured);
    return true;
}
