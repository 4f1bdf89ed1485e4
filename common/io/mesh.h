/* Gives a protocol machine its port: authenticated TCP connections that redial by themselves. */
#pragma once

#include <uv.h>

#include "common/io/keyring.h"
#include "common/io/route.h"
#include "common/protocol/machine.h"
#include "common/scenario/outline.h"
#include "common/wire/channel.h"

enum { MESH_FORMER_DIGESTS = 16 };

struct mesh {
    uv_loop_t *loop;
    struct machine *machine;
    uint32_t self, process; /* `process` tells this one from another that has the same id. */
    struct cluster_id id;
    /* Of the scenarios before each reload. A released daemon may still run one of them. */
    uint8_t former_digests[MESH_FORMER_DIGESTS][DIGEST_BYTES];
    uint32_t former_count;
    struct route *routes;
    struct listener *listener;   /* NULL when it does not listen. */
    size_t backlogs;             /* Connections with bytes that the kernel has not taken. */
    struct connection *unproven; /* Those still in their handshake, newest first. */
    size_t unproven_count;
    uint8_t *sealed;
    int64_t next_duty;
    int64_t longest_wait; /* Of a read that bypasses the loop; 0 if there are none. */
    uint32_t resting;     /* The loop does not read from the peers before this slot. */
    int64_t called_at;    /* When the listener last had a caller. */
    int64_t complain_at;  /* Strangers must not flood the log. */
};

/* Takes the peers' keys from the keyring. Call mesh_free() even after a failure. */
bool mesh_init(struct mesh *mesh, uv_loop_t *loop, struct machine *machine, uint32_t self,
               const struct cluster_id *id, const struct keyring *keyring, struct error *error);
/*
 * Whether the mesh can go on with these keys and the peers of this machine, without breaking a
 * connection that stays. Changes nothing.
 */
bool mesh_can_take(const struct mesh *mesh, const struct machine *machine,
                   const struct keyring *keyring, struct error *error);
/*
 * Goes on after mesh_can_take(), with the same machine or its successor. Connections to the parties
 * that stay are kept, and are up in the successor without its being told; the rest are closed.
 */
void mesh_take(struct mesh *mesh, struct machine *machine, const struct cluster_id *id,
               const struct keyring *keyring);
/* Fills in the port if it was 0. Called again, it moves, or stays where it was if it cannot. */
bool mesh_listen(struct mesh *mesh, struct address *address, struct error *error);
/* As route_aim(). A name is looked up again for as long as the peer is not connected. */
void mesh_dial(struct mesh *mesh, uint32_t slot, const char *host, uint16_t port);
/* Redials and ends late handshakes. Returns when it must be called again. */
int64_t mesh_tend(struct mesh *mesh, int64_t now);
/*
 * Reads from the peer that the machine needs next, without the event loop, waiting for at most
 * `longest_wait`. False if nothing came, or if there is other work for the loop.
 */
bool mesh_wait_for_needed(struct mesh *mesh);
/* Keeps the loop from reading the first `count` peers, and has it read all the others. */
void mesh_rest(struct mesh *mesh, uint32_t count);
/* Between these two, the loop must close its other handles and run. */
void mesh_close(struct mesh *mesh);
void mesh_free(struct mesh *mesh);
