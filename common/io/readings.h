/* The UDP sockets that carry the plant's readings, by broadcast, multicast or unicast. */
#pragma once

#include "common/io/net.h"
#include "common/scenario/scenario.h"

struct readings_sender {
    struct address group; /* Where broadcast or multicast goes. */
    int v4, v6;
    uint32_t scope;      /* coordd's link, where the sensors' link-local addresses are too. */
    uint64_t lost;       /* Datagrams that could not be sent. */
    int64_t hurry_until; /* Until this time a send does not wait for room, as a wait just failed. */
};

/* By default readings use coordd's port number, which no other cluster on its host can have. */
bool readings_sender_open(struct readings_sender *sender, const struct network *network,
                          const struct address *coordinator, struct error *error);
/*
 * Waits briefly if the kernel's buffer is full. A datagram that still cannot go is lost, as on any
 * network, and logged. `context` is the sender; `to` may be NULL.
 */
void readings_send(void *context, const struct address *to, const uint8_t *datagram, size_t length);
void readings_sender_close(struct readings_sender *sender);

/* Returns the socket, or -1. Unicast uses `port`, or a free one if that is 0. */
int readings_receiver_open(const struct network *network, const struct address *coordinator,
                           uint16_t port, struct error *error);
/* Has the kernel drop the other parts of a broadcast, which would each wake the sensor. */
void readings_filter_part(int fd, uint32_t part);
