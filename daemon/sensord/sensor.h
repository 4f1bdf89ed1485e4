/* One sensor's agent, with its sockets. */
#pragma once

#include "common/io/cluster_options.h"
#include "common/protocol/sensor_config.h"

struct sensor_options {
    struct cluster_options cluster;
    const char *input;
    int64_t baud;
    bool print;
};

/* Returns the exit status. */
int sensor_serve(const struct sensor_config *config, const struct sensor_options *options);
