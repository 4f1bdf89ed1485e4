#include "common/io/keyring.h"

#include <errno.h>
#include <sodium.h>
#include <stdio.h>
#include <sys/stat.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/core/limits.h"
#include <string.h>

struct keyring_entry {
    char name[24]; /* With its label. */
    uint8_t key[KEY_BYTES];
};

static int compare_entries(const void *left, const void *right)
{
    const struct keyring_entry *a = left, *b = right;
    return strcmp(a->name, b->name);
}

/* No message quotes the file: any line of it may be a key. */
static bool read_keys(struct keyring *keyring, FILE *file, size_t most, uint32_t owner,
                      struct error *error)
{
    char line[128], name[24], hex[2 * KEY_BYTES + 2];
    if (!fgets(line, sizeof line, file) || sscanf(line, KEY_FILE_HEADER " %23s", name) != 1)
        return error_set(error, "%s:1: is not a key file of version 1; see sensorctl keygen",
                         keyring->path);
    if (strcmp(name, party_name(owner).text) != 0)
        return error_set(error, "%s:1: holds the keys of %s, not of %s", keyring->path, name,
                         party_name(owner).text);
    keyring->entries = memory_new(most, sizeof *keyring->entries);
    bool good = true;
    for (size_t number = 2; good && fgets(line, sizeof line, file); number++) {
        struct keyring_entry entry;
        size_t length = 0;
        int fields = sscanf(line, "%23s %65s", entry.name, hex);
        good = fields == EOF ||
               (fields == 2 && keyring->count < most &&
                sodium_hex2bin(entry.key, KEY_BYTES, hex, strlen(hex), NULL, &length, NULL) == 0 &&
                length == KEY_BYTES) ||
               error_set(error, "%s:%zu: must be a name and 64 hexadecimal digits", keyring->path,
                         number);
        if (good && fields == 2)
            keyring->entries[keyring->count++] = entry;
    }
    sodium_memzero(line, sizeof line);
    sodium_memzero(hex, sizeof hex);
    qsort(keyring->entries, keyring->count, sizeof *keyring->entries, compare_entries);
    return good;
}

bool keyring_load(struct keyring *keyring, const char *path, uint32_t owner, struct error *error)
{
    struct stat status;
    bool is_folder = stat(path, &status) == 0 && S_ISDIR(status.st_mode);
    *keyring = (struct keyring){
        .path = is_folder ? memory_format("%s/%s.key", path, party_name(owner).text)
                          : memory_format("%s", path)};
    FILE *file = fopen(keyring->path, "re");
    if (!file)
        return error_set(error, "%s: cannot read the keys: %s", keyring->path, strerror(errno));
    fstat(fileno(file), &status);
    if (status.st_mode & S_IRWXO)
        log_warning("%s: is open to every user of this machine; chmod 600 it", keyring->path);
    size_t most =
        MIN_OF((size_t)status.st_size / (2 * (size_t)KEY_BYTES), 4 * ((size_t)LIMIT_NODES + 2));
    bool good = read_keys(keyring, file, most, owner, error);
    fclose(file);
    return good;
}

const uint8_t *keyring_line(const struct keyring *keyring, const char *label, uint32_t party)
{
    struct keyring_entry wanted;
    snprintf(wanted.name, sizeof wanted.name, "%s%.17s", label, party_name(party).text);
    if (!keyring->count)
        return NULL;
    const struct keyring_entry *found =
        bsearch(&wanted, keyring->entries, keyring->count, sizeof wanted, compare_entries);
    return found ? found->key : NULL;
}

struct labels {
    const char *used, *next, *last;
};

static bool find_accepted(const struct keyring *keyring, struct labels labels, uint32_t party,
                          struct pair_keys *keys)
{
    const uint8_t *used = keyring_line(keyring, labels.used, party),
                  *second = keyring_line(keyring, labels.next, party);
    if (!used)
        return false;
    if (!second)
        second = keyring_line(keyring, labels.last, party);
    memcpy(keys->key[0], used, KEY_BYTES);
    keys->has_second = second;
    if (second)
        memcpy(keys->key[1], second, KEY_BYTES);
    return true;
}

static bool lacks(const struct keyring *keyring, const char *what, uint32_t party,
                  struct error *error)
{
    return error_set(error,
                     "%s: has no %s for %s; it was made for another scenario, or needs "
                     "sensorctl keygen --extend",
                     keyring->path, what, party_name(party).text);
}

bool keyring_find(const struct keyring *keyring, uint32_t party, struct pair_keys *keys,
                  struct error *error)
{
    *keys = (struct pair_keys){0};
    if (!keyring->path)
        return true;
    return find_accepted(keyring, (struct labels){KEY_IN_USE, KEY_NEXT, KEY_LAST}, party, keys) ||
           lacks(keyring, "key", party, error);
}

bool keyring_find_signing(const struct keyring *keyring, const struct model *model, uint32_t owner,
                          struct signing_keys *keys, struct error *error)
{
    static const struct labels labels = {KEY_PUBLIC, KEY_PUBLIC_NEXT, KEY_PUBLIC_LAST};
    *keys = (struct signing_keys){0};
    const uint8_t *seed = keyring_line(keyring, KEY_SIGNING, model->sensors[owner].id);
    if (!seed)
        return lacks(keyring, "signing key", model->sensors[owner].id, error);
    signing_keys_init(keys, seed, model->sensor_count);
    for (uint32_t i = 0; i < model->sensor_count; i++)
        if (!find_accepted(keyring, labels, model->sensors[i].id, &keys->sensors[i]))
            return lacks(keyring, "public key", model->sensors[i].id, error);
    uint8_t own[KEY_BYTES];
    signature_public_key(seed, own);
    return memcmp(own, keys->sensors[owner].key[0], KEY_BYTES) == 0 ||
           error_set(error, "%s: its signing key does not fit its public key; the file is damaged",
                     keyring->path);
}

void keyring_free(struct keyring *keyring)
{
    if (keyring->entries)
        sodium_memzero(keyring->entries, keyring->count * sizeof *keyring->entries);
    free(keyring->entries);
    free(keyring->path);
    *keyring = (struct keyring){0};
}
