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

struct listener {
    uv_poll_t poll;
    int fd;
    struct address wanted, bound;
};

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

/* An attempt at the old address could take long to fail. */
static void abandon_attempt(struct route *route)
{
    if (route->connection && route->connection->state != CONNECTION_OPEN)
        connection_close(route->connection, NULL);
    route->redial_at = route->back_off = 0;
}

static void port_locate(void *context, uint32_t slot, const struct address *address)
{
    struct mesh *mesh = context;
    struct address told = *address;
    /* coordd saw a link-local address on its own link, and its route is the last. */
    if (net_is_link_local(&told))
        told.scope = mesh->routes[mesh->machine->peer_count - 1].address.scope;
    if (route_locate(&mesh->routes[slot], &told))
        abandon_attempt(&mesh->routes[slot]);
    mesh_wake_at(mesh, 0);
}

/* Short enough to answer a ping in time; for coordd, also an operator, and to resend a reading. */
static int64_t longest_wait(const struct timing *timing, uint32_t self)
{
    int64_t most = self == PARTY_COORDINATOR ? COORDINATOR_WAIT : SENSOR_WAIT;
    return timing->period > 0 ? 0 : MIN_OF(timing->timeout / 8, most);
}

/* Gives the machine its port, and each of its peers a route that has no keys yet. */
static void attach(struct mesh *mesh, struct machine *machine)
{
    mesh->machine = machine;
    mesh->routes = memory_new(machine->peer_count, sizeof *mesh->routes);
    mesh->sealed = memory_resize(mesh->sealed, machine->outbox_bytes + RECORD_OVERHEAD, 1);
    machine->port = (struct port){mesh, port_send, port_drop, port_locate};
    for (uint32_t slot = 0; slot < machine->peer_count; slot++) {
        mesh->routes[slot].party = machine->peers[slot].party;
        memcpy(mesh->routes[slot].digest, mesh->id.digest, DIGEST_BYTES);
    }
}

bool mesh_init(struct mesh *mesh, uv_loop_t *loop, struct machine *machine, uint32_t self,
               const struct cluster_id *id, const struct keyring *keyring, struct error *error)
{
    *mesh = (struct mesh){
        .loop = loop,
        .self = self,
        .process = 1 + randombytes_uniform(UINT32_MAX),
        .id = *id,
        .longest_wait = longest_wait(&machine->timing, self),
        .complain_at = INT64_MIN,
    };
    attach(mesh, machine);
    for (uint32_t slot = 0; slot < machine->peer_count; slot++)
        if (!keyring_find(keyring, machine->peers[slot].party, &mesh->routes[slot].keys, error))
            return false;
    return true;
}

/* The machine's first slot from `from` on that is for this party, or NO_SLOT. */
static uint32_t slot_of(const struct machine *machine, uint32_t party, uint32_t from)
{
    for (uint32_t slot = from; slot < machine->peer_count; slot++)
        if (machine->peers[slot].party == party)
            return slot;
    return NO_SLOT;
}

static bool accepts(const struct pair_keys *keys, const uint8_t key[KEY_BYTES])
{
    return !sodium_memcmp(keys->key[0], key, KEY_BYTES) ||
           (keys->has_second && !sodium_memcmp(keys->key[1], key, KEY_BYTES));
}

bool mesh_can_take(const struct mesh *mesh, const struct machine *machine,
                   const struct keyring *keyring, struct error *error)
{
    struct pair_keys keys;
    bool good = true;
    for (uint32_t slot = 0; good && slot < machine->peer_count; slot++) {
        uint32_t party = machine->peers[slot].party, before = slot_of(mesh->machine, party, 0);
        good = keyring_find(keyring, party, &keys, error);
        if (!good || before == NO_SLOT || !mesh->machine->peers[before].up)
            continue;
        const struct pair_keys *held = &mesh->routes[before].keys;
        good = (accepts(held, keys.key[0]) && accepts(&keys, held->key[0])) ||
               error_set(error,
                         "%s: its keys for %s would break that link, as they are neither those in "
                         "use nor the next stage of sensorctl keygen --rotate",
                         keyring->path, party_name(party).text);
    }
    sodium_memzero(&keys, sizeof keys);
    return good;
}

static void remember_digest(struct mesh *mesh)
{
    /* The first is the likeliest to be needed, so it is the second that makes room. */
    if (mesh->former_count == MESH_FORMER_DIGESTS)
        memmove(mesh->former_digests[1], mesh->former_digests[2],
                (size_t)(--mesh->former_count - 1) * DIGEST_BYTES);
    memcpy(mesh->former_digests[mesh->former_count++], mesh->id.digest, DIGEST_BYTES);
}

/* Both machines have their peers in the same order. */
static void hand_over(struct mesh *mesh, struct machine *successor)
{
    const struct machine *machine = mesh->machine;
    struct route *routes = mesh->routes;
    for (uint32_t slot = 0; slot < machine->peer_count; slot++)
        if (routes[slot].connection && slot_of(successor, routes[slot].party, 0) == NO_SLOT)
            connection_close(routes[slot].connection, NULL);
    attach(mesh, successor);
    successor->listener = machine->listener;
    for (uint32_t slot = 0, from = 0; slot < machine->peer_count; slot++) {
        uint32_t moved = slot_of(successor, routes[slot].party, from);
        if (moved == NO_SLOT) {
            route_free(&routes[slot]);
            continue;
        }
        from = moved + 1;
        mesh->routes[moved] = routes[slot];
        size_t most_bytes = successor->peers[moved].most_bytes;
        successor->peers[moved] = machine->peers[slot];
        successor->peers[moved].most_bytes = MAX_OF(most_bytes, machine->peers[slot].most_bytes);
        if (routes[slot].connection)
            connection_move(routes[slot].connection, moved);
    }
    sodium_memzero(routes, machine->peer_count * sizeof *routes);
    free(routes);
}

void mesh_take(struct mesh *mesh, struct machine *machine, const struct cluster_id *id,
               const struct keyring *keyring)
{
    /* A handshake that is under way has promised the old scenario and keys. */
    while (mesh->unproven)
        connection_close(mesh->unproven, NULL);
    if (memcmp(mesh->id.digest, id->digest, DIGEST_BYTES) != 0)
        remember_digest(mesh);
    mesh->id = *id;
    mesh_rest(mesh, 0);
    if (machine != mesh->machine)
        hand_over(mesh, machine);
    for (uint32_t slot = 0; slot < machine->peer_count; slot++) {
        struct route *route = &mesh->routes[slot];
        keyring_find(keyring, route->party, &route->keys, &(struct error){0});
        memcpy(route->digest, id->digest, DIGEST_BYTES);
        route->redial_at = route->back_off = 0;
        if (route->connection)
            channel_take_keys(&route->connection->channel, &route->keys);
    }
    mesh_wake_at(mesh, 0);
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
    int fd = accept4(mesh->listener->fd, &from.any, &(socklen_t){sizeof from}, SOCK_CLOEXEC);
    if (fd >= 0)
        connection_new(mesh, fd, CONNECTION_AWAITS_HELLO, NO_SLOT)->address =
            net_from_socket(&from.any);
    else if (errno == EMFILE || errno == ENFILE)
        make_room(mesh);
}

static bool start_listening(struct mesh *mesh, const struct address *address, struct error *error)
{
    int fd = net_bind(address, SOCK_STREAM, true);
    if (fd < 0 || listen(fd, SOMAXCONN) != 0) {
        error_format(error, "cannot listen on %s: %s", net_text(address).text, uv_strerror(-errno));
        if (fd >= 0)
            close(fd);
        return false;
    }
    mesh->listener = memory_new(1, sizeof *mesh->listener);
    *mesh->listener =
        (struct listener){.fd = fd, .wanted = *address, .bound = net_bound_address(fd)};
    uv_poll_init(mesh->loop, &mesh->listener->poll, fd);
    mesh->listener->poll.data = mesh;
    uv_poll_start(&mesh->listener->poll, UV_READABLE, on_caller);
    return true;
}

static void free_listener(uv_handle_t *handle)
{
    free(handle);
}

static void stop_listening(struct mesh *mesh)
{
    if (!mesh->listener)
        return;
    uv_close((uv_handle_t *)&mesh->listener->poll, free_listener);
    close(mesh->listener->fd);
    mesh->listener = NULL;
}

bool mesh_listen(struct mesh *mesh, struct address *address, struct error *error)
{
    if (!mesh->listener && !start_listening(mesh, address, error))
        return false;
    struct address wanted = mesh->listener->wanted, bound = mesh->listener->bound;
    if (!net_equal(address, &wanted)) {
        /* The two may overlap, so the old one goes first. */
        stop_listening(mesh);
        if (!start_listening(mesh, address, error)) {
            if (start_listening(mesh, &bound, &(struct error){0}))
                mesh->listener->wanted = wanted;
            return false;
        }
    }
    address->port = mesh->listener->bound.port;
    return true;
}

void mesh_dial(struct mesh *mesh, uint32_t slot, const char *host, uint16_t port)
{
    route_aim(&mesh->routes[slot], host, port);
    mesh_wake_at(mesh, 0);
}

static void dial(struct mesh *mesh, uint32_t slot)
{
    struct route *route = &mesh->routes[slot];
    union socket_address to;
    socklen_t size = net_to_socket(&route->address, &to);
    int fd = socket(to.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 || (connect(fd, &to.any, size) != 0 && errno != EINPROGRESS)) {
        route_plan_redial(route, uv_strerror(-errno), clock_now());
        mesh_wake_at(mesh, route->redial_at);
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
        struct route *route = &mesh->routes[slot];
        if (!route->dials || (route->connection && route->connection->state == CONNECTION_OPEN))
            continue;
        if (route_look(route, now, &mesh->next_duty))
            abandon_attempt(route);
        if (route->connection || !route->has_host || !route->address.port)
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
    stop_listening(mesh);
    while (mesh->unproven)
        connection_close(mesh->unproven, NULL);
    for (uint32_t slot = 0; slot < mesh->machine->peer_count; slot++)
        if (mesh->routes[slot].connection)
            connection_close(mesh->routes[slot].connection, NULL);
}

void mesh_free(struct mesh *mesh)
{
    for (uint32_t slot = 0; slot < mesh->machine->peer_count; slot++)
        route_free(&mesh->routes[slot]);
    free(mesh->routes);
    free(mesh->sealed);
}
