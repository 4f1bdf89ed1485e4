#include "common/io/cluster_options.h"

#include <poll.h>
#include <string.h>
#include <sys/stat.h>

#include "common/base/clock.h"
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

bool cluster_coordinator_endpoint(const struct cluster_options *options,
                                  const struct network *network, struct endpoint *endpoint,
                                  struct error *error)
{
    char *text = cluster_coordinator(options, network);
    bool good =
        endpoint_parse(endpoint, text, error) &&
        (endpoint->port || error_set(error, "\"%s\" has no port; give --coordinator", text)) &&
        (!net_is_literal(endpoint->host) ||
         net_resolve(endpoint->host, endpoint->port, &(struct address){0}, error));
    free(text);
    return good || error_wrap(error, "coordd");
}

bool cluster_resolve_coordinator(const struct endpoint *endpoint, double patience_ms,
                                 struct address *address, struct error *error)
{
    int64_t until = clock_now() + (int64_t)(1000 * patience_ms);
    for (int tries = 0; !net_resolve(endpoint->host, endpoint->port, address, error); tries++) {
        if (clock_now() >= until)
            return error_wrap(error, "coordd");
        if (!tries)
            log_warning("coordd: %s; waiting up to %g s for it", error->text, patience_ms / 1000);
        poll(NULL, 0, 500);
    }
    net_leave_loopback(endpoint->host, address);
    return true;
}

static bool load_outlined(struct cluster_files *files, const struct cluster_options *options,
                          struct error *error)
{
    *files = (struct cluster_files){0};
    if (!cluster_load_scenario(options, &files->scenario, error))
        return false;
    outline_init(&files->outline, &files->scenario);
    return scenario_fits_cluster(&files->scenario, error);
}

bool cluster_files_load(struct cluster_files *files, const struct cluster_options *options,
                        uint32_t owner, struct error *error)
{
    return load_outlined(files, options, error) &&
           cluster_load_keys(options, &files->scenario.network, owner, &files->keyring, error);
}

/* Reading a pipe or a terminal once more could take for ever. */
static bool can_read_again(const char *path, struct error *error)
{
    struct stat status;
    return !path || stat(path, &status) != 0 || S_ISREG(status.st_mode) ||
           S_ISDIR(status.st_mode) ||
           error_set(error, "%s: is not a file, so it cannot be read again", path);
}

bool cluster_files_reload(struct cluster_files *files, const struct cluster_options *options,
                          uint32_t owner, const struct outline *running, struct error *error)
{
    *files = (struct cluster_files){0};
    return can_read_again(options->operand, error) && can_read_again(options->keys, error) &&
           load_outlined(files, options, error) &&
           (outline_allows(running, &files->outline, error) ||
            error_wrap(error, "%s", files->scenario.path)) &&
           cluster_load_keys(options, &files->scenario.network, owner, &files->keyring, error);
}

void cluster_files_free(struct cluster_files *files)
{
    keyring_free(&files->keyring);
    outline_free(&files->outline);
    scenario_free(&files->scenario);
}
