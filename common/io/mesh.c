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

enum { COORDINATOR_WAIT = 100000, SENSOR_WAIT = 1000000 };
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
    if (!route->fixed_host) {
        memcpy(route->address.host, address->host, sizeof address->host);
        /* coordd saw a link-local address on its own link, and its route is the last. */
        route->address.scope = 0;
        if (net_is_link_local(address))
            route->address.scope = mesh->routes[mesh->machine->peer_count - 1].address.scope;
    }
    if (!route->fixed_port)
        route->address.port = address->port;
    bool moved = memcmp(before.host, route->address.host, sizeof before.host) != 0 ||
                 before.port != route->address.port;
    if (moved && route->connection && route->connection->state != CONNECTION_OPEN)
        connection_close(route->connection, NULL);
    route->redial_at = route->back_off = 0;
    mesh_wake_at(mesh, 0);
}

/* Short enough to answer a ping in time; for coordd, also an operator, and to resend a reading. */
static int64_t longest_wait(const struct timing *timing, uint32_t self)
{
    int64_t most = self == PARTY_COORDINATOR ? COORDINATOR_WAIT : SENSOR_WAIT;
    return timing->period > 0 ? 0 : MIN_OF(timing->timeout / 8, most);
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
        .listener_fd = -1,
        .longest_wait = longest_wait(&machine->timing, self),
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

/* Until it has shown its key a peer looks like a stranger, so each that is away has a place too. */
static bool is_crowded(const struct mesh *mesh)
{
    size_t places = MOST_STRANGERS;
    if (mesh->unproven_count < places)
        return false;
    for (uint32_t slot = 0; slot < mesh->machine->peer_count; slot++) {
        const struct connection *connection = mesh->routes[slot].connection;
        places += !connection || connection->state != CONNECTION_OPEN;
    }
    return mesh->unproven_count >= places;
}

/* One caller for each turn of the loop, so that a crowd of them cannot hold up a step. */
static void on_caller(uv_poll_t *listener, int status, int events)
{
    (void)status, (void)events;
    struct mesh *mesh = listener->data;
    if (is_crowded(mesh))
        make_room(mesh);
    mesh->called_at = clock_now();
    union socket_address from = {0};
    int fd = accept4(mesh->listener_fd, &from.any, &(socklen_t){sizeof from}, SOCK_CLOEXEC);
    if (fd >= 0)
        connection_new(mesh, fd, CONNECTION_AWAITS_HELLO, NO_SLOT)->address =
            net_from_socket(&from.any);
    else if (errno == EMFILE || errno == ENFILE)
        make_room(mesh);
}

bool mesh_listen(struct mesh *mesh, struct address *address, struct error *error)
{
    mesh->listener_fd = net_bind(address, SOCK_STREAM, true);
    if (mesh->listener_fd < 0 || listen(mesh->listener_fd, SOMAXCONN) != 0)
        return error_set(error, "cannot listen on %s: %s", net_text(address).text,
                         uv_strerror(-errno));
    uv_poll_init(mesh->loop, &mesh->listener, mesh->listener_fd);
    mesh->listener.data = mesh;
    uv_poll_start(&mesh->listener, UV_READABLE, on_caller);
    address->port = net_bound_address(mesh->listener_fd).port;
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

static void dial(struct mesh *mesh, uint32_t slot)
{
    struct route *route = &mesh->routes[slot];
    union socket_address to;
    socklen_t size = net_to_socket(&route->address, &to);
    int fd = socket(to.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 || (connect(fd, &to.any, size) != 0 && errno != EINPROGRESS)) {
        connection_plan_redial(mesh, slot, uv_strerror(-errno));
        close(fd);
        return;
    }
    route->connection = connection_new(mesh, fd, CONNECTION_DIALLING, slot);
    route->connection->address = route->address;
}

bool mesh_wait_for_needed(struct mesh *mesh)
{
    const struct peer *needed = mesh->machine->needed;
    /* A handshake takes several turns of the loop. */
    bool busy = mesh->backlogs || mesh->machine->now < mesh->called_at + COORDINATOR_WAIT;
    return needed && needed->up && !busy &&
           connection_wait(mesh->routes[needed - mesh->machine->peers].connection);
}

void mesh_rest(struct mesh *mesh, uint32_t count)
{
    for (uint32_t slot = MIN_OF(mesh->resting, count); slot < MAX_OF(mesh->resting, count);
         slot++) {
        struct connection *connection = mesh->routes[slot].connection;
        if (connection && connection->state == CONNECTION_OPEN)
            connection_watch(connection, slot >= count);
    }
    mesh->resting = count;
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
}

void mesh_free(struct mesh *mesh)
{
    sodium_memzero(mesh->routes, mesh->machine->peer_count * sizeof *mesh->routes);
    free(mesh->routes);
    free(mesh->sealed);
    if (mesh->listener_fd >= 0)
        close(mesh->listener_fd);
}
