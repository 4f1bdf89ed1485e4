/* Addresses: names to numbers, numbers to sockets and to text. */
#pragma once

#include <netinet/in.h>

#include "common/base/error.h"
#include "common/wire/party.h"

union socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

struct address_text {
    char text[80];
};

/* May wait for a name server, so it is for start-up only; lookup.h does not wait. */
bool net_resolve(const char *host, uint16_t port, struct address *address, struct error *error);
/* Whether `host` is a numeric address or "localhost", which need no name server. */
bool net_is_literal(const char *host);
/*
 * Where a process listens that others reach as `host`. For a name that is every address, because
 * Debian gives a host's own name a loopback address.
 */
struct address net_listening_address(const char *host, uint16_t port);
/*
 * Debian's /etc/hosts gives a machine's own name 127.0.1.1. Taken at its word, that would make the
 * daemons on coordd's host listen, broadcast and be announced on loopback. So if the name `host`
 * has led there, this puts an address in its place that other machines can reach.
 */
void net_leave_loopback(const char *host, struct address *address);
/* Every IPv4 address, and every IPv6 one too where there is IPv6. */
struct address net_wildcard(uint16_t port);

bool net_equal(const struct address *one, const struct address *other);
bool net_is_v4(const struct address *address);
bool net_is_loopback(const struct address *address);
/* Whether it is an IPv6 address that holds on one link only, and so needs a scope. */
bool net_is_link_local(const struct address *address);
socklen_t net_to_socket(const struct address *address, union socket_address *out);
struct address net_from_socket(const struct sockaddr *socket);
/* The address that `fd` is bound to. */
struct address net_bound_address(int fd);
struct address_text net_text(const struct address *address);
/* A non-blocking socket bound to `address` with SO_REUSEADDR if `shared`, or -1 with errno set. */
int net_bind(const struct address *address, int type, bool shared);
