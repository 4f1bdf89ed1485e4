#include "common/protocol/sensor_config.h"

#include <stdio.h>
#include <string.h>

#include "common/base/memory.h"

struct config_arrays sensor_config_arrays(const struct sensor_config *constant)
{
    struct sensor_config *config = (struct sensor_config *)constant;
    size_t row = config->model.dimension * sizeof(double), rules = config->faults.rule_count;
    return (struct config_arrays){{
        {&config->model.A, config->model.dimension * row},
        {&config->links, config->link_count * sizeof *config->links},
        {&config->initial_estimate, row},
        {&config->C, config->self.outputs * row},
        {&config->norm_C, config->self.outputs * sizeof(double)},
        {&config->faults.rules, rules * sizeof *config->faults.rules},
        {&config->faults.reach, rules * (config->link_count + 1)},
    }};
}

void *config_array(const struct config_arrays *arrays, int index)
{
    void *array;
    memcpy(&array, arrays->each[index].pointer_at, sizeof array);
    return array;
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

void sensor_config_init(struct sensor_config *config, const struct scenario *scenario,
                        uint32_t sensor, const struct datagram_place *places)
{
    const struct sensor *self = &scenario->model.sensors[sensor];
    const struct network *network = &scenario->network;
    size_t n = scenario->model.dimension;
    *config = (struct sensor_config){
        .self = describe(scenario, sensor),
        .first_node = self->first_node,
        .model = scenario->model,
        .place = places[sensor],
        .parts = places[scenario->model.sensor_count - 1].part + 1,
        .network = *network,
        .link_count = graph_degree(&scenario->model.links, sensor),
        .initial_estimate = memory_new(n, sizeof(double)),
        .C = memory_copy(scenario->model.C + self->first_node * n, self->outputs * n,
                         sizeof(double)),
        .norm_C =
            memory_copy(scenario->model.norm_C + self->first_node, self->outputs, sizeof(double)),
    };
    memcpy(config->digest, scenario->digest, DIGEST_BYTES);
    config->model.A = memory_copy(scenario->model.A, n * n, sizeof(double));
    const char *strings[] = {network->coordinator, network->readings_address,
                             network->multicast_interface};
    for (size_t i = 0; i < COUNT_OF(strings); i++)
        snprintf(config->texts[i], sizeof config->texts[i], "%s", strings[i] ? strings[i] : "");
    sensor_config_point_at_texts(config);
    config->links = memory_new(config->link_count, sizeof *config->links);
    for (uint32_t link = 0; link < config->link_count; link++)
        config->links[link] =
            describe(scenario, graph_neighbours(&scenario->model.links, sensor)[link]);
    scenario_initial_estimate(scenario, scenario->plant.seed, config->initial_estimate);
    fault_view_init(&config->faults, scenario, sensor);
}

void sensor_config_free(struct sensor_config *config)
{
    struct config_arrays arrays = sensor_config_arrays(config);
    for (int i = 0; i < CONFIG_ARRAYS; i++)
        free(config_array(&arrays, i));
}
