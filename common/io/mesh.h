/* Gives a protocol machine its port: authenticated TCP connections that redial by themselves. */
#pragma once

#include <uv.h>

#include "common/protocol/machine.h"
#include "common/wire/channel.h"
#include "common/wire/keyring.h"

/* How one of the machine's peers is reached. */
struct route {
    uint8_t key[KEY_BYTES];
    bool dials, has_opened;
    bool fixed_host, fixed_port; /* The scenario's word stands over coordd's. */
    struct address address;
    struct connection *connection;
    int64_t redial_at, back_off;
    char failure[160]; /* Why the last attempt failed, or "". */
};

struct mesh {
    uv_loop_t *loop;
    struct machine *machine;
    struct hello hello; /* Its own, but for `to`. */
    struct route *routes;
    uv_poll_t listener;
    int listener_fd;             /* -1 when it does not listen. */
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
               const uint8_t digest[DIGEST_BYTES], const struct keyring *keyring,
               struct error *error);
/* Fills in the port if it was 0. */
bool mesh_listen(struct mesh *mesh, struct address *address, struct error *error);
/* Makes this side the one that dials. The host may be NULL, and the port 0, for coordd to tell. */
void mesh_dial(struct mesh *mesh, uint32_t slot, const struct address *host, uint16_t port);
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
