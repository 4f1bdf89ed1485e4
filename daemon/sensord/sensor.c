#include "daemon/sensord/sensor.h"

#include <malloc.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/io/driver.h"
#include "common/io/readings.h"
#include "daemon/sensord/input.h"
#include "daemon/sensord/output.h"

struct daemon {
    struct agent agent;
    struct driver driver;
    struct input input;
    struct output output;
    uv_udp_t readings;
    uint8_t datagram[DATAGRAM_MOST_BYTES];
};

static void on_room(uv_handle_t *handle, size_t suggested, uv_buf_t *room)
{
    (void)suggested;
    struct daemon *daemon = handle->data;
    *room = uv_buf_init((char *)daemon->datagram, sizeof daemon->datagram);
}

static void on_datagram(uv_udp_t *handle, ssize_t length, const uv_buf_t *room,
                        const struct sockaddr *from, unsigned flags)
{
    (void)room;
    struct daemon *daemon = handle->data;
    if (from && length >= 0)
        agent_datagram(&daemon->agent, daemon->datagram,
                       flags & UV_UDP_PARTIAL ? 0 : (size_t)length, clock_now());
}

static void on_report(void *context, const struct report *report)
{
    struct daemon *daemon = context;
    if (daemon->output.config)
        output_report(&daemon->output, report, agent_step_utc(&daemon->agent));
    daemon->agent.readings_are_paced = daemon->input.state == INPUT_FILE;
    input_after_step(&daemon->input);
}

static bool open_readings(struct daemon *daemon, const struct address *coordinator,
                          struct error *error)
{
    const struct sensor_config *config = daemon->agent.config;
    int fd =
        readings_receiver_open(&config->network, coordinator, (uint16_t)config->self.port, error);
    if (fd < 0)
        return false;
    if (config->parts > 1 && config->network.readings != READINGS_UNICAST)
        readings_filter_part(fd, config->place.part);
    daemon->agent.readings_port = net_bound_address(fd).port;
    uv_udp_init(&daemon->driver.loop, &daemon->readings);
    daemon->readings.data = daemon;
    uv_udp_open(&daemon->readings, fd);
    uv_udp_recv_start(&daemon->readings, on_room, on_datagram);
    return true;
}

static bool open_links(struct daemon *daemon, const struct address *coordinator,
                       struct error *error)
{
    const struct sensor_config *config = daemon->agent.config;
    struct mesh *mesh = &daemon->driver.mesh;
    /* With no host of its own, it listens where coordd will see it come from. */
    const char *host = *config->self.host              ? config->self.host
                       : !net_is_loopback(coordinator) ? "*"
                       : net_is_v4(coordinator)        ? "127.0.0.1"
                                                       : "::1";
    struct address own = net_listening_address(host, (uint16_t)config->self.port);
    if (!mesh_listen(mesh, &own, error))
        return false;
    daemon->agent.port = own.port;
    mesh_dial(mesh, config->link_count, coordinator, coordinator->port);
    for (uint32_t link = 0;
         link < config->link_count && config->links[link].index < config->self.index; link++) {
        const struct sensor_entry *other = &config->links[link];
        struct address address;
        bool known = *other->host && net_resolve(other->host, 0, &address, error);
        if (*other->host && !known)
            log_warning("sensor-%u: %s; relying on coordd for its address", other->id, error->text);
        mesh_dial(mesh, link, known ? &address : NULL, (uint16_t)other->port);
    }
    if (config->network.clock == CLOCK_OF_SYSTEM && config->link_count &&
        !(*config->self.host && config->self.port))
        log_warning("this sensor has no host and port in the scenario, so its neighbours can find "
                    "it only through coordd");
    log_note("listening on %s; coordd is at %s", net_text(&own).text, net_text(coordinator).text);
    return true;
}

static int serve(struct daemon *daemon, const struct sensor_options *options,
                 struct keyring *keyring)
{
    struct agent *agent = &daemon->agent;
    const struct sensor_config *config = agent->config;
    bool local = config->network.readings == READINGS_LOCAL;
    struct address coordinator;
    struct error error;
    if (!driver_init(&daemon->driver, &agent->machine, config->self.id, config->digest, keyring,
                     &error) ||
        !keyring_find(keyring, PARTY_PLANT, agent->plant_key, &error) ||
        !cluster_resolve_coordinator(&options->cluster, &config->network, &coordinator, &error) ||
        (local && agent_reading_size(config) &&
         !input_open(&daemon->input, &daemon->driver.loop, agent,
                     options->input ? options->input : "-", options->baud, &error)))
        return error_exit(&error, EXIT_BAD_INPUT);
    if ((!local && !open_readings(daemon, &coordinator, &error)) ||
        !open_links(daemon, &coordinator, &error))
        return error_exit(&error, EXIT_FAILED);
    if (options->print)
        output_init(&daemon->output, config);
    agent->readings_are_paced = daemon->input.state == INPUT_FILE;
    agent->on_report = on_report;
    agent->context = daemon;
    keyring_free(keyring);
    malloc_trim(0); /* Gives back what reading the scenario took. */
    int status = driver_run(&daemon->driver);
    log_note("ended after step %lu; %lu messages were rejected", (unsigned long)agent->step,
             (unsigned long)agent->machine.rejected);
    return status;
}

int sensor_serve(const struct sensor_config *config, const struct sensor_options *options)
{
    struct keyring keyring;
    struct error error;
    if (!cluster_load_keys(&options->cluster, &config->network, config->self.id, &keyring,
                           &error)) {
        keyring_free(&keyring);
        return error_exit(&error, EXIT_BAD_INPUT);
    }
    struct daemon *daemon = memory_new(1, sizeof *daemon);
    agent_init(&daemon->agent, config);
    int status = serve(daemon, options, &keyring);
    driver_close(&daemon->driver);
    input_close(&daemon->input);
    output_free(&daemon->output);
    agent_free(&daemon->agent);
    keyring_free(&keyring);
    free(daemon);
    return status;
}
