#include "common/io/readings.h"

#include <errno.h>
#include <ifaddrs.h>
#include <linux/filter.h>
#include <net/if.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/wire/datagram.h"

enum { UDP_HEAD_BYTES = 8, SEND_BUFFER = 4 << 20, LONGEST_WAIT = 100000, HURRY = 1000000 };

static uint16_t group_port(const struct network *network, const struct address *coordinator)
{
    return network->readings_port ? (uint16_t)network->readings_port : coordinator->port;
}

static bool on_same_network(const struct ifaddrs *interface, const struct address *other)
{
    if (!interface->ifa_addr || !interface->ifa_netmask)
        return false;
    int family = net_is_v4(other) ? AF_INET : AF_INET6;
    struct address own = net_from_socket(interface->ifa_addr),
                   mask = net_from_socket(interface->ifa_netmask);
    for (size_t i = 0; i < sizeof own.host; i++)
        if ((own.host[i] ^ other->host[i]) & mask.host[i])
            return false;
    return interface->ifa_addr->sa_family == family;
}

/* The interface on coordd's network, and that network's last address. Index 0 if there is none. */
static unsigned find_interface(const struct address *coordinator, struct address *broadcast)
{
    struct ifaddrs *all;
    unsigned index = 0;
    if (coordinator->scope)
        return coordinator->scope;
    if (getifaddrs(&all) != 0)
        return 0;
    for (const struct ifaddrs *each = all; each && !index; each = each->ifa_next) {
        if (!on_same_network(each, coordinator))
            continue;
        index = if_nametoindex(each->ifa_name);
        struct address mask = net_from_socket(each->ifa_netmask);
        *broadcast = *coordinator;
        for (size_t i = 12; i < sizeof mask.host; i++)
            broadcast->host[i] |= (uint8_t)~mask.host[i];
    }
    freeifaddrs(all);
    return index;
}

static bool find_group(const struct network *network, const struct address *coordinator,
                       struct address *group, struct error *error)
{
    const char *host = network->readings_address      ? network->readings_address
                       : net_is_loopback(coordinator) ? "127.255.255.255"
                                                      : NULL;
    if (host)
        return net_resolve(host, group_port(network, coordinator), group, error) ||
               error_wrap(error, "network.readings_address");
    if (!net_is_v4(coordinator) || !find_interface(coordinator, group))
        return error_set(
            error, "network.readings: broadcast needs an IPv4 network shared with coordd; give "
                   "network.readings_address, or use multicast or unicast");
    group->port = group_port(network, coordinator);
    return true;
}

/* 0 leaves the choice to the routing table. */
static bool multicast_interface(const struct network *network, const struct address *coordinator,
                                unsigned *index, struct error *error)
{
    const char *name = network->multicast_interface;
    *index = name ? if_nametoindex(name) : find_interface(coordinator, &(struct address){0});
    return *index || !name ||
           error_set(error, "network.multicast_interface: this host has no \"%s\"", name);
}

bool readings_sender_open(struct readings_sender *sender, const struct network *network,
                          const struct address *coordinator, struct error *error)
{
    *sender = (struct readings_sender){
        .v4 = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0),
        .v6 = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0),
        .scope = coordinator->scope};
    unsigned index = 0;
    if (network->readings != READINGS_UNICAST &&
        !find_group(network, coordinator, &sender->group, error))
        return false;
    if (network->readings == READINGS_MULTICAST &&
        !multicast_interface(network, coordinator, &index, error))
        return false;
    int hops = (int)network->multicast_ttl, on = 1, size = SEND_BUFFER;
    struct ip_mreqn through = {.imr_ifindex = (int)index};
    setsockopt(sender->v4, SOL_SOCKET, SO_BROADCAST, &on, sizeof on);
    setsockopt(sender->v4, SOL_SOCKET, SO_SNDBUF, &size, sizeof size);
    setsockopt(sender->v4, IPPROTO_IP, IP_MULTICAST_TTL, &hops, sizeof hops);
    setsockopt(sender->v4, IPPROTO_IP, IP_MULTICAST_IF, &through, sizeof through);
    setsockopt(sender->v6, SOL_SOCKET, SO_SNDBUF, &size, sizeof size);
    setsockopt(sender->v6, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, &hops, sizeof hops);
    setsockopt(sender->v6, IPPROTO_IPV6, IPV6_MULTICAST_IF, &index, sizeof index);
    return true;
}

/*
 * net.core.wmem_max caps the buffer that was asked for, without a word. A step's datagrams may then
 * not fit at once, and must wait for the link to take some. Returns 0 or an errno.
 */
static int send_with_patience(struct readings_sender *sender, const struct address *to,
                              const uint8_t *datagram, size_t length)
{
    union socket_address where;
    socklen_t size = net_to_socket(to, &where);
    int fd = net_is_v4(to) ? sender->v4 : sender->v6;
    for (int64_t began = clock_now(); sendto(fd, datagram, length, 0, &where.any, size) < 0;) {
        if (errno != EAGAIN || began < sender->hurry_until)
            return errno;
        if (clock_now() > began + LONGEST_WAIT) {
            sender->hurry_until = clock_now() + HURRY;
            return EAGAIN;
        }
        poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, 1);
    }
    return 0;
}

void readings_send(void *context, const struct address *to, const uint8_t *datagram, size_t length)
{
    struct readings_sender *sender = context;
    struct address address = to ? *to : sender->group;
    if (!address.scope && net_is_link_local(&address))
        address.scope = sender->scope;
    int failure = send_with_patience(sender, &address, datagram, length);
    if (!failure)
        return;
    const char *cause = strerror(failure);
    if (failure == EAGAIN)
        cause = "the send buffer stays full; the link is too slow, or net.core.wmem_max too low";
    log_warning("cannot send readings to %s: %s; %lu datagrams are lost so far",
                net_text(&address).text, cause, (unsigned long)++sender->lost);
}

void readings_sender_close(struct readings_sender *sender)
{
    close(sender->v4);
    close(sender->v6);
}

static bool join_group(int fd, const struct address *group, unsigned index)
{
    struct group_req request = {.gr_interface = index};
    union socket_address where;
    socklen_t size = net_to_socket(group, &where);
    memcpy(&request.gr_group, &where, size);
    return setsockopt(fd, net_is_v4(group) ? IPPROTO_IP : IPPROTO_IPV6, MCAST_JOIN_GROUP, &request,
                      sizeof request) == 0;
}

int readings_receiver_open(const struct network *network, const struct address *coordinator,
                           uint16_t port, struct error *error)
{
    bool unicast = network->readings == READINGS_UNICAST,
         multicast = network->readings == READINGS_MULTICAST;
    struct address group = {0},
                   own = net_wildcard(unicast ? port : group_port(network, coordinator));
    unsigned index = 0;
    if (unicast && net_is_loopback(coordinator))
        net_resolve(net_is_v4(coordinator) ? "127.0.0.1" : "::1", port, &own, error);
    if (!unicast && (multicast || net_is_loopback(coordinator))) {
        if (!find_group(network, coordinator, &group, error) ||
            (multicast && !multicast_interface(network, coordinator, &index, error)))
            return -1;
        /* An IPv6 group of link scope cannot be bound to without naming the link. */
        own = net_is_v4(&group) ? group : own;
    }
    int fd = net_bind(&own, SOCK_DGRAM, !unicast);
    if (fd < 0) {
        error_format(error, "cannot receive readings on %s: %s", net_text(&own).text,
                     strerror(errno));
    } else if (multicast && !join_group(fd, &group, index)) {
        error_format(error, "cannot join the group %s: %s", net_text(&group).text, strerror(errno));
        close(fd);
        fd = -1;
    }
    return fd;
}

void readings_filter_part(int fd, uint32_t part)
{
    struct sock_filter program[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, UDP_HEAD_BYTES + DATAGRAM_PART_OFFSET),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, part, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
        BPF_STMT(BPF_RET | BPF_K, 0),
    };
    struct sock_fprog filter = {COUNT_OF(program), program};
    setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter);
}
