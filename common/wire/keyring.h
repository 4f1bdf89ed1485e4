/*
 * Keys. Every two parties that talk share a key of their own, and a party's file holds only the
 * keys that it shares, so it cannot speak for anybody else.
 */
#pragma once

#include "common/scenario/scenario.h"
#include "common/wire/party.h"

struct keyring {
    char *path; /* NULL when authentication is off: every key is then zero. */
    struct keyring_entry *entries;
    size_t count;
};

/* Writes OWNER.key for every party, with mode 0600. Refuses a folder that is not empty. */
bool keyring_generate(const struct scenario *scenario, const char *folder, struct error *error);
/* `path` is the owner's file, or a folder that holds it. Free the keyring even after a failure. */
bool keyring_load(struct keyring *keyring, const char *path, uint32_t owner, struct error *error);
bool keyring_find(const struct keyring *keyring, uint32_t party, uint8_t key[KEY_BYTES],
                  struct error *error);
/* Wipes the keys. */
void keyring_free(struct keyring *keyring);
