/* The coordinator with its sockets, its recorder, its metrics and its supervisor. */
#pragma once

#include "common/io/cluster_options.h"

struct service_options {
    struct cluster_options cluster;
    const char *out, *metrics;
    bool supervised;
};

/* Returns the exit status. */
int service_run(const struct scenario *scenario, const struct design *design,
                const struct keyring *keyring, const struct service_options *options);
