#include "common/protocol/sensor_config.h"

#include <stdio.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/scenario/outline.h"

#define VISIT(array, count)                                                                        \
    ((array) = (array) ? visit(context, array, (size_t)(count) * sizeof *(array)) : NULL)

static void visit_graph(struct graph *graph, config_visitor *visit, void *context)
{
    if (VISIT(graph->start, graph->vertices + 1))
        VISIT(graph->adjacent, graph->start[graph->vertices]);
}

static void visit_model(struct model *model, config_visitor *visit, void *context)
{
    size_t n = model->dimension;
    VISIT(model->A, n * n);
    VISIT(model->B, n * model->inputs);
    VISIT(model->Q, n * n);
    VISIT(model->process_limits, n);
    VISIT(model->initial_limits, n);
    VISIT(model->angles, n);
    VISIT(model->sensors, model->sensor_count);
    for (uint32_t i = 0; model->sensors && i < model->sensor_count; i++)
        VISIT(model->sensors[i].R, model->sensors[i].outputs * model->sensors[i].outputs);
    visit_graph(&model->links, visit, context);
    visit_graph(&model->graph, visit, context);
    VISIT(model->owner, model->nodes);
    VISIT(model->raw_C, model->nodes * n);
    VISIT(model->C, model->nodes * n);
    VISIT(model->norm_C, model->nodes);
    VISIT(model->offset, model->nodes);
    VISIT(model->noise_bound, model->nodes);
}

static void visit_own(struct sensor_config *config, config_visitor *visit, void *context)
{
    VISIT(config->C, config->self.outputs * config->model.dimension);
    VISIT(config->norm_C, config->self.outputs);
    VISIT(config->offset, config->self.outputs);
}

void sensor_config_visit(struct sensor_config *config, config_visitor *visit, void *context)
{
    visit_model(&config->model, visit, context);
    visit_own(config, visit, context);
    VISIT(config->links, config->link_count);
    VISIT(config->link_outputs, config->link_count);
    VISIT(config->initial_estimate, config->model.dimension);
    VISIT(config->lies, config->lie_count);
    VISIT(config->faults.rules, config->faults.rule_count);
    VISIT(config->faults.reach, config->faults.rule_count * (config->link_count + 1));
}

static void *copy_array(void *context, void *array, size_t bytes)
{
    (void)context;
    return memory_copy(array, bytes, 1);
}

/* Leaves out what grows with the cluster, and the covariance. */
static void keep_only_the_plant(struct model *model)
{
    model->sensors = NULL;
    model->links = model->graph = (struct graph){0};
    model->owner = NULL;
    /* A sensor that is shut out must be able to tell whether the others measure what it does. */
    if (!filter_of(model)->excludes)
        model->C = NULL;
    model->raw_C = model->norm_C = model->offset = model->noise_bound = model->Q = NULL;
}

void sensor_config_point_at_texts(struct sensor_config *config)
{
    const char **strings[] = {&config->network.coordinator, &config->network.readings_address,
                              &config->network.multicast_interface};
    for (size_t i = 0; i < COUNT_OF(strings); i++)
        *strings[i] = *config->texts[i] ? config->texts[i] : NULL;
    config->network.metrics = NULL;
}

static struct sensor_entry describe(const struct scenario *scenario, uint32_t index)
{
    const struct sensor *sensor = &scenario->model.sensors[index];
    const struct sensor_details *details = &scenario->details[index];
    struct sensor_entry described = {sensor->id, index, sensor->outputs, details->port, ""};
    snprintf(described.host, sizeof described.host, "%s", details->host ? details->host : "");
    return described;
}

static void prepare_signing(struct sensor_config *config, const struct scenario *scenario)
{
    struct outline outline;
    outline_init(&outline, scenario);
    memcpy(config->identity, outline.id.identity, DIGEST_BYTES);
    outline_free(&outline);
    if (scenario->network.readings == READINGS_LOCAL && scenario->model.inputs)
        config->inputs_sensor = (uint32_t)scenario_find(scenario, scenario->network.inputs_from);
}

static void find_lies(struct sensor_config *config, const struct scenario *scenario)
{
    for (uint32_t i = 0; i < scenario->attack_count; i++) {
        const struct attack *attack = &scenario->attacks[i];
        if (attack->kind != ATTACK_ROGUE || !sensor_set_has(&attack->sensors, config->self.index))
            continue;
        config->lies = memory_resize(config->lies, config->lie_count + 1, sizeof *config->lies);
        config->lies[config->lie_count++] =
            (struct declared_lie){attack->from, attack->to, attack->value};
    }
}

double sensor_config_lie(const struct sensor_config *config, uint64_t step)
{
    double lie = 0;
    for (uint32_t i = 0; i < config->lie_count; i++)
        if (config->lies[i].from <= step && step <= config->lies[i].to)
            lie += config->lies[i].value;
    return lie;
}

void sensor_config_init(struct sensor_config *config, const struct scenario *scenario,
                        uint32_t sensor, const struct datagram_place *places)
{
    const struct sensor *self = &scenario->model.sensors[sensor];
    const struct network *network = &scenario->network;
    size_t n = scenario->model.dimension;
    *config = (struct sensor_config){
        .self = describe(scenario, sensor),
        .first_node = self->first_node,
        .relay = self->relay,
        .trusted = self->trusted,
        .reads_inputs = network->readings == READINGS_LOCAL && scenario->model.inputs &&
                        network->inputs_from == self->id,
        .model = scenario->model,
        .place = places[sensor],
        .parts = places[scenario->model.sensor_count - 1].part + 1,
        .endless = network->readings == READINGS_LOCAL && scenario->plant.steps == STEP_NEVER,
        .network = *network,
        .link_count = graph_degree(&scenario->model.links, sensor),
        .initial_estimate = memory_new(n, sizeof(double)),
        .C = scenario->model.C + self->first_node * n,
        .norm_C = scenario->model.norm_C + self->first_node,
        .offset = scenario->model.offset + self->first_node,
    };
    memcpy(config->digest, scenario->digest, DIGEST_BYTES);
    if (!filter_of(&config->model)->whole_model)
        keep_only_the_plant(&config->model);
    visit_model(&config->model, copy_array, NULL);
    visit_own(config, copy_array, NULL);
    const char *strings[] = {network->coordinator, network->readings_address,
                             network->multicast_interface};
    for (size_t i = 0; i < COUNT_OF(strings); i++)
        snprintf(config->texts[i], sizeof config->texts[i], "%s", strings[i] ? strings[i] : "");
    sensor_config_point_at_texts(config);
    config->links = memory_new(config->link_count, sizeof *config->links);
    config->link_outputs = memory_new(config->link_count, sizeof *config->link_outputs);
    for (uint32_t link = 0; link < config->link_count; link++) {
        config->links[link] =
            describe(scenario, graph_neighbours(&scenario->model.links, sensor)[link]);
        config->link_outputs[link] = config->links[link].outputs;
    }
    scenario_initial_estimate(scenario, scenario->plant.seed, config->initial_estimate);
    fault_view_init(&config->faults, scenario, sensor);
    find_lies(config, scenario);
    if (network->signatures)
        prepare_signing(config, scenario);
}

void sensor_config_free(struct sensor_config *config)
{
    model_free(&config->model);
    fault_view_free(&config->faults);
    void *arrays[] = {config->C,     config->norm_C,       config->offset,
                      config->links, config->link_outputs, config->initial_estimate,
                      config->lies};
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        free(arrays[i]);
}

struct estimator_setup sensor_config_setup(const struct sensor_config *config,
                                           const struct design *design)
{
    return (struct estimator_setup){
        .model = &config->model,
        .design = design,
        .sensor = config->self.index,
        .first_node = config->first_node,
        .outputs = config->self.outputs,
        .trusted = config->trusted,
        .C = config->C,
        .norm_C = config->norm_C,
        .offset = config->offset,
        .links = config->link_count,
        .link_outputs = config->link_outputs,
    };
}
