#include "common/io/site.h"

#include <string.h>
#include <sys/stat.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/record/folder.h"

bool site_is_folder(const struct site *site)
{
    struct stat status;
    return site->operand && stat(site->operand, &status) == 0 && S_ISDIR(status.st_mode);
}

bool site_load_scenario(const struct site *site, struct scenario *scenario, struct error *error)
{
    char *path = memory_format(site_is_folder(site) ? "%s/scenario.json" : "%s", site->operand);
    bool loaded = scenario_load(scenario, path, &site->overrides, error);
    free(path);
    return loaded;
}

bool site_load_keys(const struct site *site, const struct network *network, uint32_t owner,
                    struct keyring *keyring, struct error *error)
{
    *keyring = (struct keyring){0};
    if (!network->authentication)
        return true;
    if (site->keys)
        return keyring_load(keyring, site->keys, owner, error);
    if (!site_is_folder(site))
        return error_set(error,
                         "--keys is missing; make keys with: sensorctl keygen SCENARIO --out DIR");
    char *path = memory_format("%s/keys", site->operand);
    bool loaded = keyring_load(keyring, path, owner, error) ||
                  error_wrap(error, "the run is over, or --keys is missing");
    free(path);
    return loaded;
}

char *site_coordinator(const struct site *site, const struct network *network)
{
    json_t *cluster = site_is_folder(site) ? folder_read_json(site->operand, CLUSTER_FILE) : NULL;
    const char *recorded = json_string_value(json_object_get(cluster, "coordinator"));
    char *text = memory_format("%s", site->coordinator      ? site->coordinator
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

bool site_resolve_coordinator(const struct site *site, const struct network *network,
                              struct address *address, struct error *error)
{
    char *text = site_coordinator(site, network);
    bool found =
        net_resolve_endpoint(text, address, error) &&
        (address->port || error_set(error, "\"%s\" has no port; give --coordinator", text));
    if (found)
        leave_loopback(text, address);
    free(text);
    return found || error_wrap(error, "coordd");
}
