/* How a mesh reaches one of its machine's peers: its keys, its address, and when to dial it. */
#pragma once

#include "common/io/lookup.h"
#include "common/scenario/scenario.h"

struct route {
    uint32_t party;
    struct pair_keys keys;
    struct connection *connection;
    bool has_opened;

    /* Of a peer that this side dials. */
    bool dials;
    bool fixed_host, fixed_port; /* The scenario's word stands over coordd's. */
    struct address address;
    bool has_host; /* In `address`, from either. */
    char *name;    /* NULL unless its host has to be looked up. */
    struct lookup *lookup;
    int64_t look_at, redial_at, back_off;
    uint8_t digest[DIGEST_BYTES]; /* The one to greet it with. */
    char failure[200];            /* Why the last attempt failed, or "". */

    /* Of a peer that dials this side: the process that last lost its connection to another. */
    uint32_t ousted;
    bool has_twin; /* Two processes run under its id, so the one that is connected stays. */
};

/* Makes this side the one that dials. The host may be "", and the port 0, for coordd to tell. */
void route_aim(struct route *route, const char *host, uint16_t port);
/* Takes coordd's word for whatever the scenario has left open. True if the address has changed. */
bool route_locate(struct route *route, const struct address *told);
/*
 * Call while the peer is not connected: looks its name up now and then, without waiting. True if
 * the address has changed. Lowers *wake_at to when it must be called again.
 */
bool route_look(struct route *route, int64_t now, int64_t *wake_at);
/* Logs `failure` if there is one and it is news, and sets a time to dial again. */
void route_plan_redial(struct route *route, const char *failure, int64_t now);
/* Its name or address, for messages. */
const char *route_target(const struct route *route, struct address_text *room);
/* Wipes the keys. */
void route_free(struct route *route);
