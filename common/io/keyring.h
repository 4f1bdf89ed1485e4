/*
 * One party's key file. Every two parties that talk share a key of their own, and a party's file
 * holds only the keys that it shares, so it cannot speak for anybody else.
 *
 * After its header, each line is a party's name and 32 bytes in hexadecimal. A label before the
 * name gives the key another role. Readers pass over labels that they do not know.
 */
#pragma once

#include <stddef.h>

#include "common/base/error.h"
#include "common/wire/signature.h"

#define KEY_FILE_HEADER "sensord-keys 1"
#define KEY_IN_USE ""
#define KEY_NEXT "next:" /* Accepted, and to be used from a rotation's second stage on. */
#define KEY_LAST "last:" /* No longer used, but accepted until a rotation's third stage. */
/* Under network.signatures: the seed of the owner's Ed25519 key, and every sensor's public key. */
#define KEY_SIGNING "sign:"
#define KEY_SIGNING_NEXT "sign+:"
#define KEY_PUBLIC "pub:"
#define KEY_PUBLIC_NEXT "pub+:"
#define KEY_PUBLIC_LAST "pub-:"

struct keyring {
    char *path; /* NULL when authentication is off: every key is then zero. */
    struct keyring_entry *entries;
    size_t count;
};

/* `path` is the owner's file, or a folder that holds it. Free the keyring even after a failure. */
bool keyring_load(struct keyring *keyring, const char *path, uint32_t owner, struct error *error);
/* The KEY_BYTES under this label and party, or NULL. */
const uint8_t *keyring_line(const struct keyring *keyring, const char *label, uint32_t party);
bool keyring_find(const struct keyring *keyring, uint32_t party, struct pair_keys *keys,
                  struct error *error);
/* `owner` is an index into the model. Free the signing keys even after a failure. */
bool keyring_find_signing(const struct keyring *keyring, const struct model *model, uint32_t owner,
                          struct signing_keys *keys, struct error *error);
/* Wipes the keys. */
void keyring_free(struct keyring *keyring);
