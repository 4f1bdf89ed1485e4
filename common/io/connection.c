#include "common/io/connection.h"

#include <sodium.h>
#include <stdio.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/io/net.h"

enum {
    LEAST_INPUT = 2048,
    MOST_BACKLOG = 1 << 18, /* Beyond the kernel's buffer and a few whole messages. */
    FIRST_BACK_OFF = 10000,
    LAST_BACK_OFF = 1000000,
};

struct connection *connection_new(struct mesh *mesh, enum connection_state state, uint32_t slot)
{
    struct connection *connection = memory_new(1, sizeof *connection);
    *connection = (struct connection){.mesh = mesh,
                                      .state = state,
                                      .slot = slot,
                                      .next = mesh->unproven,
                                      .deadline = clock_now() + 2 * mesh->machine->timing.timeout,
                                      .in = connection->handshake,
                                      .in_capacity = HELLO_BYTES};
    uv_tcp_init(mesh->loop, &connection->tcp);
    connection->tcp.data = connection;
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
    buffer_free(&connection->sending);
    buffer_free(&connection->waiting);
    sodium_memzero(&connection->channel, sizeof connection->channel);
    free(connection);
}

static void plan_redial(struct mesh *mesh, uint32_t slot, const char *failure)
{
    struct route *route = &mesh->routes[slot];
    if (failure && strncmp(failure, route->failure, sizeof route->failure - 1) != 0) {
        snprintf(route->failure, sizeof route->failure, "%s", failure);
        log_note("cannot reach %s at %s: %s", party_name(mesh->machine->peers[slot].party).text,
                 net_text(&route->address).text, failure);
    }
    route->back_off = MIN_OF(MAX_OF(2 * route->back_off, FIRST_BACK_OFF), LAST_BACK_OFF);
    route->redial_at = clock_now() + route->back_off;
    mesh_wake_at(mesh, route->redial_at);
}

void connection_close(struct connection *connection, const char *failure)
{
    struct mesh *mesh = connection->mesh;
    if (connection->state == CONNECTION_CLOSED)
        return;
    if (connection->state != CONNECTION_OPEN)
        leave_unproven(connection);
    connection->state = CONNECTION_CLOSED;
    uv_close((uv_handle_t *)&connection->tcp, on_closed);
    if (connection->slot == NO_SLOT || mesh->routes[connection->slot].connection != connection)
        return;
    mesh->routes[connection->slot].connection = NULL;
    if (mesh->routes[connection->slot].dials)
        plan_redial(mesh, connection->slot, failure);
}

void connection_open(struct connection *connection)
{
    struct mesh *mesh = connection->mesh;
    struct route *route = &mesh->routes[connection->slot];
    if (route->connection && route->connection != connection)
        connection_close(route->connection, NULL);
    leave_unproven(connection);
    connection->state = CONNECTION_OPEN;
    connection->in_capacity =
        MAX_OF(mesh->machine->peers[connection->slot].most_bytes + RECORD_OVERHEAD, LEAST_INPUT);
    connection->in = memory_resize(NULL, connection->in_capacity, 1);
    connection->in_length = 0;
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
        used += length + RECORD_OVERHEAD;
        mesh->routes[connection->slot].back_off = 0;
        machine_receive(mesh->machine, connection->slot, message, length, now);
    }
    connection->in_length -= used;
    memmove(connection->in, connection->in + used, connection->in_length);
}

static void on_room(uv_handle_t *handle, size_t suggested, uv_buf_t *room)
{
    (void)suggested;
    struct connection *connection = handle->data;
    *room = (uv_buf_t){(char *)connection->in + connection->in_length,
                       connection->in_capacity - connection->in_length};
}

static void on_read(uv_stream_t *stream, ssize_t length, const uv_buf_t *room)
{
    (void)room;
    struct connection *connection = stream->data;
    bool open = connection->state == CONNECTION_OPEN;
    if (length > 0) {
        connection->in_length += (size_t)length;
        open ? deliver_records(connection) : handshake_continue(connection);
    } else if (length < 0 && open) {
        lose(connection);
    } else if (length < 0) {
        connection_close(connection, "it hung up during the handshake");
    }
}

void connection_start(struct connection *connection)
{
    uv_tcp_nodelay(&connection->tcp, 1);
    uv_read_start((uv_stream_t *)&connection->tcp, on_room, on_read);
}

/* The reading side then sees the end, after whatever the peer still had to say, and tells the
 * machine. */
static void give_up(struct connection *connection)
{
    uv_os_fd_t fd;
    connection->broken = true;
    if (uv_fileno((uv_handle_t *)&connection->tcp, &fd) == 0)
        shutdown(fd, SHUT_RDWR);
}

static void on_written(uv_write_t *request, int status);

static void write_waiting(struct connection *connection)
{
    struct buffer spare = connection->sending;
    connection->sending = connection->waiting;
    connection->waiting = spare;
    uv_buf_t bytes = uv_buf_init(connection->sending.text, (unsigned)connection->sending.length);
    if (uv_write(&connection->write, (uv_stream_t *)&connection->tcp, &bytes, 1, on_written) != 0)
        give_up(connection);
}

static void on_written(uv_write_t *request, int status)
{
    struct connection *connection = request->handle->data;
    connection->sending.length = 0;
    if (connection->state == CONNECTION_CLOSED)
        return;
    if (status < 0)
        give_up(connection);
    else if (connection->waiting.length)
        write_waiting(connection);
}

void connection_write(struct connection *connection, const uint8_t *bytes, size_t length)
{
    if (connection->broken)
        return;
    uv_buf_t whole = {(char *)bytes, length};
    int written = connection->sending.length
                      ? UV_EAGAIN
                      : uv_try_write((uv_stream_t *)&connection->tcp, &whole, 1);
    if (written >= 0 && (size_t)written == length)
        return;
    bool too_slow = connection->waiting.length > MOST_BACKLOG + 4 * length;
    if (too_slow)
        log_warning("%s does not read; dropping it", net_text(&connection->address).text);
    if (too_slow || (written < 0 && written != UV_EAGAIN)) {
        give_up(connection);
        return;
    }
    size_t done = (size_t)MAX_OF(written, 0);
    buffer_add(&connection->waiting, bytes + done, length - done);
    if (!connection->sending.length)
        write_waiting(connection);
}
