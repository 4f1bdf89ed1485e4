/* Virtual TCP, which holds packets back across a cut, and virtual UDP, which loses them. */
#include "common/base/memory.h"
#include "test/virtual/world.h"

enum { REDIAL = 50000, HANDSHAKE_TIMEOUT = 600000 };

static uint32_t host_of_party(const struct world *world, uint32_t party)
{
    return party == PARTY_COORDINATOR ? world->coordd : party == PARTY_PLANT ? world->plant : party;
}

/* NOBODY if that host is no peer of this machine. */
static uint32_t slot_in(const struct world *world, const struct machine *machine, uint32_t other)
{
    for (uint32_t slot = 0; slot < machine->peer_count; slot++)
        if (host_of_party(world, machine->peers[slot].party) == other)
            return slot;
    return NOBODY;
}

static uint32_t slot_of_host(const struct host *host, uint32_t other)
{
    return slot_in(host->world, host->machine, other);
}

static int64_t delivery_time(const struct host *host, uint32_t from)
{
    const struct packet *packet = host->ends[from].first;
    return packet && !(host->world->blocked[from] >> host->index & 1) ? packet->due : TIME_NEVER;
}

static int64_t dial_time(const struct host *host, uint32_t other)
{
    const struct end *end = &host->ends[other];
    return !end->open && end->dials && end->located && host->machine ? end->redial_at : TIME_NEVER;
}

static void expect(struct host *host, int64_t time)
{
    host->next_arrival = MIN_OF(host->next_arrival, time);
}

void network_review(struct host *host)
{
    host->next_arrival = host->datagrams ? host->datagrams->due : TIME_NEVER;
    for (uint32_t other = 0; other <= host->world->coordd; other++) {
        expect(host, delivery_time(host, other));
        expect(host, dial_time(host, other));
    }
}

static struct packet *packet_new(struct world *world, enum packet_kind kind, const uint8_t *bytes,
                                 size_t length)
{
    struct packet *packet = memory_resize(NULL, sizeof *packet + length, 1);
    int64_t due = world->now + world->latency / 2 + world_draw(world, (uint32_t)world->latency);
    due = (due + world->grain - 1) & -world->grain;
    *packet = (struct packet){.kind = kind, .length = length, .due = due};
    if (length)
        memcpy(packet->bytes, bytes, length);
    return packet;
}

static void post(struct host *host, uint32_t to, enum packet_kind kind, uint64_t connection,
                 const uint8_t *bytes, size_t length)
{
    struct end *far = &host->world->hosts[to].ends[host->index];
    struct packet *packet = packet_new(host->world, kind, bytes, length);
    packet->connection = connection;
    *(far->first ? &far->last->next : &far->first) = packet;
    far->last = packet;
    expect(&host->world->hosts[to], delivery_time(&host->world->hosts[to], host->index));
}

static void close_end(struct host *host, uint32_t other, bool silently)
{
    struct end *end = &host->ends[other];
    if (end->open && !silently)
        post(host, other, PACKET_CLOSE, end->open, NULL, 0);
    end->open = end->opening = 0;
    end->redial_at = host->world->now + REDIAL;
    expect(host, dial_time(host, other));
}

static uint32_t host_of_slot(const struct host *host, uint32_t slot)
{
    return host_of_party(host->world, host->machine->peers[slot].party);
}

static void port_send(void *context, uint32_t slot, const uint8_t *message, size_t length)
{
    struct host *host = context;
    uint32_t to = host_of_slot(host, slot);
    if (to < MOST_HOSTS)
        post(host, to, PACKET_DATA, host->ends[to].open, message, length);
}

static void port_drop(void *context, uint32_t slot)
{
    close_end(context, host_of_slot(context, slot), false);
}

static void port_locate(void *context, uint32_t slot, const struct address *address)
{
    (void)address;
    struct host *host = context;
    struct end *end = &host->ends[host_of_slot(host, slot)];
    end->located = true;
    if (!end->opening)
        end->redial_at = host->world->now;
    expect(host, dial_time(host, host_of_slot(host, slot)));
}

void network_attach(struct host *host)
{
    struct world *world = host->world;
    host->machine->port = (struct port){host, port_send, port_drop, port_locate};
    for (uint32_t other = 0; host->index != world->coordd && other <= world->coordd; other++) {
        struct end *end = &host->ends[other];
        end->dials =
            slot_of_host(host, other) != NOBODY && (other < host->index || other == world->coordd);
        end->located = world->fixed_addresses || other == world->coordd || end->open;
        end->redial_at = world->now;
    }
    network_review(host);
}

void network_hand_over(struct host *host, struct machine *successor)
{
    struct machine *old = host->machine;
    for (uint32_t other = 0; other <= host->world->coordd; other++) {
        uint32_t from = slot_of_host(host, other), to = slot_in(host->world, successor, other);
        host->ends[other].opening = 0;
        if (from != NOBODY && to == NOBODY) {
            close_end(host, other, false);
        } else if (from != NOBODY) {
            size_t most_bytes =
                MAX_OF(old->peers[from].most_bytes, successor->peers[to].most_bytes);
            successor->peers[to] = old->peers[from];
            successor->peers[to].most_bytes = most_bytes;
        }
    }
    successor->listener = old->listener;
    host->machine = successor;
    network_attach(host);
}

void network_close_all(struct host *host, bool silently)
{
    for (uint32_t other = 0; other <= host->world->coordd; other++) {
        bool was_open = host->ends[other].open;
        close_end(host, other, silently);
        if (was_open && host->machine)
            machine_down(host->machine, slot_of_host(host, other), host_clock(host));
    }
}

static void queue_datagram(struct host *host, struct packet *packet)
{
    struct packet **place = &host->datagrams;
    while (*place && (*place)->due <= packet->due)
        place = &(*place)->next;
    packet->next = *place;
    *place = packet;
    expect(host, packet->due);
}

void network_transmit(void *context, const struct address *to, const uint8_t *datagram,
                      size_t length)
{
    struct world *world = context;
    for (uint32_t i = 0; i < world->sensors; i++) {
        if ((to && to->host[0] != i) || world->blocked[world->plant] >> i & 1)
            continue;
        for (uint32_t copies = world->bad_datagrams ? world_draw(world, 3) : 1; copies; copies--) {
            struct packet *packet = packet_new(world, PACKET_DATAGRAM, datagram, length);
            if (world->bad_datagrams && world_draw(world, 3) == 0)
                packet->due += world_draw(world, 300000);
            if (world->bad_datagrams && world_draw(world, 4) == 0)
                packet->bytes[world_draw(world, (uint32_t)length)] ^= 0x10;
            queue_datagram(&world->hosts[i], packet);
        }
    }
}

static void open_end(struct host *host, uint32_t other)
{
    struct address address = {.host = {(uint8_t)other}, .port = 1};
    host->ends[other].open = host->ends[other].opening;
    host->ends[other].opening = 0;
    machine_up(host->machine, slot_of_host(host, other), &address, host_clock(host));
}

/* As in a daemon, a message that is too long ends its connection. */
static void receive(struct host *host, uint32_t from, uint32_t slot, const struct packet *packet)
{
    if (packet->length <= host->machine->peers[slot].most_bytes) {
        machine_receive(host->machine, slot, packet->bytes, packet->length, host_clock(host));
        return;
    }
    if (!world_is_rogue(host->world, from))
        violate(host->world, "host %u sends more than host %u can take", from, host->index);
    close_end(host, from, false);
    machine_down(host->machine, slot, host_clock(host));
}

static void deliver(struct host *host, uint32_t from, const struct packet *packet)
{
    struct end *end = &host->ends[from];
    uint32_t slot = host->machine ? slot_of_host(host, from) : NOBODY;
    if (slot == NOBODY) {
        if (packet->kind != PACKET_CLOSE)
            post(host, from, PACKET_CLOSE, packet->connection, NULL, 0);
        return;
    }
    bool is_open = packet->connection == end->open, is_opening = packet->connection == end->opening;
    if (packet->kind == PACKET_CLOSE) {
        if (is_opening || is_open) {
            *(is_open ? &end->open : &end->opening) = 0;
            end->redial_at = host->world->now + REDIAL;
        }
        if (is_open)
            machine_down(host->machine, slot, host_clock(host));
    } else if (packet->kind == PACKET_HELLO) {
        end->opening = packet->connection;
        post(host, from, PACKET_ANSWER, packet->connection, NULL, 0);
    } else if (packet->kind == PACKET_DATA && is_open) {
        receive(host, from, slot, packet);
    } else if (packet->kind != PACKET_DATA && is_opening) {
        if (packet->kind == PACKET_ANSWER)
            post(host, from, PACKET_PROOF, packet->connection, NULL, 0);
        open_end(host, from);
    } else {
        post(host, from, PACKET_CLOSE, packet->connection, NULL, 0);
    }
}

/* Everything that is due is read before the machine ticks, as in a turn of the real loop. */
void network_fire(struct host *host)
{
    struct world *world = host->world;
    for (struct packet *packet; (packet = host->datagrams) && packet->due <= world->now;
         free(packet)) {
        host->datagrams = packet->next;
        if (host->machine)
            agent_datagram((struct agent *)host->machine, packet->bytes, packet->length,
                           host_clock(host));
    }
    for (uint32_t other = 0; other <= world->coordd; other++) {
        struct end *end = &host->ends[other];
        while (delivery_time(host, other) <= world->now) {
            struct packet *packet = end->first;
            end->first = packet->next;
            deliver(host, other, packet);
            free(packet);
        }
        if (dial_time(host, other) <= world->now) {
            end->opening = ++world->connections;
            end->redial_at = world->now + HANDSHAKE_TIMEOUT;
            post(host, other, PACKET_HELLO, end->opening, NULL, 0);
        }
    }
    network_review(host);
}

static void free_packets(struct packet *packet)
{
    for (struct packet *next; packet; packet = next) {
        next = packet->next;
        free(packet);
    }
}

void network_free(struct host *host)
{
    free_packets(host->datagrams);
    for (uint32_t other = 0; other < MOST_HOSTS; other++)
        free_packets(host->ends[other].first);
}
