/* One sensor's agent, with its sockets. */
#pragma once

#include "common/io/site.h"
#include "common/protocol/brief.h"

struct sensor_options {
    struct site site;
    const char *input;
    int64_t baud;
    bool print;
};

/* Returns the exit status. */
int sensor_serve(const struct brief *brief, const struct sensor_options *options);
