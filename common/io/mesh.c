/* Listening, dialling, and the port that the machine acts through. */
#include <errno.h>
#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/io/connection.h"
#include "common/io/net.h"

enum { MOST_STRANGERS = 64, COMPLAINT_COST = 1000000, COMPLAINT_BURST = 20 };

void mesh_wake_at(struct mesh *mesh, int64_t time)
{
    mesh->next_duty = MIN_OF(mesh->next_duty, time);
}

void mesh_refuse(struct connection *connection, const char *format, ...)
{
    struct mesh *mesh = connection->mesh;
    int64_t now = clock_now();
    mesh->machine->rejected++;
    if (now < mesh->complain_at)
        return;
    mesh->complain_at =
        MAX_OF(mesh->complain_at, now - (int64_t)COMPLAINT_BURST * COMPLAINT_COST) + COMPLAINT_COST;
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    log_warning("%s (from %s)", text, net_text(&connection->address).text);
}

static void port_send(void *context, uint32_t slot, const uint8_t *message, size_t length)
{
    struct mesh *mesh = context;
    struct connection *connection = mesh->routes[slot].connection;
    connection_write(connection, mesh->sealed,
                     channel_seal(&connection->channel, message, length, mesh->sealed));
}

static void port_drop(void *context, uint32_t slot)
{
    struct mesh *mesh = context;
    connection_close(mesh->routes[slot].connection, NULL);
}

static void port_locate(void *context, uint32_t slot, const struct address *address)
{
    struct mesh *mesh = context;
    struct route *route = &mesh->routes[slot];
    struct address before = route->address;
    if (!route->fixed_host)
        memcpy(route->address.host, address->host, sizeof address->host);
    if (!route->fixed_port)
        route->address.port = address->port;
    bool moved = memcmp(before.host, route->address.host, sizeof before.host) != 0 ||
                 before.port != route->address.port;
    if (moved && route->connection && route->connection->state != CONNECTION_OPEN)
        connection_close(route->connection, NULL);
    route->redial_at = route->back_off = 0;
    mesh_wake_at(mesh, 0);
}

bool mesh_init(struct mesh *mesh, uv_loop_t *loop, struct machine *machine, uint32_t self,
               const uint8_t digest[DIGEST_BYTES], const struct keyring *keyring,
               struct error *error)
{
    *mesh = (struct mesh){
        .loop = loop,
        .machine = machine,
        .hello = {.version = WIRE_VERSION, .from = self},
        .routes = memory_new(machine->peer_count, sizeof(struct route)),
        .sealed = memory_resize(NULL, machine->outbox_bytes + RECORD_OVERHEAD, 1),
        .complain_at = INT64_MIN,
    };
    memcpy(mesh->hello.digest, digest, DIGEST_BYTES);
    machine->port = (struct port){mesh, port_send, port_drop, port_locate};
    for (uint32_t slot = 0; slot < machine->peer_count; slot++)
        if (!keyring_find(keyring, machine->peers[slot].party, mesh->routes[slot].key, error))
            return false;
    return true;
}

/* The oldest that has said nothing valid goes first, so idle strangers cannot crowd a peer out. */
static void make_room(struct mesh *mesh)
{
    struct connection *victim = NULL;
    for (struct connection *each = mesh->unproven; each; each = each->next)
        if (each->state == CONNECTION_AWAITS_HELLO ||
            (each->state == CONNECTION_AWAITS_PROOF &&
             (!victim || victim->state != CONNECTION_AWAITS_HELLO)))
            victim = each;
    if (victim) {
        mesh_refuse(victim, "refused a stranger: too many are waiting");
        connection_close(victim, NULL);
    }
}

static void on_caller(uv_stream_t *listener, int status)
{
    struct mesh *mesh = listener->data;
    if (status < 0) {
        log_warning("cannot accept a connection: %s", uv_strerror(status));
        return;
    }
    if (mesh->unproven_count >= mesh->machine->peer_count + MOST_STRANGERS)
        make_room(mesh);
    struct connection *connection = connection_new(mesh, CONNECTION_AWAITS_HELLO, NO_SLOT);
    union socket_address from;
    if (uv_accept(listener, (uv_stream_t *)&connection->tcp) != 0 ||
        uv_tcp_getpeername(&connection->tcp, &from.any, &(int){sizeof from}) != 0) {
        connection_close(connection, NULL);
        return;
    }
    connection->address = net_from_socket(&from.any);
    connection_start(connection);
}

bool mesh_listen(struct mesh *mesh, struct address *address, struct error *error)
{
    int fd = net_bind(address, SOCK_STREAM, true), status = -errno;
    if (fd >= 0) {
        uv_tcp_init(mesh->loop, &mesh->listener);
        mesh->listener.data = mesh;
        mesh->listening = true;
        uv_tcp_open(&mesh->listener, fd);
        status = uv_listen((uv_stream_t *)&mesh->listener, SOMAXCONN, on_caller);
    }
    if (status != 0)
        return error_set(error, "cannot listen on %s: %s", net_text(address).text,
                         uv_strerror(status));
    address->port = net_bound_address(fd).port;
    return true;
}

void mesh_dial(struct mesh *mesh, uint32_t slot, const struct address *host, uint16_t port)
{
    struct route *route = &mesh->routes[slot];
    route->dials = true;
    route->fixed_host = host;
    route->fixed_port = host && port;
    if (host)
        route->address = *host;
    route->address.port = host ? port : 0;
}

static void on_connected(uv_connect_t *request, int status)
{
    struct connection *connection = request->handle->data;
    if (connection->state == CONNECTION_CLOSED)
        return;
    if (status < 0) {
        connection_close(connection, uv_strerror(status));
        return;
    }
    connection_start(connection);
    handshake_begin(connection);
}

static void dial(struct mesh *mesh, uint32_t slot)
{
    struct route *route = &mesh->routes[slot];
    struct connection *connection = route->connection =
        connection_new(mesh, CONNECTION_DIALLING, slot);
    union socket_address to;
    connection->address = route->address;
    net_to_socket(&route->address, &to);
    int status = uv_tcp_connect(&connection->connect, &connection->tcp, &to.any, on_connected);
    if (status != 0)
        connection_close(connection, uv_strerror(status));
}

int64_t mesh_tend(struct mesh *mesh, int64_t now)
{
    if (now < mesh->next_duty)
        return mesh->next_duty;
    mesh->next_duty = TIME_NEVER;
    for (struct connection *each = mesh->unproven, *next; each; each = next) {
        next = each->next;
        if (each->deadline <= now)
            connection_close(each, "it does not answer");
        else
            mesh_wake_at(mesh, each->deadline);
    }
    for (uint32_t slot = 0; slot < mesh->machine->peer_count; slot++) {
        const struct route *route = &mesh->routes[slot];
        if (!route->dials || route->connection || !route->address.port)
            continue;
        if (route->redial_at <= now)
            dial(mesh, slot);
        else
            mesh_wake_at(mesh, route->redial_at);
    }
    return mesh->next_duty;
}

void mesh_close(struct mesh *mesh)
{
    while (mesh->unproven)
        connection_close(mesh->unproven, NULL);
    for (uint32_t slot = 0; slot < mesh->machine->peer_count; slot++)
        if (mesh->routes[slot].connection)
            connection_close(mesh->routes[slot].connection, NULL);
    if (mesh->listening)
        uv_close((uv_handle_t *)&mesh->listener, NULL);
}

void mesh_free(struct mesh *mesh)
{
    sodium_memzero(mesh->routes, mesh->machine->peer_count * sizeof *mesh->routes);
    free(mesh->routes);
    free(mesh->sealed);
}
