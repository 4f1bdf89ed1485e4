#include "common/protocol/brief.h"

#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

#include "common/base/file.h"
#include "common/base/memory.h"
#include "common/base/version.h"

enum { ARRAYS = 7 };

struct stamp {
    char version[16];
    size_t size;
};

static const struct stamp this_build = {SENSORD_VERSION, sizeof(struct brief)};

struct arrays {
    struct {
        void *pointer_at;
        size_t bytes;
    } each[ARRAYS];
};

static struct arrays arrays_of(const struct brief *constant)
{
    struct brief *brief = (struct brief *)constant;
    size_t row = brief->model.dimension * sizeof(double), rules = brief->faults.rule_count;
    return (struct arrays){{
        {&brief->model.A, brief->model.dimension * row},
        {&brief->links, brief->link_count * sizeof *brief->links},
        {&brief->initial_estimate, row},
        {&brief->C, brief->self.outputs * row},
        {&brief->norm_C, brief->self.outputs * sizeof(double)},
        {&brief->faults.rules, rules * sizeof *brief->faults.rules},
        {&brief->faults.reach, rules * (brief->link_count + 1)},
    }};
}

static void *array_at(const struct arrays *arrays, int index)
{
    void *array;
    memcpy(&array, arrays->each[index].pointer_at, sizeof array);
    return array;
}

static void point_at_texts(struct brief *brief)
{
    const char **strings[] = {&brief->network.coordinator, &brief->network.readings_address,
                              &brief->network.multicast_interface};
    for (size_t i = 0; i < COUNT_OF(strings); i++)
        *strings[i] = *brief->texts[i] ? brief->texts[i] : NULL;
    brief->network.metrics = NULL;
}

static struct brief_sensor describe(const struct scenario *scenario, uint32_t index)
{
    const struct sensor *sensor = &scenario->sensors[index];
    struct brief_sensor described = {sensor->id, index, sensor->outputs, sensor->port, ""};
    snprintf(described.host, sizeof described.host, "%s", sensor->host ? sensor->host : "");
    return described;
}

void brief_init(struct brief *brief, const struct scenario *scenario, uint32_t sensor,
                const struct datagram_place *places)
{
    const struct sensor *self = &scenario->sensors[sensor];
    const struct network *network = &scenario->network;
    size_t n = scenario->model.dimension;
    *brief = (struct brief){
        .self = describe(scenario, sensor),
        .first_node = self->first_node,
        .model = scenario->model,
        .place = places[sensor],
        .parts = places[scenario->sensor_count - 1].part + 1,
        .network = *network,
        .link_count = graph_degree(&scenario->links, sensor),
        .initial_estimate = memory_new(n, sizeof(double)),
        .C = memory_copy(scenario->C + self->first_node * n, self->outputs * n, sizeof(double)),
        .norm_C = memory_copy(scenario->norm_C + self->first_node, self->outputs, sizeof(double)),
    };
    memcpy(brief->digest, scenario->digest, DIGEST_BYTES);
    brief->model.A = memory_copy(scenario->model.A, n * n, sizeof(double));
    const char *strings[] = {network->coordinator, network->readings_address,
                             network->multicast_interface};
    for (size_t i = 0; i < COUNT_OF(strings); i++)
        snprintf(brief->texts[i], sizeof brief->texts[i], "%s", strings[i] ? strings[i] : "");
    point_at_texts(brief);
    brief->links = memory_new(brief->link_count, sizeof *brief->links);
    for (uint32_t link = 0; link < brief->link_count; link++)
        brief->links[link] = describe(scenario, graph_neighbours(&scenario->links, sensor)[link]);
    scenario_initial_estimate(scenario, scenario->plant.seed, brief->initial_estimate);
    fault_view_init(&brief->faults, scenario, sensor);
}

void brief_free(struct brief *brief)
{
    struct arrays arrays = arrays_of(brief);
    for (int i = 0; i < ARRAYS; i++)
        free(array_at(&arrays, i));
}

bool brief_write(const struct brief *brief, int fd)
{
    struct arrays arrays = arrays_of(brief);
    bool written = file_write_all(fd, &this_build, sizeof this_build) &&
                   file_write_all(fd, brief, sizeof *brief);
    for (int i = 0; written && i < ARRAYS; i++)
        written = file_write_all(fd, array_at(&arrays, i), arrays.each[i].bytes);
    return written;
}

static bool take(int socket, void *bytes, size_t length)
{
    return !length || recv(socket, bytes, length, MSG_WAITALL) == (ssize_t)length;
}

bool brief_read(struct brief *brief, int fd, struct error *error)
{
    struct stamp stamp;
    if (!take(fd, &stamp, sizeof stamp) || stamp.size != this_build.size ||
        strncmp(stamp.version, this_build.version, sizeof stamp.version) != 0 ||
        !take(fd, brief, sizeof *brief))
        return error_set(error, "descriptor %d: holds no brief from a sensorctl of this version",
                         fd);
    point_at_texts(brief);
    struct arrays arrays = arrays_of(brief);
    bool whole = true;
    for (int i = 0; i < ARRAYS; i++) {
        void *array = memory_new(arrays.each[i].bytes, 1);
        memcpy(arrays.each[i].pointer_at, &array, sizeof array);
        whole &= take(fd, array, arrays.each[i].bytes);
    }
    if (!whole)
        brief_free(brief);
    return whole || error_set(error, "descriptor %d: the brief is cut short", fd);
}
