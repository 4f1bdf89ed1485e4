/* How a program finds its cluster: from a scenario and options, or from a run's folder alone. */
#pragma once

#include "common/io/net.h"
#include "common/wire/keyring.h"

#define DEFAULT_COORDINATOR "127.0.0.1:7400"
#define CLUSTER_FILE "cluster.json"

struct cluster_options {
    const char *operand;            /* A scenario, or a run's folder. */
    const char *keys, *coordinator; /* From the command line, or NULL. */
    struct overrides overrides;
};

/* clang-format off */
#define CLUSTER_OPTIONS(cluster) \
    {"keys", "PATH", CLI_TEXT, &(cluster).keys, "its key file, or the folder from sensorctl keygen"}, \
    {"coordinator", "HOST:PORT", CLI_TEXT, &(cluster).coordinator, "where coordd is, over network.coordinator"}, \
    SCENARIO_OPTIONS((cluster).overrides)
/* clang-format on */

bool cluster_is_folder(const struct cluster_options *options);
bool cluster_load_scenario(const struct cluster_options *options, struct scenario *scenario,
                           struct error *error);
/* Free the keyring even after a failure. */
bool cluster_load_keys(const struct cluster_options *options, const struct network *network,
                       uint32_t owner, struct keyring *keyring, struct error *error);
/* Where coordd is, as HOST:PORT to be freed. */
char *cluster_coordinator(const struct cluster_options *options, const struct network *network);
bool cluster_resolve_coordinator(const struct cluster_options *options,
                                 const struct network *network, struct address *address,
                                 struct error *error);
