#include "daemon/sensord/links.h"

#include "common/base/log.h"

/* With no host of its own, a sensor listens where coordd will see it come from. */
static const char *own_host(const struct sensor_config *config, const struct endpoint *coordinator)
{
    struct address seen_from = net_listening_address(coordinator->host, 0);
    if (*config->self.host)
        return config->self.host;
    if (!net_is_loopback(&seen_from))
        return "*";
    return net_is_v4(&seen_from) ? "127.0.0.1" : "::1";
}

bool links_listen(struct mesh *mesh, const struct sensor_config *config,
                  const struct endpoint *coordinator, uint16_t *port, struct error *error)
{
    const char *host = own_host(config, coordinator);
    struct address own = net_listening_address(host, (uint16_t)config->self.port);
    if ((net_is_literal(host) && !net_resolve(host, own.port, &own, error)) ||
        !mesh_listen(mesh, &own, error))
        return false;
    *port = own.port;
    if (config->network.clock == CLOCK_OF_SYSTEM && config->link_count &&
        !(*config->self.host && config->self.port))
        log_warning("this sensor has no host and port in the scenario, so its neighbours can find "
                    "it only through coordd");
    log_note("listening on %s; coordd is at %s, port %u", net_text(&own).text, coordinator->host,
             coordinator->port);
    return true;
}

void links_dial(struct mesh *mesh, const struct sensor_config *config,
                const struct endpoint *coordinator)
{
    mesh_dial(mesh, config->link_count, coordinator->host, coordinator->port);
    for (uint32_t link = 0; link < config->link_count; link++)
        if (config->links[link].id < config->self.id)
            mesh_dial(mesh, link, config->links[link].host, (uint16_t)config->links[link].port);
}
