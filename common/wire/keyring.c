#include "common/wire/keyring.h"

#include <errno.h>
#include <sodium.h>
#include <stdio.h>
#include <sys/stat.h>

#include "common/base/buffer.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/core/cursor.h"

#define FILE_HEADER "sensord-keys 1"

struct keyring_entry {
    struct party_name party;
    uint8_t key[KEY_BYTES];
};

static void add_key(struct buffer *text, const uint8_t master[KEY_BYTES], uint32_t owner,
                    uint32_t party)
{
    uint8_t pair[8], key[KEY_BYTES];
    char hex[2 * KEY_BYTES + 1];
    struct cursor cursor = cursor_writer(pair, sizeof pair);
    cursor_whole(&cursor, MIN_OF(owner, party), 4);
    cursor_whole(&cursor, MAX_OF(owner, party), 4);
    crypto_generichash(key, sizeof key, pair, sizeof pair, master, KEY_BYTES);
    buffer_printf(text, "%s %s\n", party_name(party).text,
                  sodium_bin2hex(hex, sizeof hex, key, sizeof key));
}

/* `index` is a sensor's, or past the sensors for coordd, plantd and the operator. */
static bool write_keys(const struct scenario *scenario, const char *folder,
                       const uint8_t master[KEY_BYTES], uint32_t index, struct error *error)
{
    bool is_sensor = index < scenario->model.sensor_count;
    uint32_t owner = is_sensor ? scenario->model.sensors[index].id
                               : PARTY_COORDINATOR + (index - scenario->model.sensor_count);
    struct buffer text = {0};
    buffer_printf(&text, FILE_HEADER " %s\n", party_name(owner).text);
    add_key(&text, master, owner, owner == PARTY_COORDINATOR ? PARTY_OPERATOR : PARTY_COORDINATOR);
    if (is_sensor || owner == PARTY_COORDINATOR)
        add_key(&text, master, owner, PARTY_PLANT);
    for (uint32_t k = 0; is_sensor && k < graph_degree(&scenario->model.links, index); k++)
        add_key(&text, master, owner,
                scenario->model.sensors[graph_neighbours(&scenario->model.links, index)[k]].id);
    for (uint32_t i = 0; !is_sensor && owner != PARTY_OPERATOR && i < scenario->model.sensor_count;
         i++)
        add_key(&text, master, owner, scenario->model.sensors[i].id);
    char *path = memory_format("%s/%s.key", folder, party_name(owner).text);
    bool written = file_create(path, text.text, text.length, 0600, error);
    free(path);
    sodium_memzero(text.text, text.length);
    buffer_free(&text);
    return written;
}

bool keyring_generate(const struct scenario *scenario, const char *folder, struct error *error)
{
    if (!file_folder_is_empty(folder))
        return error_set(error, "%s: is not an empty folder, and keys are never overwritten",
                         folder);
    uint8_t master[KEY_BYTES];
    randombytes_buf(master, sizeof master);
    bool good = file_make_folder(folder, 0700, error);
    for (uint32_t index = 0; good && index < scenario->model.sensor_count + 3; index++)
        good = write_keys(scenario, folder, master, index, error);
    sodium_memzero(master, sizeof master);
    return good;
}

static int compare_entries(const void *left, const void *right)
{
    const struct keyring_entry *a = left, *b = right;
    return strcmp(a->party.text, b->party.text);
}

/* No message quotes the file: any line of it may be a key. */
static bool read_keys(struct keyring *keyring, FILE *file, size_t most, uint32_t owner,
                      struct error *error)
{
    char line[128], name[24], hex[2 * KEY_BYTES + 2];
    if (!fgets(line, sizeof line, file) || sscanf(line, FILE_HEADER " %23s", name) != 1)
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
        int fields = sscanf(line, "%23s %65s", entry.party.text, hex);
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
    size_t most = MIN_OF((size_t)status.st_size / (2 * (size_t)KEY_BYTES), LIMIT_NODES + 2);
    bool good = read_keys(keyring, file, most, owner, error);
    fclose(file);
    return good;
}

bool keyring_find(const struct keyring *keyring, uint32_t party, uint8_t key[KEY_BYTES],
                  struct error *error)
{
    struct keyring_entry wanted = {.party = party_name(party)};
    const struct keyring_entry *found =
        keyring->path
            ? bsearch(&wanted, keyring->entries, keyring->count, sizeof wanted, compare_entries)
            : &wanted;
    if (!found)
        return error_set(error, "%s: has no key for %s; it was made for another scenario",
                         keyring->path, wanted.party.text);
    memcpy(key, found->key, KEY_BYTES);
    return true;
}

void keyring_free(struct keyring *keyring)
{
    if (keyring->entries)
        sodium_memzero(keyring->entries, keyring->count * sizeof *keyring->entries);
    free(keyring->entries);
    free(keyring->path);
    *keyring = (struct keyring){0};
}
