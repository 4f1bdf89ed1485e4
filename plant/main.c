/* plantd: simulates the plant and its attacker, or replays a recording, and sends the readings. */
#include "common/base/log.h"
#include "common/io/cluster_options.h"
#include "common/io/driver.h"
#include "common/io/readings.h"
#include "common/plant/source.h"
#include "common/protocol/emitter.h"
#include "common/simulation/feed.h"

static bool take_keys(struct emitter *emitter, const struct keyring *keyring, struct error *error)
{
    for (uint32_t i = 0; i < emitter->scenario->model.sensor_count; i++)
        if (!keyring_find(keyring, emitter->scenario->model.sensors[i].id, emitter->keys[i], error))
            return false;
    return true;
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

static int serve(struct emitter *emitter, const struct keyring *keyring,
                 const struct address *coordinator)
{
    struct driver driver;
    struct readings_sender sender = {.v4 = -1, .v6 = -1};
    struct error error;
    int status = EXIT_BAD_INPUT;
    emitter->transmit = readings_send;
    emitter->context = &sender;
    if (driver_init(&driver, &emitter->machine, PARTY_PLANT, emitter->scenario->digest, keyring,
                    &error) &&
        take_keys(emitter, keyring, &error) &&
        readings_sender_open(&sender, &emitter->scenario->network, coordinator, &error)) {
        locate_sensors(emitter);
        mesh_dial(&driver.mesh, 0, coordinator, coordinator->port);
        status = driver_run(&driver);
    } else {
        log_error("%s", error.text);
    }
    driver_close(&driver);
    readings_sender_close(&sender);
    return status;
}

int main(int argc, char **argv)
{
    log_open("plantd", true);
    driver_prepare_process();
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

    struct scenario scenario;
    struct keyring keyring = {0};
    struct address coordinator;
    struct error error;
    uint64_t steps;
    if (!cluster_load_scenario(&cluster, &scenario, &error))
        return error_exit(&error, EXIT_BAD_INPUT);
    int status = EXIT_BAD_INPUT;
    if (scenario.network.readings == READINGS_LOCAL) {
        log_error("%s: network.readings: is \"local\", so this cluster has no plant",
                  scenario.path);
    } else if (source_check(&scenario, replay, &steps, &error) &&
               cluster_load_keys(&cluster, &scenario.network, PARTY_PLANT, &keyring, &error) &&
               cluster_resolve_coordinator(&cluster, &scenario.network, &coordinator, &error)) {
        struct emitter emitter;
        emitter_init(&emitter, &scenario, feed_open(&scenario, replay), steps);
        status = serve(&emitter, &keyring, &coordinator);
        feed_close(emitter.feed);
        emitter_free(&emitter);
    } else {
        log_error("%s", error.text);
    }
    keyring_free(&keyring);
    scenario_free(&scenario);
    return status;
}
