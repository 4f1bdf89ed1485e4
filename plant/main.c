/* plantd: simulates the plant and its attacker, or replays a recording, and sends the readings. */
#include "common/base/log.h"
#include "common/io/cluster_options.h"
#include "common/io/driver.h"
#include "common/io/readings.h"
#include "common/plant/source.h"
#include "common/protocol/emitter.h"
#include "common/simulation/feed.h"

struct daemon {
    const struct cluster_options *cluster;
    struct cluster_files files; /* As at the start. Nothing that the plant uses can change. */
    struct emitter emitter;
    struct driver driver;
};

/* Takes all of them, or none. Readings are tagged with the keys in use. */
static bool take_keys(struct emitter *emitter, const struct keyring *keyring, struct error *error)
{
    const struct model *model = &emitter->scenario->model;
    struct pair_keys keys;
    for (uint32_t i = 0; i < model->sensor_count; i++)
        if (!keyring_find(keyring, model->sensors[i].id, &keys, error))
            return false;
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        keyring_find(keyring, model->sensors[i].id, &keys, error);
        memcpy(emitter->keys[i], keys.key[0], KEY_BYTES);
    }
    return true;
}

static bool reload(void *context, struct error *error)
{
    struct daemon *daemon = context;
    struct mesh *mesh = &daemon->driver.mesh;
    struct cluster_files files;
    bool taken =
        cluster_files_reload(&files, daemon->cluster, PARTY_PLANT, &daemon->files.outline, error) &&
        mesh_can_take(mesh, mesh->machine, &files.keyring, error) &&
        take_keys(&daemon->emitter, &files.keyring, error);
    if (taken)
        mesh_take(mesh, mesh->machine, &files.outline.id, &files.keyring);
    cluster_files_free(&files);
    return taken;
}

/* Without coordd, only the scenario can say where unicast readings go. */
static void locate_sensors(struct emitter *emitter)
{
    const struct scenario *scenario = emitter->scenario;
    if (scenario->network.clock != CLOCK_OF_SYSTEM ||
        scenario->network.readings != READINGS_UNICAST)
        return;
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        const struct sensor_details *details = &scenario->details[i];
        struct error error;
        if (details->host &&
            !net_resolve(details->host, (uint16_t)details->port, &emitter->addresses[i], &error))
            log_warning("sensor-%u: %s; relying on coordd for its address",
                        scenario->model.sensors[i].id, error.text);
    }
}

static int serve(struct daemon *daemon, const struct endpoint *coordinator,
                 const struct address *resolved)
{
    struct emitter *emitter = &daemon->emitter;
    struct driver *driver = &daemon->driver;
    struct cluster_files *files = &daemon->files;
    struct readings_sender sender = {.v4 = -1, .v6 = -1};
    struct error error;
    int status = EXIT_BAD_INPUT;
    emitter->transmit = readings_send;
    emitter->context = &sender;
    if (driver_init(driver, &emitter->machine, PARTY_PLANT, &files->outline.id, &files->keyring,
                    &error) &&
        take_keys(emitter, &files->keyring, &error) &&
        readings_sender_open(&sender, &files->scenario.network, resolved, &error)) {
        keyring_free(&files->keyring);
        locate_sensors(emitter);
        mesh_dial(&driver->mesh, 0, coordinator->host, coordinator->port);
        driver_reload_with(driver, (struct reloader){daemon, NULL, reload});
        status = driver_run(driver);
    } else {
        log_error("%s", error.text);
    }
    driver_close(driver);
    readings_sender_close(&sender);
    return status;
}

int main(int argc, char **argv)
{
    log_open("plantd", true);
    driver_prepare_process();
    reload_hold_signal();
    struct cluster_options cluster = {.overrides = SCENARIO_NO_OVERRIDES};
    const char *replay = NULL;
    const struct cli_option options[] = {
        {"replay", "FILE.csv", CLI_TEXT, &replay, "play a recording instead of the plant"},
        CLUSTER_OPTIONS(cluster),
        {0},
    };
    const struct cli cli = {
        "plantd",
        "SCENARIO|RUN_DIR",
        1,
        1,
        "Simulates the plant and its attacker, or replays a recording, and sends the readings.",
        options};
    cli_parse(&cli, argc, argv, &cluster.operand);

    struct daemon daemon = {.cluster = &cluster};
    struct scenario *scenario = &daemon.files.scenario;
    const struct network *network = &scenario->network;
    struct endpoint coordinator;
    struct address resolved;
    struct error error;
    uint64_t steps;
    if (!cluster_load_scenario(&cluster, scenario, &error))
        return error_exit(&error, EXIT_BAD_INPUT);
    outline_init(&daemon.files.outline, scenario);
    int status = EXIT_BAD_INPUT;
    if (network->readings == READINGS_LOCAL) {
        log_error("%s: network.readings: is \"local\", so this cluster has no plant",
                  scenario->path);
    } else if (source_check(scenario, replay, &steps, &error) &&
               cluster_load_keys(&cluster, network, PARTY_PLANT, &daemon.files.keyring, &error) &&
               cluster_coordinator_endpoint(&cluster, network, &coordinator, &error) &&
               cluster_resolve_coordinator(&coordinator, network->start_timeout_ms, &resolved,
                                           &error)) {
        emitter_init(&daemon.emitter, scenario, feed_open(scenario, replay), steps);
        status = serve(&daemon, &coordinator, &resolved);
        feed_close(daemon.emitter.feed);
        emitter_free(&daemon.emitter);
    } else {
        log_error("%s", error.text);
    }
    cluster_files_free(&daemon.files);
    return status;
}
