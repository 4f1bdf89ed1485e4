/*
 * One TCP connection of a mesh. libuv only watches the socket: its own streams could not share one
 * with the blocking read of connection_wait().
 */
#pragma once

#include "common/base/buffer.h"
#include "common/io/mesh.h"

#define NO_SLOT UINT32_MAX

enum connection_state {
    CONNECTION_DIALLING,
    CONNECTION_AWAITS_ANSWER,
    CONNECTION_AWAITS_HELLO,
    CONNECTION_AWAITS_PROOF,
    CONNECTION_OPEN,
    CONNECTION_CLOSED,
};

struct connection {
    int fd;
    uv_poll_t poll;
    struct mesh *mesh;
    enum connection_state state;
    uint32_t slot;
    struct address address;
    struct channel channel;
    uint32_t process; /* Of a peer that dialled; see struct hello. */
    bool
        other_digest; /* It dialled with a scenario that only it can judge to be of this cluster. */
    int64_t deadline;
    struct connection *next; /* In mesh.unproven. */

    uint8_t *in; /* This is `handshake` until the peer is proven, so strangers get no buffer. */
    size_t in_length, in_capacity;
    size_t last_record; /* In bytes. */
    uint8_t handshake[HELLO_BYTES];
    struct buffer backlog; /* What the kernel has not taken yet. */
    bool broken;
};

/* connection.c: bytes in and out. */
/* Takes over a socket that is accepted, or is connecting. */
struct connection *connection_new(struct mesh *mesh, int fd, enum connection_state state,
                                  uint32_t slot);
/* Waits up to the mesh's longest_wait for bytes on an open connection. True if some came. */
bool connection_wait(struct connection *connection);
/* Whether the loop reads from it. A backlog is written out either way. */
void connection_watch(struct connection *connection, bool reading);
void connection_write(struct connection *connection, const uint8_t *bytes, size_t length);
/* The peer is proven: hands the connection to the machine. */
void connection_open(struct connection *connection);
/* Does not tell the machine. A dialler logs `failure`, if there is one, and dials again later. */
void connection_close(struct connection *connection, const char *failure);

/* An open connection goes on in another slot, whose messages may be larger. */
void connection_move(struct connection *connection, uint32_t slot);

/* handshake.c */
void handshake_begin(struct connection *connection);
/* Called with more bytes in `handshake`. */
void handshake_continue(struct connection *connection);
/* The other side has hung up. */
void handshake_fail(struct connection *connection);

/* mesh.c */
void mesh_wake_at(struct mesh *mesh, int64_t time);
/* Counts what was refused, and logs it unless there has been a lot lately. */
void mesh_refuse(struct connection *connection, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
