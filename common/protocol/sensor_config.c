#include "common/protocol/sensor_config.h"

#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

#include "common/base/file.h"
#include "common/base/memory.h"
#include "common/core/version.h"

enum { ARRAYS = 7 };

struct stamp {
    char version[16];
    size_t size;
};

static const struct stamp this_build = {SENSORD_VERSION, sizeof(struct sensor_config)};

struct arrays {
    struct {
        void *pointer_at;
        size_t bytes;
    } each[ARRAYS];
};

static struct arrays arrays_of(const struct sensor_config *constant)
{
    struct sensor_config *config = (struct sensor_config *)constant;
    size_t row = config->model.dimension * sizeof(double), rules = config->faults.rule_count;
    return (struct arrays){{
        {&config->model.A, config->model.dimension * row},
        {&config->links, config->link_count * sizeof *config->links},
        {&config->initial_estimate, row},
        {&config->C, config->self.outputs * row},
        {&config->norm_C, config->self.outputs * sizeof(double)},
        {&config->faults.rules, rules * sizeof *config->faults.rules},
        {&config->faults.reach, rules * (config->link_count + 1)},
    }};
}

static void *array_at(const struct arrays *arrays, int index)
{
    void *array;
    memcpy(&array, arrays->each[index].pointer_at, sizeof array);
    return array;
}

static void point_at_texts(struct sensor_config *config)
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
    point_at_texts(config);
    config->links = memory_new(config->link_count, sizeof *config->links);
    for (uint32_t link = 0; link < config->link_count; link++)
        config->links[link] =
            describe(scenario, graph_neighbours(&scenario->model.links, sensor)[link]);
    scenario_initial_estimate(scenario, scenario->plant.seed, config->initial_estimate);
    fault_view_init(&config->faults, scenario, sensor);
}

void sensor_config_free(struct sensor_config *config)
{
    struct arrays arrays = arrays_of(config);
    for (int i = 0; i < ARRAYS; i++)
        free(array_at(&arrays, i));
}

bool sensor_config_write(const struct sensor_config *config, int fd)
{
    struct arrays arrays = arrays_of(config);
    bool written = file_write_all(fd, &this_build, sizeof this_build) &&
                   file_write_all(fd, config, sizeof *config);
    for (int i = 0; written && i < ARRAYS; i++)
        written = file_write_all(fd, array_at(&arrays, i), arrays.each[i].bytes);
    return written;
}

static bool take(int socket, void *bytes, size_t length)
{
    return !length || recv(socket, bytes, length, MSG_WAITALL) == (ssize_t)length;
}

bool sensor_config_read(struct sensor_config *config, int fd, struct error *error)
{
    struct stamp stamp;
    if (!take(fd, &stamp, sizeof stamp) || stamp.size != this_build.size ||
        strncmp(stamp.version, this_build.version, sizeof stamp.version) != 0 ||
        !take(fd, config, sizeof *config))
        return error_set(error, "descriptor %d: holds no config from a sensorctl of this version",
                         fd);
    point_at_texts(config);
    struct arrays arrays = arrays_of(config);
    bool whole = true;
    for (int i = 0; i < ARRAYS; i++) {
        void *array = memory_new(arrays.each[i].bytes, 1);
        memcpy(arrays.each[i].pointer_at, &array, sizeof array);
        whole &= take(fd, array, arrays.each[i].bytes);
    }
    if (!whole)
        sensor_config_free(config);
    return whole || error_set(error, "descriptor %d: the config is cut short", fd);
}
