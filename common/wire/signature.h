/*
 * Ed25519 signatures on what sensors pass on for each other. No I/O.
 *
 * A signature starts with the first bytes of its public key. So one that was made with a key that
 * the reader has retired, or has not been given, can be told from a forgery.
 */
#pragma once

#include "common/filter/signer.h"
#include "common/scenario/scenario.h"
#include "common/wire/party.h"

enum { SIGNATURE_KEY_NAME_BYTES = 4, SIGNATURE_BYTES = SIGNATURE_KEY_NAME_BYTES + 64 };

/* What is signed. A signature on one of these is never valid on the other. */
enum signature_subject { SUBJECT_RECORD = 1, SUBJECT_INPUTS };

/* Where a signature is valid. The signed bytes themselves hold the step. */
struct signature_scope {
    enum signature_subject subject;
    const uint8_t *cluster; /* Its identity, of DIGEST_BYTES. */
    uint64_t run;
};

/* One sensor's own secret key, and the public keys of all. */
struct signing_keys {
    uint8_t secret[2 * KEY_BYTES];
    struct pair_keys *sensors; /* Per sensor of the model: any of these is accepted. */
};

void signature_public_key(const uint8_t seed[KEY_BYTES], uint8_t public_key[KEY_BYTES]);
/* The caller fills in `sensors`. */
void signing_keys_init(struct signing_keys *keys, const uint8_t seed[KEY_BYTES], uint32_t sensors);
/* Wipes the secret. It also takes keys that are all zeros. */
void signing_keys_free(struct signing_keys *keys);

void signature_make(const struct signing_keys *keys, struct signature_scope scope,
                    const uint8_t *bytes, size_t length, uint8_t signature[SIGNATURE_BYTES]);
/* `sensor` is the index of the one who is said to have signed. */
enum signature_verdict signature_check(const struct signing_keys *keys, uint32_t sensor,
                                       struct signature_scope scope, const uint8_t *bytes,
                                       size_t length, const uint8_t signature[SIGNATURE_BYTES]);
