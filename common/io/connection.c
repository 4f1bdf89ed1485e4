#include "common/io/connection.h"

#include <errno.h>
#include <sodium.h>
#include <stdio.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/io/net.h"
#include "common/io/tcp.h"

enum {
    LEAST_INPUT = 2048,
    /* One read must take in all that piled up while coordd waited for its disk. */
    LEAST_COORDINATOR_INPUT = 1 << 16,
    MOST_BACKLOG = 1 << 18, /* Beyond the kernel's buffer and a step's worth of messages. */
};

static void on_ready(uv_poll_t *handle, int status, int events);

struct connection *connection_new(struct mesh *mesh, int fd, enum connection_state state,
                                  uint32_t slot)
{
    struct connection *connection = memory_new(1, sizeof *connection);
    *connection = (struct connection){.fd = fd,
                                      .mesh = mesh,
                                      .state = state,
                                      .slot = slot,
                                      .next = mesh->unproven,
                                      .deadline = clock_now() + 2 * mesh->machine->timing.timeout,
                                      .in = connection->handshake,
                                      .in_capacity = HELLO_BYTES};
    tcp_tune(fd, mesh->machine->timing.period);
    uv_poll_init(mesh->loop, &connection->poll, fd);
    connection->poll.data = connection;
    uv_poll_start(&connection->poll, state == CONNECTION_DIALLING ? UV_WRITABLE : UV_READABLE,
                  on_ready);
    mesh->unproven = connection;
    mesh->unproven_count++;
    mesh_wake_at(mesh, connection->deadline);
    return connection;
}

static void leave_unproven(struct connection *connection)
{
    struct connection **place = &connection->mesh->unproven;
    while (*place != connection)
        place = &(*place)->next;
    *place = connection->next;
    connection->mesh->unproven_count--;
}

static void on_closed(uv_handle_t *handle)
{
    struct connection *connection = handle->data;
    if (connection->in != connection->handshake)
        free(connection->in);
    buffer_free(&connection->backlog);
    sodium_memzero(&connection->channel, sizeof connection->channel);
    free(connection);
}

void connection_close(struct connection *connection, const char *failure)
{
    struct mesh *mesh = connection->mesh;
    if (connection->state == CONNECTION_CLOSED)
        return;
    if (connection->state != CONNECTION_OPEN)
        leave_unproven(connection);
    connection->state = CONNECTION_CLOSED;
    mesh->backlogs -= connection->backlog.length > 0;
    uv_close((uv_handle_t *)&connection->poll, on_closed);
    close(connection->fd);
    if (connection->slot == NO_SLOT || mesh->routes[connection->slot].connection != connection)
        return;
    struct route *route = &mesh->routes[connection->slot];
    route->connection = NULL;
    route->has_twin = false;
    if (route->dials) {
        route_plan_redial(route, failure, clock_now());
        mesh_wake_at(mesh, route->redial_at);
    }
}

static size_t input_bytes(const struct mesh *mesh, uint32_t slot)
{
    size_t least = mesh->self == PARTY_COORDINATOR ? LEAST_COORDINATOR_INPUT : LEAST_INPUT;
    return MAX_OF(mesh->machine->peers[slot].most_bytes + RECORD_OVERHEAD, least);
}

void connection_move(struct connection *connection, uint32_t slot)
{
    connection->slot = slot;
    connection->in_capacity = MAX_OF(connection->in_capacity, input_bytes(connection->mesh, slot));
    connection->in = memory_resize(connection->in, connection->in_capacity, 1);
}

void connection_open(struct connection *connection)
{
    struct mesh *mesh = connection->mesh;
    struct route *route = &mesh->routes[connection->slot];
    if (route->connection && route->connection != connection)
        connection_close(route->connection, NULL);
    leave_unproven(connection);
    connection->state = CONNECTION_OPEN;
    connection->in_capacity = input_bytes(mesh, connection->slot);
    connection->in = memory_resize(NULL, connection->in_capacity, 1);
    connection->in_length = 0;
    /* Every other call on the socket says MSG_DONTWAIT. */
    fcntl(connection->fd, F_SETFL, 0);
    struct timeval limit = clock_timeval(mesh->longest_wait);
    setsockopt(connection->fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
    route->connection = connection;
    route->has_opened = true;
    route->failure[0] = '\0';
    machine_up(mesh->machine, connection->slot, &connection->address, clock_now());
}

static void lose(struct connection *connection)
{
    connection_close(connection, NULL);
    machine_down(connection->mesh->machine, connection->slot, clock_now());
}

static void deliver_records(struct connection *connection)
{
    struct mesh *mesh = connection->mesh;
    const struct peer *peer = &mesh->machine->peers[connection->slot];
    size_t used = 0, length;
    int64_t now = clock_now();
    while (connection->state == CONNECTION_OPEN && used < connection->in_length) {
        const uint8_t *message;
        enum record_verdict verdict =
            channel_open(&connection->channel, connection->in + used, connection->in_length - used,
                         peer->most_bytes, &message, &length);
        if (verdict == RECORD_INCOMPLETE)
            break;
        if (verdict == RECORD_BAD) {
            /* There is no telling where the next record starts, so the connection goes too. */
            mesh_refuse(connection, "a frame of %s is altered, replayed or too long",
                        party_name(peer->party).text);
            lose(connection);
            return;
        }
        connection->last_record = length + RECORD_OVERHEAD;
        used += connection->last_record;
        mesh->routes[connection->slot].back_off = 0;
        machine_receive(mesh->machine, connection->slot, message, length, now);
    }
    connection->in_length -= used;
    if (connection->in_length)
        memmove(connection->in, connection->in + used, connection->in_length);
}

/* Fills the input up to `most` bytes. True if some came. */
static bool receive(struct connection *connection, size_t most, int flags)
{
    bool open = connection->state == CONNECTION_OPEN;
    ssize_t length = recv(connection->fd, connection->in + connection->in_length,
                          most - connection->in_length, flags);
    if (length > 0) {
        connection->in_length += (size_t)length;
        if (open)
            deliver_records(connection);
        else
            handshake_continue(connection);
    } else if (length == 0 || (errno != EAGAIN && errno != EINTR)) {
        if (open)
            lose(connection);
        else
            handshake_fail(connection);
    }
    return length > 0;
}

/*
 * Takes one record, if it is as long as the last. Linux acknowledges at once when a read takes two
 * small segments, and that packet costs nearly as much as a frame. Otherwise the acknowledgement
 * rides on the next frame out.
 */
bool connection_wait(struct connection *connection)
{
    bool at_record = !connection->in_length && connection->last_record;
    return receive(connection, at_record ? connection->last_record : connection->in_capacity, 0);
}

void connection_watch(struct connection *connection, bool reading)
{
    int events = (reading ? UV_READABLE : 0) | (connection->backlog.length ? UV_WRITABLE : 0);
    uv_poll_start(&connection->poll, events, on_ready);
}

/* Returns how many bytes are dealt with. After a failure, that is all that will ever be written. */
static size_t transmit(struct connection *connection, const void *bytes, size_t length)
{
    ssize_t written =
        connection->broken ? -1 : send(connection->fd, bytes, length, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (written >= 0 || (!connection->broken && errno == EAGAIN))
        return (size_t)MAX_OF(written, 0);
    /* The reading side then sees the end, after what the peer still had to say, and tells the
     * machine. */
    connection->broken = true;
    shutdown(connection->fd, SHUT_RDWR);
    return length;
}

static void drain_backlog(struct connection *connection)
{
    struct buffer *backlog = &connection->backlog;
    size_t done = transmit(connection, backlog->text, backlog->length);
    backlog->length -= done;
    memmove(backlog->text, backlog->text + done, backlog->length);
    if (backlog->length)
        return;
    connection->mesh->backlogs--;
    connection_watch(connection, true);
}

static void finish_dialling(struct connection *connection)
{
    int failure = 0;
    getsockopt(connection->fd, SOL_SOCKET, SO_ERROR, &failure, &(socklen_t){sizeof failure});
    if (failure) {
        connection_close(connection, uv_strerror(-failure));
        return;
    }
    connection_watch(connection, true);
    handshake_begin(connection);
}

static void on_ready(uv_poll_t *handle, int status, int events)
{
    struct connection *connection = handle->data;
    if (connection->state == CONNECTION_DIALLING) {
        finish_dialling(connection);
        return;
    }
    if (events & UV_WRITABLE && connection->backlog.length)
        drain_backlog(connection);
    /* After an error libuv stops watching, so read on to the end. */
    if (status < 0)
        shutdown(connection->fd, SHUT_RDWR);
    while (receive(connection, connection->in_capacity, MSG_DONTWAIT) &&
           connection->state != CONNECTION_CLOSED && status < 0)
        ;
}

void connection_write(struct connection *connection, const uint8_t *bytes, size_t length)
{
    struct buffer *backlog = &connection->backlog;
    size_t most = MOST_BACKLOG + (connection->mesh->machine->burst + 4) * length;
    if (backlog->length > most && !connection->broken) {
        log_warning("%s does not read; dropping it", net_text(&connection->address).text);
        connection->broken = true;
    }
    size_t done = backlog->length && !connection->broken ? 0 : transmit(connection, bytes, length);
    if (done == length)
        return;
    bool first = !backlog->length;
    buffer_add(backlog, bytes + done, length - done);
    if (first) {
        connection->mesh->backlogs++;
        connection_watch(connection, true);
    }
}
