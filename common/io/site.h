/* How a program finds its cluster: from a scenario and options, or from a run's folder alone. */
#pragma once

#include "common/io/net.h"
#include "common/wire/keyring.h"

#define DEFAULT_COORDINATOR "127.0.0.1:7400"
#define CLUSTER_FILE "cluster.json"

struct site {
    const char *operand;            /* A scenario, or a run's folder. */
    const char *keys, *coordinator; /* From the command line, or NULL. */
    struct overrides overrides;
};

/* clang-format off */
#define SITE_OPTIONS(site) \
    {"keys", "PATH", CLI_TEXT, &(site).keys, "its key file, or the folder from sensorctl keygen"}, \
    {"coordinator", "HOST:PORT", CLI_TEXT, &(site).coordinator, "where coordd is, over network.coordinator"}, \
    SCENARIO_OPTIONS((site).overrides)
/* clang-format on */

bool site_is_folder(const struct site *site);
bool site_load_scenario(const struct site *site, struct scenario *scenario, struct error *error);
/* Free the keyring even after a failure. */
bool site_load_keys(const struct site *site, const struct network *network, uint32_t owner,
                    struct keyring *keyring, struct error *error);
/* Where coordd is, as HOST:PORT to be freed. */
char *site_coordinator(const struct site *site, const struct network *network);
bool site_resolve_coordinator(const struct site *site, const struct network *network,
                              struct address *address, struct error *error);
