#include "daemon/sensord/sensor.h"

#include <malloc.h>
#include <sodium.h>

#include "common/analysis/run_design.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/io/driver.h"
#include "common/io/readings.h"
#include "daemon/sensord/input.h"
#include "daemon/sensord/links.h"
#include "daemon/sensord/output.h"

struct daemon {
    const struct sensor_options *options;
    struct sensor_config *config; /* The agent's. */
    struct agent *agent;
    struct outline outline;
    struct pair_keys plant_keys;
    struct signing_keys signing_keys;
    struct driver driver;
    struct input input;
    struct output output;
    uint8_t datagram[DATAGRAM_MOST_BYTES];
};

/* One that is too long is handed over as empty, so that it is counted as rejected. */
static bool take_reading(void *context)
{
    struct daemon *daemon = context;
    ssize_t length = recv(daemon->driver.source.fd, daemon->datagram, sizeof daemon->datagram,
                          MSG_DONTWAIT | MSG_TRUNC);
    if (length >= 0)
        agent_datagram(daemon->agent, daemon->datagram,
                       (size_t)length > sizeof daemon->datagram ? 0 : (size_t)length, clock_now());
    return length >= 0;
}

static void on_report(void *context, const struct report *report)
{
    struct daemon *daemon = context;
    if (daemon->output.config)
        output_report(&daemon->output, report, agent_step_utc(daemon->agent));
    daemon->agent->readings_are_paced = daemon->input.state == INPUT_FILE;
    input_after_step(&daemon->input);
}

static bool open_readings(struct daemon *daemon, const struct address *coordinator,
                          struct error *error)
{
    const struct sensor_config *config = daemon->agent->config;
    int fd =
        readings_receiver_open(&config->network, coordinator, (uint16_t)config->self.port, error);
    if (fd < 0)
        return false;
    if (config->parts > 1 && config->network.readings != READINGS_UNICAST)
        readings_filter_part(fd, config->place.part);
    daemon->agent->readings_port = net_bound_address(fd).port;
    driver_take_datagrams(&daemon->driver, (struct datagram_source){fd, daemon, take_reading});
    return true;
}

struct sensor_config *sensor_configure(const struct scenario *scenario, uint64_t id,
                                       struct error *error)
{
    long index = scenario_find(scenario, id);
    if (index < 0) {
        error_format(error, "%s: has no sensor with id %lu", scenario->path, (unsigned long)id);
        return NULL;
    }
    struct sensor_config *config = memory_new(1, sizeof *config);
    struct datagram_place *places = memory_new(scenario->model.sensor_count, sizeof *places);
    datagram_plan(scenario, places);
    sensor_config_init(config, scenario, (uint32_t)index, places);
    free(places);
    return config;
}

static struct agent *make_agent(struct daemon *daemon, const struct sensor_config *config)
{
    struct agent *agent = memory_new(1, sizeof *agent);
    agent_init(agent, config);
    agent->on_report = on_report;
    agent->context = daemon;
    agent->signing_keys = &daemon->signing_keys;
    return agent;
}

/* Either may be NULL. */
static void discard(struct agent *agent, struct sensor_config *config)
{
    if (agent)
        agent_free(agent);
    if (config)
        sensor_config_free(config);
    free(agent);
    free(config);
}

static void use_plant_keys(struct daemon *daemon)
{
    const struct pair_keys *keys = &daemon->plant_keys;
    memcpy(daemon->agent->plant_key, keys->key[0], KEY_BYTES);
    daemon->agent->second_plant_key = keys->has_second ? keys->key[1] : NULL;
}

static bool find_signing_keys(const struct keyring *keyring, const struct sensor_config *config,
                              struct signing_keys *keys, struct error *error)
{
    return !config->network.signatures ||
           keyring_find_signing(keyring, &config->model, config->self.index, keys, error);
}

/* Only local readings can make a reload replace the agent. */
static bool is_at_rest(void *context)
{
    const struct daemon *daemon = context;
    return daemon->agent->phase != AGENT_STEPPING ||
           daemon->config->network.readings != READINGS_LOCAL;
}

/* Puts the successor and its config in place, and gives back the ones that they replace. */
static void replace_agent(struct daemon *daemon, struct agent **successor,
                          struct sensor_config **config)
{
    struct agent *old = daemon->agent;
    struct sensor_config *old_config = daemon->config;
    daemon->agent = daemon->input.lines.agent = *successor;
    daemon->config = *config;
    if (daemon->output.config)
        daemon->output.config = *config;
    *successor = old;
    *config = old_config;
}

/* All that can fail comes before the first change. */
static bool take_files(struct daemon *daemon, struct cluster_files *files, struct error *error)
{
    struct mesh *mesh = &daemon->driver.mesh;
    struct sensor_config *config =
        sensor_configure(&files->scenario, daemon->config->self.id, error);
    struct agent *successor = NULL;
    bool good = config;
    if (good && !outline_same_roster(&daemon->outline, &files->outline)) {
        good = design_scenario(&(struct design){0}, &files->scenario, error);
        successor = good ? make_agent(daemon, config) : NULL;
    }
    struct agent *agent = successor ? successor : daemon->agent;
    struct endpoint coordinator;
    struct pair_keys plant_keys;
    struct signing_keys signing_keys = {0};
    good = good && mesh_can_take(mesh, &agent->machine, &files->keyring, error) &&
           keyring_find(&files->keyring, PARTY_PLANT, &plant_keys, error) &&
           find_signing_keys(&files->keyring, config, &signing_keys, error) &&
           cluster_coordinator_endpoint(&daemon->options->cluster, &config->network, &coordinator,
                                        error) &&
           links_listen(mesh, config, &coordinator, &daemon->agent->port, error);
    if (good) {
        mesh_take(mesh, &agent->machine, &files->outline.id, &files->keyring);
        links_dial(mesh, config, &coordinator);
        if (successor) {
            agent_inherit(successor, daemon->agent);
            replace_agent(daemon, &successor, &config);
        }
        signing_keys_free(&daemon->signing_keys);
        daemon->signing_keys = signing_keys;
        signing_keys.sensors = NULL;
        daemon->plant_keys = plant_keys;
        use_plant_keys(daemon);
        outline_free(&daemon->outline);
        daemon->outline = files->outline;
        files->outline = (struct outline){0};
    }
    sodium_memzero(&plant_keys, sizeof plant_keys);
    signing_keys_free(&signing_keys);
    discard(successor, config);
    return good;
}

static bool reload(void *context, struct error *error)
{
    struct daemon *daemon = context;
    if (!daemon->outline.count)
        return error_set(error, "a sensor that sensorctl run has started reads no scenario");
    struct cluster_files files;
    bool taken = cluster_files_reload(&files, &daemon->options->cluster, daemon->config->self.id,
                                      &daemon->outline, error) &&
                 take_files(daemon, &files, error);
    cluster_files_free(&files);
    return taken;
}

/* `resolved` is coordd's address, which is known only if a plant's readings need it. */
static int serve(struct daemon *daemon, struct keyring *keyring, const struct endpoint *coordinator,
                 const struct address *resolved)
{
    const struct sensor_options *options = daemon->options;
    const struct sensor_config *config = daemon->config;
    struct driver *driver = &daemon->driver;
    bool local = config->network.readings == READINGS_LOCAL;
    struct error error;
    if (!driver_init(driver, &daemon->agent->machine, config->self.id, &daemon->outline.id, keyring,
                     &error) ||
        !keyring_find(keyring, PARTY_PLANT, &daemon->plant_keys, &error) ||
        !find_signing_keys(keyring, config, &daemon->signing_keys, &error) ||
        (local && agent_reading_size(config) &&
         !input_open(&daemon->input, &driver->loop, daemon->agent,
                     options->input ? options->input : "-", options->baud, options->fields,
                     &error)))
        return error_exit(&error, EXIT_BAD_INPUT);
    if ((!local && !open_readings(daemon, resolved, &error)) ||
        !links_listen(&driver->mesh, config, coordinator, &daemon->agent->port, &error))
        return error_exit(&error, EXIT_FAILED);
    links_dial(&driver->mesh, config, coordinator);
    use_plant_keys(daemon);
    if (options->print)
        output_init(&daemon->output, config);
    daemon->agent->readings_are_paced = daemon->input.state == INPUT_FILE;
    driver_reload_with(driver, (struct reloader){daemon, is_at_rest, reload});
    keyring_free(keyring);
    malloc_trim(0); /* Gives back what reading the scenario took. */
    int status = driver_run(driver);
    log_note("ended after step %lu; %lu messages were rejected", (unsigned long)daemon->agent->step,
             (unsigned long)daemon->agent->machine.rejected);
    return status;
}

int sensor_serve(struct sensor_config *config, struct outline outline,
                 const struct sensor_options *options)
{
    const struct network *network = &config->network;
    bool local = network->readings == READINGS_LOCAL;
    struct daemon *daemon = memory_new(1, sizeof *daemon);
    daemon->options = options;
    daemon->config = config;
    daemon->outline = outline;
    struct keyring keyring = {0};
    struct endpoint coordinator;
    struct address address;
    struct error error;
    int status = EXIT_BAD_INPUT;
    if ((options->input || options->fields || options->baud != CLI_UNSET) && !local) {
        log_error("%s: network.readings: must be \"local\" for --input, --field and --baud",
                  options->cluster.operand);
    } else if (cluster_load_keys(&options->cluster, network, config->self.id, &keyring, &error) &&
               cluster_coordinator_endpoint(&options->cluster, network, &coordinator, &error) &&
               (local || cluster_resolve_coordinator(&coordinator, network->start_timeout_ms,
                                                     &address, &error))) {
        daemon->agent = make_agent(daemon, config);
        status = serve(daemon, &keyring, &coordinator, &address);
        driver_close(&daemon->driver);
    } else {
        log_error("%s", error.text);
    }
    input_close(&daemon->input);
    output_free(&daemon->output);
    discard(daemon->agent, daemon->config);
    outline_free(&daemon->outline);
    keyring_free(&keyring);
    signing_keys_free(&daemon->signing_keys);
    free(daemon);
    return status;
}
