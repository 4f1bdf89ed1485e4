/*
 * Both sides of a connection's handshake, and the reasons for refusing one.
 *
 * The dialler greets with the digest of its whole scenario. If the answerer knows that digest it
 * answers with the same, which is all that a released daemon accepts. Otherwise it answers with its
 * cluster's identity, and the dialler goes on only if that is its own.
 */
#include "common/base/log.h"
#include "common/io/connection.h"

/* In the place of an answer's digest: another process has the dialler's id. */
static const uint8_t id_is_taken[DIGEST_BYTES] = "that id is taken";

static bool same(const uint8_t one[DIGEST_BYTES], const uint8_t other[DIGEST_BYTES])
{
    return !memcmp(one, other, DIGEST_BYTES);
}

static bool knows(const struct mesh *mesh, const uint8_t digest[DIGEST_BYTES])
{
    for (uint32_t i = 0; i < mesh->former_count; i++)
        if (same(mesh->former_digests[i], digest))
            return true;
    return same(mesh->id.digest, digest);
}

static struct hello own_hello(const struct mesh *mesh, uint32_t to, const uint8_t *digest)
{
    struct hello hello = {.version = WIRE_VERSION, .from = mesh->self, .to = to};
    memcpy(hello.digest, digest, DIGEST_BYTES);
    return hello;
}

void handshake_begin(struct connection *connection)
{
    struct mesh *mesh = connection->mesh;
    const struct route *route = &mesh->routes[connection->slot];
    struct hello own = own_hello(mesh, route->party, route->digest);
    own.process = mesh->process;
    uint8_t out[HELLO_BYTES];
    channel_dial(&connection->channel, &own, &route->keys, out);
    connection->state = CONNECTION_AWAITS_ANSWER;
    connection_write(connection, out, sizeof out);
}

/* Operators share one identity and several slots. When all are taken, the newest wins the first. */
static uint32_t find_slot(const struct mesh *mesh, uint32_t party)
{
    uint32_t found = NO_SLOT;
    for (uint32_t slot = 0; slot < mesh->machine->peer_count; slot++) {
        if (mesh->machine->peers[slot].party != party || mesh->routes[slot].dials)
            continue;
        if (!mesh->routes[slot].connection)
            return slot;
        found = found == NO_SLOT ? slot : found;
    }
    return found;
}

static bool is_well_addressed(const struct mesh *mesh, const struct hello *hello, struct error *why)
{
    if (hello->version != WIRE_VERSION)
        return error_set(why, "it speaks wire version %u, not %d", hello->version, WIRE_VERSION);
    return hello->to == mesh->self ||
           error_set(why, "its hello is meant for %s", party_name(hello->to).text);
}

static bool refuse_keys(bool same_scenario, struct error *why)
{
    return error_set(why, "authentication failed: the keys do not match%s",
                     same_scenario ? "" : ", and its scenario is not the same");
}

/* `route` is NULL if there is none for it. */
static bool may_call(const struct route *route, const struct hello *hello, struct error *why)
{
    if (!route)
        return error_set(why, "the scenario here has no such link");
    if (!route->has_twin || route->connection->process == hello->process)
        return true;
    return error_set(why, "two daemons run with this id; keeping the one at %s",
                     net_text(&route->connection->address).text);
}

static void answer(struct connection *connection, const struct hello *hello)
{
    struct mesh *mesh = connection->mesh;
    uint32_t slot = find_slot(mesh, hello->from);
    const struct route *route = slot == NO_SLOT ? NULL : &mesh->routes[slot];
    struct error why;
    bool welcome = may_call(route, hello, &why), known = knows(mesh, hello->digest);
    const uint8_t *digest = known ? hello->digest : mesh->id.identity;
    struct hello own = own_hello(mesh, hello->from, route && !welcome ? id_is_taken : digest);
    uint8_t out[HELLO_BYTES];
    /* Even a refusal is answered, so that the other side can tell its operator why. */
    bool authentic = channel_answer(&connection->channel, &own, route ? &route->keys : NULL,
                                    connection->in, out);
    connection_write(connection, out, sizeof out);
    if (!is_well_addressed(mesh, hello, &why) ||
        (route && !authentic && !refuse_keys(known, &why)) || !welcome) {
        mesh_refuse(connection, "refused %s: %s", party_name(hello->from).text, why.text);
        connection_close(connection, NULL);
        return;
    }
    connection->slot = slot;
    connection->process = hello->process;
    connection->other_digest = !known;
    connection->state = CONNECTION_AWAITS_PROOF;
    connection->in_length = 0;
    connection->in_capacity = RECORD_OVERHEAD;
}

void handshake_fail(struct connection *connection)
{
    if (connection->other_digest)
        mesh_refuse(connection, "refused %s: it has a different scenario",
                    party_name(connection->mesh->routes[connection->slot].party).text);
    connection_close(connection, "it hung up during the handshake");
}

/* Whether the answer comes from the peer that was dialled. */
static bool is_from_peer(struct connection *connection, const struct hello *hello,
                         struct error *why)
{
    const struct route *route = &connection->mesh->routes[connection->slot];
    if (hello->from != route->party)
        return error_set(why, "%s answers there", party_name(hello->from).text);
    return is_well_addressed(connection->mesh, hello, why) &&
           (channel_accept_answer(&connection->channel, &route->keys, connection->in) ||
            refuse_keys(same(hello->digest, route->digest), why));
}

static void take_answer(struct connection *connection, const struct hello *hello)
{
    struct mesh *mesh = connection->mesh;
    struct machine *machine = mesh->machine;
    struct route *route = &mesh->routes[connection->slot];
    struct error why;
    if (!is_from_peer(connection, hello, &why)) {
        machine->rejected++;
        connection_close(connection, why.text);
    } else if (same(hello->digest, route->digest) || same(hello->digest, mesh->id.identity)) {
        uint8_t proof[RECORD_OVERHEAD];
        connection_write(connection, proof, channel_seal(&connection->channel, NULL, 0, proof));
        connection_open(connection);
    } else if (same(hello->digest, id_is_taken)) {
        connection_close(connection, "two daemons run with this id, and it keeps the other one");
    } else if (knows(mesh, hello->digest)) {
        /* A released daemon, with a scenario that this one has run too. */
        memcpy(route->digest, hello->digest, DIGEST_BYTES);
        connection_close(connection, NULL);
    } else {
        machine->rejected++;
        /* Waiting will not mend it. Only coordd can say so, to one that has no run to lose. */
        if (route->party == PARTY_COORDINATOR && !route->has_opened &&
            !machine->timing.system_clock) {
            error_format(&machine->error, "refused by coordd: it has a different scenario");
            machine_finish(machine, EXIT_BAD_INPUT);
        }
        connection_close(connection, "it has a different scenario");
    }
}

/*
 * A new process takes the place of one whose host may have died without a word. If that one comes
 * back, both are alive. The first then stays, for as long as its connection lasts.
 */
static void admit(struct connection *connection, uint32_t party)
{
    connection->slot = find_slot(connection->mesh, party);
    struct route *route = &connection->mesh->routes[connection->slot];
    const struct connection *rival = route->connection;
    bool has_twin = route->has_twin;
    if (rival && rival->process != connection->process && party != PARTY_OPERATOR) {
        if (has_twin) {
            connection_close(connection, NULL);
            return;
        }
        has_twin = connection->process == route->ousted;
        route->ousted = rival->process;
        if (has_twin)
            log_warning("two daemons run as %s, at %s and at %s; keeping the first",
                        party_name(party).text, net_text(&connection->address).text,
                        net_text(&rival->address).text);
    }
    connection_open(connection);
    route->has_twin = has_twin && route->connection;
}

static void take_proof(struct connection *connection)
{
    const uint8_t *message;
    size_t length;
    uint32_t party = connection->mesh->routes[connection->slot].party;
    enum record_verdict verdict = channel_open(&connection->channel, connection->in,
                                               connection->in_length, 0, &message, &length);
    if (verdict == RECORD_GOOD) {
        admit(connection, party);
    } else if (verdict == RECORD_BAD) {
        mesh_refuse(connection, "refused %s: its hello is a replay", party_name(party).text);
        connection_close(connection, NULL);
    }
}

void handshake_continue(struct connection *connection)
{
    if (connection->state == CONNECTION_AWAITS_PROOF) {
        take_proof(connection);
        return;
    }
    struct hello hello;
    if (connection->in_length < HELLO_PREFIX_BYTES)
        return;
    bool dialled = connection->state == CONNECTION_AWAITS_ANSWER;
    if (!hello_parse(connection->in, connection->in_length, &hello)) {
        if (!dialled)
            mesh_refuse(connection, "refused a stranger: it does not speak this protocol");
        connection_close(connection, "something else listens there");
    } else if (hello.version != WIRE_VERSION || connection->in_length == HELLO_BYTES) {
        if (dialled)
            take_answer(connection, &hello);
        else
            answer(connection, &hello);
    }
}
