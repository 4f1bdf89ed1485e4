#include "common/io/cluster_options.h"

#include <string.h>
#include <sys/stat.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/record/folder.h"

bool cluster_is_folder(const struct cluster_options *options)
{
    struct stat status;
    return options->operand && stat(options->operand, &status) == 0 && S_ISDIR(status.st_mode);
}

bool cluster_load_scenario(const struct cluster_options *options, struct scenario *scenario,
                           struct error *error)
{
    char *path =
        memory_format(cluster_is_folder(options) ? "%s/scenario.json" : "%s", options->operand);
    bool loaded = scenario_load(scenario, path, &options->overrides, error);
    free(path);
    return loaded;
}

bool cluster_load_keys(const struct cluster_options *options, const struct network *network,
                       uint32_t owner, struct keyring *keyring, struct error *error)
{
    *keyring = (struct keyring){0};
    if (!network->authentication)
        return true;
    if (options->keys)
        return keyring_load(keyring, options->keys, owner, error);
    if (!cluster_is_folder(options))
        return error_set(error,
                         "--keys is missing; make keys with: sensorctl keygen SCENARIO --out DIR");
    char *path = memory_format("%s/keys", options->operand);
    bool loaded = keyring_load(keyring, path, owner, error) ||
                  error_wrap(error, "the run is over, or --keys is missing");
    free(path);
    return loaded;
}

char *cluster_coordinator(const struct cluster_options *options, const struct network *network)
{
    json_t *cluster =
        cluster_is_folder(options) ? folder_read_json(options->operand, CLUSTER_FILE) : NULL;
    const char *recorded = json_string_value(json_object_get(cluster, "coordinator"));
    char *text = memory_format("%s", options->coordinator   ? options->coordinator
                                     : recorded             ? recorded
                                     : network->coordinator ? network->coordinator
                                                            : DEFAULT_COORDINATOR);
    json_decref(cluster);
    return text;
}

/*
 * Debian's /etc/hosts gives a machine's own name 127.0.1.1. Taken at its word, that would make the
 * daemons on coordd's host listen, broadcast and be announced on loopback.
 */
static void leave_loopback(const char *text, struct address *address)
{
    static const char own_name[] = "127.0.1.1:";
    if (strncmp(net_text(address).text, own_name, strlen(own_name)) != 0 ||
        !strncmp(text, own_name, strlen(own_name)))
        return;
    if (net_own_address(address) > 1)
        log_warning("%s is this machine, which has several addresses; taking %s. If the cluster "
                    "is on another, put that in /etc/hosts",
                    text, net_text(address).text);
}

bool cluster_resolve_coordinator(const struct cluster_options *options,
                                 const struct network *network, struct address *address,
                                 struct error *error)
{
    char *text = cluster_coordinator(options, network);
    bool found =
        net_resolve_endpoint(text, address, error) &&
        (address->port || error_set(error, "\"%s\" has no port; give --coordinator", text));
    if (found)
        leave_loopback(text, address);
    free(text);
    return found || error_wrap(error, "coordd");
}
