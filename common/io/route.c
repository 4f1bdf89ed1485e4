#include "common/io/route.h"

#include <sodium.h>
#include <stdio.h>
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"

enum { FIRST_BACK_OFF = 10000, LAST_BACK_OFF = 1000000, LOOK_EVERY = 2000000, LOOKUP_POLL = 5000 };

static bool move_to(struct route *route, const struct address *address)
{
    bool moved = !net_equal(&route->address, address);
    route->address = *address;
    route->has_host = true;
    if (moved)
        route->redial_at = route->back_off = 0;
    return moved;
}

void route_aim(struct route *route, const char *host, uint16_t port)
{
    bool same_name = route->name && !strcmp(route->name, host);
    route->dials = true;
    route->fixed_port = *host && port;
    if (route->fixed_port)
        route->address.port = port;
    if (same_name)
        return;
    lookup_release(route->lookup);
    free(route->name);
    route->lookup = NULL;
    route->name = NULL;
    route->fixed_host = false;
    route->look_at = 0;
    struct address address;
    /* A literal that cannot be used yet, for lack of its interface, is tried again like a name. */
    if (net_is_literal(host) &&
        net_resolve(host, route->address.port, &address, &(struct error){0})) {
        route->fixed_host = true;
        move_to(route, &address);
    } else if (*host) {
        route->name = memory_format("%s", host);
    }
}

bool route_locate(struct route *route, const struct address *told)
{
    struct address address = route->fixed_host ? route->address : *told;
    address.port = route->fixed_port ? route->address.port : told->port;
    route->redial_at = route->back_off = 0;
    return move_to(route, &address);
}

const char *route_target(const struct route *route, struct address_text *room)
{
    *room = net_text(&route->address);
    return route->has_host || !route->name ? room->text : route->name;
}

static void note_failure(struct route *route, const char *failure)
{
    if (!strncmp(failure, route->failure, sizeof route->failure - 1))
        return;
    snprintf(route->failure, sizeof route->failure, "%s", failure);
    log_note("cannot reach %s at %s: %s", party_name(route->party).text,
             route_target(route, &(struct address_text){0}), failure);
}

bool route_look(struct route *route, int64_t now, int64_t *wake_at)
{
    if (!route->name)
        return false;
    if (!route->lookup && now >= route->look_at)
        route->lookup = lookup_start(route->name);
    struct address found;
    struct error error;
    enum lookup_state state = LOOKUP_PENDING;
    if (route->lookup)
        state = lookup_result(route->lookup, &found, &error);
    if (state != LOOKUP_PENDING) {
        lookup_release(route->lookup);
        route->lookup = NULL;
        route->look_at = now + LOOK_EVERY;
    }
    *wake_at = MIN_OF(*wake_at, route->lookup ? now + LOOKUP_POLL : route->look_at);
    /* While the name server is away, the last address is the best guess. */
    if (state == LOOKUP_FAILED && !route->has_host)
        note_failure(route, error.text);
    if (state != LOOKUP_FOUND)
        return false;
    found.port = route->address.port;
    if (route->party == PARTY_COORDINATOR)
        net_leave_loopback(route->name, &found);
    if (route->fixed_host && !net_equal(&found, &route->address))
        log_note("%s has moved to %s", party_name(route->party).text, net_text(&found).text);
    route->fixed_host = true;
    return move_to(route, &found);
}

void route_plan_redial(struct route *route, const char *failure, int64_t now)
{
    if (failure)
        note_failure(route, failure);
    route->back_off = MIN_OF(MAX_OF(2 * route->back_off, FIRST_BACK_OFF), LAST_BACK_OFF);
    route->redial_at = now + route->back_off;
}

void route_free(struct route *route)
{
    lookup_release(route->lookup);
    free(route->name);
    sodium_memzero(route, sizeof *route);
}
