/*
 * All that one sensor needs from a scenario. Its size does not depend on the cluster's, so the
 * launcher can hand it to each of a thousand daemons without each reading the whole scenario.
 */
#pragma once

#include "common/fault/fault.h"
#include "common/wire/datagram.h"

struct sensor_entry {
    uint32_t id, index, outputs, port;
    char host[LIMIT_HOST + 1];
};

struct sensor_config {
    struct sensor_entry self;
    uint32_t first_node;
    uint8_t digest[DIGEST_BYTES];
    struct model model;
    struct datagram_place place;
    uint32_t parts;
    struct network network; /* Its strings point into `texts`. */
    char texts[3][LIMIT_HOST + 1];

    uint32_t link_count;
    struct sensor_entry *links;
    double *initial_estimate, *C, *norm_C;
    struct fault_view faults;
};

/* `places` comes from datagram_plan(). A config must not move. */
void sensor_config_init(struct sensor_config *config, const struct scenario *scenario,
                        uint32_t sensor, const struct datagram_place *places);
void sensor_config_free(struct sensor_config *config);

/* For copying a config as raw memory: where its pointers are, and how much each points to. */
enum { CONFIG_ARRAYS = 7 };
struct config_arrays {
    struct {
        void *pointer_at;
        size_t bytes;
    } each[CONFIG_ARRAYS];
};
struct config_arrays sensor_config_arrays(const struct sensor_config *config);
void *config_array(const struct config_arrays *arrays, int index);
/* Mends the network's strings after such a copy. */
void sensor_config_point_at_texts(struct sensor_config *config);
