/*
 * All that one sensor needs from a scenario. Unless the filter needs the whole model, or the
 * others' rows of C, its size does not depend on the cluster's, so the launcher can hand it to each
 * of a thousand daemons.
 */
#pragma once

#include "common/fault/fault.h"
#include "common/filter/estimator.h"
#include "common/wire/datagram.h"

struct sensor_entry {
    uint32_t id, index, outputs, port;
    char host[LIMIT_HOST + 1];
};

/* Under a `rogue` attack, the daemon adds `value` to every state in all that it sends. */
struct declared_lie {
    uint64_t from, to; /* Inclusive. */
    double value;
};

struct sensor_config {
    struct sensor_entry self;
    uint32_t first_node;
    bool relay, trusted;
    bool reads_inputs; /* Its local readings are followed by the plant's inputs. */
    uint8_t digest[DIGEST_BYTES];
    /* Only under network.signatures: the cluster's identity, and the index of inputs_from. */
    uint8_t identity[DIGEST_BYTES];
    uint32_t inputs_sensor;
    struct model model;
    struct datagram_place place;
    uint32_t parts;
    bool endless;           /* It has no plant and no last step, so only its own host can end it. */
    struct network network; /* Its strings point into `texts`. */
    char texts[3][LIMIT_HOST + 1];

    uint32_t link_count;
    struct sensor_entry *links;
    uint32_t *link_outputs;
    double *initial_estimate, *C, *norm_C, *offset;
    struct fault_view faults;
    uint32_t lie_count;
    struct declared_lie *lies;
};

/* `places` comes from datagram_plan(). A config must not move. */
void sensor_config_init(struct sensor_config *config, const struct scenario *scenario,
                        uint32_t sensor, const struct datagram_place *places);
void sensor_config_free(struct sensor_config *config);
/* As scenario_lie(). */
double sensor_config_lie(const struct sensor_config *config, uint64_t step);
struct estimator_setup sensor_config_setup(const struct sensor_config *config,
                                           const struct design *design);

/*
 * For copying a config as raw memory. It calls `visit` on each array that is not NULL, and keeps
 * the pointer that it returns. An array comes after those that give its size.
 */
typedef void *config_visitor(void *context, void *array, size_t bytes);
void sensor_config_visit(struct sensor_config *config, config_visitor *visit, void *context);
/* Mends the network's strings after such a copy. */
void sensor_config_point_at_texts(struct sensor_config *config);
