/* How a program finds its cluster: from a scenario and options, or from a run's folder alone. */
#pragma once

#include "common/base/endpoint.h"
#include "common/io/keyring.h"
#include "common/io/net.h"
#include "common/scenario/outline.h"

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
/* The same, for dialling it. A name is not looked up, but an address must be usable. */
bool cluster_coordinator_endpoint(const struct cluster_options *options,
                                  const struct network *network, struct endpoint *endpoint,
                                  struct error *error);
/* Waits up to `patience_ms` for its name to appear. */
bool cluster_resolve_coordinator(const struct endpoint *endpoint, double patience_ms,
                                 struct address *address, struct error *error);

/* What a daemon reads at its start and at each reload. */
struct cluster_files {
    struct scenario scenario;
    struct outline outline;
    struct keyring keyring;
};

/* Call cluster_files_free() even after a failure of these two. */
bool cluster_files_load(struct cluster_files *files, const struct cluster_options *options,
                        uint32_t owner, struct error *error);
/* Also refuses a scenario that a daemon with the outline `running` cannot go on with. */
bool cluster_files_reload(struct cluster_files *files, const struct cluster_options *options,
                          uint32_t owner, const struct outline *running, struct error *error);
void cluster_files_free(struct cluster_files *files);
