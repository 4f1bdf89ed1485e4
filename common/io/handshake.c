/* Both sides of a connection's handshake, and the reasons for refusing one. */
#include "common/io/connection.h"

static struct hello own_hello(const struct mesh *mesh, uint32_t to)
{
    struct hello hello = mesh->hello;
    hello.to = to;
    return hello;
}

void handshake_begin(struct connection *connection)
{
    struct mesh *mesh = connection->mesh;
    struct hello own = own_hello(mesh, mesh->machine->peers[connection->slot].party);
    uint8_t out[HELLO_BYTES];
    channel_dial(&connection->channel, &own, mesh->routes[connection->slot].key, out);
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

static bool is_acceptable(const struct mesh *mesh, const struct hello *hello, bool authentic,
                          struct error *why)
{
    if (hello->version != WIRE_VERSION)
        return error_set(why, "it speaks wire version %u, not %d", hello->version, WIRE_VERSION);
    if (hello->to != mesh->hello.from)
        return error_set(why, "its hello is meant for %s", party_name(hello->to).text);
    bool same_scenario = !memcmp(hello->digest, mesh->hello.digest, DIGEST_BYTES);
    if (!authentic)
        return error_set(why, "authentication failed: the keys do not match%s",
                         same_scenario ? "" : ", and it has a different scenario");
    return same_scenario || error_set(why, "it has a different scenario");
}

static void answer(struct connection *connection, const struct hello *hello)
{
    struct mesh *mesh = connection->mesh;
    struct hello own = own_hello(mesh, hello->from);
    uint32_t slot = find_slot(mesh, hello->from);
    uint8_t out[HELLO_BYTES];
    struct error why;
    /* Even a refusal is answered, so that the other side can tell its operator why. */
    bool authentic =
        channel_answer(&connection->channel, &own, slot == NO_SLOT ? NULL : mesh->routes[slot].key,
                       connection->in, out);
    connection_write(connection, out, sizeof out);
    if (!is_acceptable(mesh, hello, authentic, &why)) {
        mesh_refuse(connection, "refused %s: %s", party_name(hello->from).text, why.text);
        connection_close(connection, NULL);
        return;
    }
    connection->slot = slot;
    connection->state = CONNECTION_AWAITS_PROOF;
    connection->in_length = 0;
    connection->in_capacity = RECORD_OVERHEAD;
}

static void take_answer(struct connection *connection, const struct hello *hello)
{
    struct mesh *mesh = connection->mesh;
    struct machine *machine = mesh->machine;
    uint32_t party = machine->peers[connection->slot].party;
    bool authentic = channel_accept_answer(&connection->channel, mesh->routes[connection->slot].key,
                                           connection->in);
    struct error why;
    if (hello->from != party ? error_set(&why, "%s answers there", party_name(hello->from).text)
                             : is_acceptable(mesh, hello, authentic, &why)) {
        uint8_t proof[RECORD_OVERHEAD];
        connection_write(connection, proof, channel_seal(&connection->channel, NULL, 0, proof));
        connection_open(connection);
        return;
    }
    machine->rejected++;
    /* Waiting will not mend it. Only a proven coordd can say so, and only to one that has no run to
     * lose. */
    if (authentic && hello->from == PARTY_COORDINATOR &&
        !mesh->routes[connection->slot].has_opened) {
        error_format(&machine->error, "refused by coordd: %s", why.text);
        machine_finish(machine, EXIT_BAD_INPUT);
    }
    connection_close(connection, why.text);
}

static void take_proof(struct connection *connection)
{
    const uint8_t *message;
    size_t length;
    uint32_t party = connection->mesh->machine->peers[connection->slot].party;
    enum record_verdict verdict = channel_open(&connection->channel, connection->in,
                                               connection->in_length, 0, &message, &length);
    if (verdict == RECORD_GOOD) {
        connection->slot = find_slot(connection->mesh, party);
        connection_open(connection);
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
        dialled ? take_answer(connection, &hello) : answer(connection, &hello);
    }
}
