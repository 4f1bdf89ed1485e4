/* One sensor's agent, with its sockets. */
#pragma once

#include "common/io/cluster_options.h"
#include "common/protocol/sensor_config.h"

struct sensor_options {
    struct cluster_options cluster;
    const char *input, *fields;
    int64_t baud;
    bool print;
};

/* The sensor's part of a scenario, on the heap. NULL if the scenario lacks that id. */
struct sensor_config *sensor_configure(const struct scenario *scenario, uint64_t id,
                                       struct error *error);
/*
 * Takes over the config and the outline, and returns the exit status. With an outline that has no
 * parts, as under the launcher, the sensor cannot reload.
 */
int sensor_serve(struct sensor_config *config, struct outline outline,
                 const struct sensor_options *options);
