/*
 * An authenticated byte stream between two parties who share a key. No I/O.
 *
 * The dialler sends a hello, the other side answers with one, and both derive fresh keys from the
 * two. Records are then numbered and tagged, so none can be altered, reordered or replayed. The
 * dialler's first record proves that its hello was not itself a replay.
 *
 * The two hellos are kept, so that each side can move to another shared key between any two
 * records, without a word and without losing one.
 */
#pragma once

#include <stddef.h>

#include "common/scenario/scenario.h"
#include "common/wire/party.h"

enum {
    HELLO_BYTES = 62,
    HELLO_TAGGED_BYTES = HELLO_BYTES - TAG_BYTES,
    HELLO_PREFIX_BYTES = 10,
    NONCE_BYTES = 16,
    SESSION_KEY_BYTES = 16,
    RECORD_OVERHEAD = 4 + 8 + TAG_BYTES
};

struct hello {
    uint16_t version;
    uint32_t from, to;
    uint8_t digest[DIGEST_BYTES];
    /* The start of the nonce. A dialler keeps it while its process lives; 0 makes it random. */
    uint32_t process;
};

struct channel {
    uint8_t first_hello[HELLO_TAGGED_BYTES], second_hello[HELLO_TAGGED_BYTES];
    bool dialled, has_second;
    uint8_t send_key[SESSION_KEY_BYTES], receive_keys[2][SESSION_KEY_BYTES];
    uint64_t sent, received;
};

/*
 * Reads what a hello claims, unverified. The version and the sender are in the first
 * HELLO_PREFIX_BYTES in every version of the wire. False if this is no hello at all.
 */
bool hello_parse(const uint8_t *bytes, size_t length, struct hello *hello);

void channel_dial(struct channel *channel, const struct hello *own, const struct pair_keys *keys,
                  uint8_t out[HELLO_BYTES]);
/* Each is false if `keys` is NULL or none of them made the hello. `out` is then untagged. */
bool channel_answer(struct channel *channel, const struct hello *own, const struct pair_keys *keys,
                    const uint8_t received[HELLO_BYTES], uint8_t out[HELLO_BYTES]);
bool channel_accept_answer(struct channel *channel, const struct pair_keys *keys,
                           const uint8_t received[HELLO_BYTES]);
/* After the hellos: goes on under these keys alone. */
void channel_take_keys(struct channel *channel, const struct pair_keys *keys);

/* Writes length + RECORD_OVERHEAD bytes. */
size_t channel_seal(struct channel *channel, const uint8_t *message, size_t length, uint8_t *out);

enum record_verdict { RECORD_GOOD, RECORD_INCOMPLETE, RECORD_BAD };

/* Checks the first record, and points at its message. It took *length + RECORD_OVERHEAD of the
 * bytes. */
enum record_verdict channel_open(struct channel *channel, const uint8_t *bytes, size_t available,
                                 size_t most, const uint8_t **message, size_t *length);
