#include "common/io/net.h"

#include <arpa/inet.h>
#include <errno.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/base/endpoint.h"
#include "common/base/log.h"

static const uint8_t v4_prefix[12] = {[10] = 0xff, [11] = 0xff};

/* The scope is 0 if what follows a '%' is no interface of this host. */
static bool parse_numeric(const char *host, struct address *address)
{
    address->scope = 0;
    memcpy(address->host, v4_prefix, sizeof v4_prefix);
    if (inet_pton(AF_INET, strcmp(host, "localhost") ? host : "127.0.0.1", address->host + 12) == 1)
        return true;
    char number[INET6_ADDRSTRLEN + 1];
    size_t length = strcspn(host, "%");
    snprintf(number, sizeof number, "%.*s", (int)length, host);
    if (inet_pton(AF_INET6, number, address->host) != 1)
        return false;
    const char *interface = host + length + 1;
    if (!host[length])
        return true;
    address->scope = if_nametoindex(interface);
    if (!address->scope && !interface[strspn(interface, "0123456789")])
        address->scope = (uint32_t)strtoul(interface, NULL, 10);
    return true;
}

bool net_is_literal(const char *host)
{
    return parse_numeric(host, &(struct address){0});
}

bool net_resolve(const char *host, uint16_t port, struct address *address, struct error *error)
{
    if (!parse_numeric(host, address)) {
        struct addrinfo hints = {.ai_socktype = SOCK_STREAM}, *found;
        int failure = getaddrinfo(host, NULL, &hints, &found);
        if (failure)
            return error_set(error, "cannot resolve \"%s\": %s", host, gai_strerror(failure));
        *address = net_from_socket(found->ai_addr);
        freeaddrinfo(found);
    }
    address->port = port;
    return address->scope || !net_is_link_local(address) ||
           error_set(error,
                     "\"%s\" is link-local, and must end in %% and an interface of this host",
                     host);
}

/* Counts the addresses that another machine could reach, the IPv6 ones only if there is no IPv4
 * one. */
static size_t take_own_address(struct address *address)
{
    struct ifaddrs *all;
    size_t count = 0;
    if (getifaddrs(&all) != 0)
        return 0;
    for (int family = AF_INET; family && !count; family = family == AF_INET ? AF_INET6 : 0) {
        for (const struct ifaddrs *each = all; each; each = each->ifa_next) {
            if (!each->ifa_addr || each->ifa_addr->sa_family != family ||
                (each->ifa_flags & (IFF_RUNNING | IFF_LOOPBACK)) != IFF_RUNNING)
                continue;
            struct address own = net_from_socket(each->ifa_addr);
            if (!net_is_link_local(&own) && !count++)
                memcpy(address->host, own.host, sizeof own.host);
        }
    }
    freeifaddrs(all);
    return count;
}

void net_leave_loopback(const char *host, struct address *address)
{
    static const uint8_t own_name[4] = {127, 0, 1, 1};
    if (net_is_literal(host) || !net_is_v4(address) || memcmp(address->host + 12, own_name, 4) != 0)
        return;
    if (take_own_address(address) > 1)
        log_warning("%s is this machine, which has several addresses; taking %s. If the cluster "
                    "is on another, put that in /etc/hosts",
                    host, net_text(address).text);
}

struct address net_wildcard(uint16_t port)
{
    struct address any = {.port = port};
    int probe = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (probe < 0)
        memcpy(any.host, v4_prefix, sizeof v4_prefix);
    else
        close(probe);
    return any;
}

struct address net_listening_address(const char *host, uint16_t port)
{
    struct address address = {.port = port};
    return parse_numeric(host, &address) ? address : net_wildcard(port);
}

bool net_equal(const struct address *one, const struct address *other)
{
    return !memcmp(one->host, other->host, sizeof one->host) && one->port == other->port &&
           one->scope == other->scope;
}

bool net_is_v4(const struct address *address)
{
    return !memcmp(address->host, v4_prefix, sizeof v4_prefix);
}

bool net_is_loopback(const struct address *address)
{
    return net_is_v4(address) ? address->host[12] == 127
                              : !memcmp(address->host, &in6addr_loopback, 16);
}

bool net_is_link_local(const struct address *address)
{
    return address->host[0] == 0xfe && (address->host[1] & 0xc0) == 0x80;
}

socklen_t net_to_socket(const struct address *address, union socket_address *out)
{
    if (net_is_v4(address)) {
        out->v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(address->port)};
        memcpy(&out->v4.sin_addr, address->host + 12, 4);
        return sizeof out->v4;
    }
    out->v6 = (struct sockaddr_in6){.sin6_family = AF_INET6,
                                    .sin6_port = htons(address->port),
                                    .sin6_scope_id = address->scope};
    memcpy(&out->v6.sin6_addr, address->host, 16);
    return sizeof out->v6;
}

struct address net_from_socket(const struct sockaddr *socket)
{
    struct address address = {0};
    union socket_address copy;
    if (socket->sa_family == AF_INET) {
        memcpy(&copy.v4, socket, sizeof copy.v4);
        memcpy(address.host, v4_prefix, sizeof v4_prefix);
        memcpy(address.host + 12, &copy.v4.sin_addr, 4);
        address.port = ntohs(copy.v4.sin_port);
    } else if (socket->sa_family == AF_INET6) {
        memcpy(&copy.v6, socket, sizeof copy.v6);
        memcpy(address.host, &copy.v6.sin6_addr, 16);
        address.port = ntohs(copy.v6.sin6_port);
        address.scope = copy.v6.sin6_scope_id;
    }
    return address;
}

struct address net_bound_address(int fd)
{
    union socket_address bound = {0};
    getsockname(fd, &bound.any, &(socklen_t){sizeof bound});
    return net_from_socket(&bound.any);
}

struct address_text net_text(const struct address *address)
{
    struct address_text out;
    char host[INET6_ADDRSTRLEN], scope[1 + IF_NAMESIZE] = "";
    bool v4 = net_is_v4(address);
    inet_ntop(v4 ? AF_INET : AF_INET6, address->host + (v4 ? 12 : 0), host, sizeof host);
    if (address->scope && if_indextoname(address->scope, scope + 1))
        scope[0] = '%';
    snprintf(out.text, sizeof out.text, v4 ? "%s%s:%u" : "[%s%s]:%u", host, scope, address->port);
    return out;
}

int net_bind(const struct address *address, int type, bool shared)
{
    union socket_address where;
    socklen_t length = net_to_socket(address, &where);
    int fd = socket(where.any.sa_family, type | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return -1;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){shared}, sizeof(int));
    if (where.any.sa_family == AF_INET6)
        setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &(int){0}, sizeof(int));
    if (bind(fd, &where.any, length) == 0)
        return fd;
    int cause = errno;
    close(fd);
    errno = cause;
    return -1;
}
