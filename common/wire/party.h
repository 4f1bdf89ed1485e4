/* Who takes part in a cluster: a sensor, by its id, or one of these. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define PARTY_COORDINATOR 0xfffffff0U
#define PARTY_PLANT 0xfffffff1U
#define PARTY_OPERATOR 0xfffffff2U

enum { WIRE_VERSION = 1, KEY_BYTES = 32, TAG_BYTES = 16 };

/*
 * What two parties share. The first key is used, and any is accepted. There is a second only while
 * keys are rotated. A zeroed one holds a single key of zeros.
 */
struct pair_keys {
    uint8_t key[2][KEY_BYTES];
    bool has_second;
};

struct party_name {
    char text[24];
};

/* "sensor-7", "coordd", "plantd" or "operator": as in logs and file names. */
struct party_name party_name(uint32_t party);

/* IPv6, or IPv4 mapped into it. Port 0 means no address. */
struct address {
    uint8_t host[16];
    uint16_t port;
    uint32_t scope; /* The interface of a link-local address. It means nothing on another host. */
};
