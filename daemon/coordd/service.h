/* The coordinator with its sockets, its recorder, its metrics and its supervisor. */
#pragma once

#include "common/io/cluster_options.h"

struct service_options {
    struct cluster_options cluster;
    const char *out, *metrics, *start_from;
    bool supervised;
};

/* Takes over the files, which must be on the heap. Returns the exit status. */
int service_run(struct cluster_files *files, const struct design *design,
                const struct service_options *options);
