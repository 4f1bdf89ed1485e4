#include "common/io/key_set.h"

#include <sodium.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/buffer.h"
#include "common/base/file.h"
#include "common/base/memory.h"
#include "common/core/cursor.h"
#include "common/io/keyring.h"

/* Parties are numbered in ascending order: the sensors, then coordd, plantd and the operator. */
struct key_set {
    const struct model *model;
    const char *folder;
    uint32_t coordinator, plant, sensorctl, count;
    struct keyring *old; /* Per party; empty if it has no file. */
    enum key_change change;
    uint8_t seed[KEY_BYTES]; /* Gives both sides of a pair the same new key. It is never stored. */
    struct key_counts counts;
    bool signs;
    struct buffer public_lines; /* They are the same in every sensor's file. */
};

/* A key and its companions in a rotation. NULL where there is none. */
struct stages {
    const uint8_t *used, *next, *last;
};

static void key_set_init(struct key_set *set, const struct scenario *scenario, const char *folder,
                         enum key_change change)
{
    uint32_t sensors = scenario->model.sensor_count;
    *set = (struct key_set){.model = &scenario->model,
                            .folder = folder,
                            .coordinator = sensors,
                            .plant = sensors + 1,
                            .sensorctl = sensors + 2,
                            .count = sensors + 3,
                            .old = memory_new(sensors + 3, sizeof *set->old),
                            .change = change,
                            .signs = scenario->network.signatures};
    randombytes_buf(set->seed, sizeof set->seed);
}

static void key_set_free(struct key_set *set)
{
    for (uint32_t i = 0; i < set->count; i++)
        keyring_free(&set->old[i]);
    free(set->old);
    buffer_free(&set->public_lines);
    sodium_memzero(set->seed, sizeof set->seed);
}

static uint32_t party_at(const struct key_set *set, uint32_t index)
{
    if (index < set->coordinator)
        return set->model->sensors[index].id;
    return PARTY_COORDINATOR + (index - set->coordinator);
}

static char *path_of(const struct key_set *set, uint32_t index)
{
    return memory_format("%s/%s.key", set->folder, party_name(party_at(set, index)).text);
}

static void add_line(struct buffer *text, const char *label, uint32_t party, const uint8_t *key)
{
    char hex[2 * KEY_BYTES + 1];
    if (key)
        buffer_printf(text, "%s%s %s\n", label, party_name(party).text,
                      sodium_bin2hex(hex, sizeof hex, key, KEY_BYTES));
    sodium_memzero(hex, sizeof hex);
}

/* A signing key is that of a sensor with itself. */
static void make_fresh(const struct key_set *set, uint32_t low, uint32_t high, uint8_t *fresh)
{
    uint8_t pair[8];
    struct cursor cursor = cursor_writer(pair, sizeof pair);
    cursor_whole(&cursor, party_at(set, low), 4);
    cursor_whole(&cursor, party_at(set, high), 4);
    crypto_generichash(fresh, KEY_BYTES, pair, sizeof pair, set->seed, KEY_BYTES);
}

static struct stages apply_change(const struct key_set *set, struct stages keys,
                                  const uint8_t *fresh)
{
    if (!keys.used)
        return (struct stages){.used = fresh};
    if (set->change == KEYS_SWITCH && keys.next)
        return (struct stages){.used = keys.next, .last = keys.used};
    if (set->change == KEYS_OFFER && !keys.next)
        keys.next = fresh;
    if (set->change == KEYS_RETIRE)
        keys.last = NULL;
    return keys;
}

/* A sensor's own file has the truth about its signing key. `last` is not kept, as none signs with
 * it. */
static struct stages signing_seeds(const struct key_set *set, uint32_t sensor, uint8_t *fresh)
{
    uint32_t party = party_at(set, sensor);
    struct stages seeds = {0};
    make_fresh(set, sensor, sensor, fresh);
    /* A file that was left behind by a removed sensor must not bring its keys back. */
    if (keyring_line(&set->old[set->coordinator], KEY_IN_USE, party))
        seeds = (struct stages){.used = keyring_line(&set->old[sensor], KEY_SIGNING, party),
                                .next = keyring_line(&set->old[sensor], KEY_SIGNING_NEXT, party)};
    return apply_change(set, seeds, fresh);
}

static void add_public_line(struct key_set *set, const char *label, uint32_t party,
                            const uint8_t *seed)
{
    uint8_t key[KEY_BYTES];
    if (!seed)
        return;
    signature_public_key(seed, key);
    add_line(&set->public_lines, label, party, key);
}

static void list_public_keys(struct key_set *set)
{
    for (uint32_t i = 0; i < set->coordinator; i++)
        set->signs |= keyring_line(&set->old[i], KEY_SIGNING, party_at(set, i)) != NULL;
    for (uint32_t i = 0; set->signs && i < set->coordinator; i++) {
        uint8_t fresh[KEY_BYTES];
        uint32_t party = party_at(set, i);
        struct stages seeds = signing_seeds(set, i, fresh);
        add_public_line(set, KEY_PUBLIC, party, seeds.used);
        add_public_line(set, KEY_PUBLIC_NEXT, party, seeds.next);
        add_public_line(set, KEY_PUBLIC_LAST, party, seeds.last);
        if (!seeds.last && seeds.used != fresh && set->change != KEYS_RETIRE)
            add_line(&set->public_lines, KEY_PUBLIC_LAST, party,
                     keyring_line(&set->old[i], KEY_PUBLIC_LAST, party));
        sodium_memzero(fresh, sizeof fresh);
    }
}

static void add_signing_keys(const struct key_set *set, struct buffer *text, uint32_t owner)
{
    uint8_t fresh[KEY_BYTES];
    struct stages seeds = signing_seeds(set, owner, fresh);
    buffer_add(text, set->public_lines.text, set->public_lines.length);
    add_line(text, KEY_SIGNING, party_at(set, owner), seeds.used);
    add_line(text, KEY_SIGNING_NEXT, party_at(set, owner), seeds.next);
    sodium_memzero(fresh, sizeof fresh);
}

/* The lower party's file is written first, so it has the truth if a change was cut short. */
static void add_pair(struct key_set *set, struct buffer *text, uint32_t owner, uint32_t other)
{
    uint32_t low = MIN_OF(owner, other), high = MAX_OF(owner, other);
    uint8_t fresh[KEY_BYTES];
    make_fresh(set, low, high, fresh);
    struct stages keys = {keyring_line(&set->old[low], KEY_IN_USE, party_at(set, high)),
                          keyring_line(&set->old[low], KEY_NEXT, party_at(set, high)),
                          keyring_line(&set->old[low], KEY_LAST, party_at(set, high))};
    /* Here too, a file that was left behind must not bring its keys back. */
    if (!keyring_line(&set->old[high], KEY_IN_USE, party_at(set, low)))
        keys.used = NULL;
    set->counts.made += owner == low && !keys.used;
    set->counts.kept += owner == low && keys.used;
    keys = apply_change(set, keys, fresh);
    add_line(text, KEY_IN_USE, party_at(set, other), keys.used);
    add_line(text, KEY_NEXT, party_at(set, other), keys.next);
    add_line(text, KEY_LAST, party_at(set, other), keys.last);
    sodium_memzero(fresh, sizeof fresh);
}

static bool write_file(struct key_set *set, uint32_t owner, bool replacing, struct error *error)
{
    const struct graph *links = &set->model->links;
    bool is_sensor = owner < set->coordinator, is_coordinator = owner == set->coordinator;
    struct buffer text = {0};
    buffer_printf(&text, KEY_FILE_HEADER " %s\n", party_name(party_at(set, owner)).text);
    add_pair(set, &text, owner, is_coordinator ? set->sensorctl : set->coordinator);
    if (is_sensor || is_coordinator)
        add_pair(set, &text, owner, set->plant);
    for (uint32_t k = 0; is_sensor && k < graph_degree(links, owner); k++)
        add_pair(set, &text, owner, graph_neighbours(links, owner)[k]);
    for (uint32_t i = 0; (is_coordinator || owner == set->plant) && i < set->coordinator; i++)
        add_pair(set, &text, owner, i);
    if (is_sensor && set->signs)
        add_signing_keys(set, &text, owner);

    char *path = path_of(set, owner);
    mode_t mask = umask(0077);
    bool written = replacing ? file_replace(path, text.text, text.length, error)
                             : file_create(path, text.text, text.length, 0600, error);
    umask(mask);
    free(path);
    sodium_memzero(text.text, text.length);
    buffer_free(&text);
    return written;
}

bool key_set_create(const struct scenario *scenario, const char *folder, struct error *error)
{
    if (!file_folder_is_empty(folder))
        return error_set(error,
                         "%s: is not an empty folder, and keys are never overwritten; to change "
                         "them, see --extend and --rotate",
                         folder);
    struct key_set set;
    key_set_init(&set, scenario, folder, KEYS_EXTEND);
    list_public_keys(&set);
    bool good = file_make_folder(folder, 0700, error);
    for (uint32_t i = 0; good && i < set.count; i++)
        good = write_file(&set, i, false, error);
    key_set_free(&set);
    return good;
}

static bool any_has(const struct key_set *set, const char *label)
{
    for (uint32_t i = 0; i < set->count; i++)
        if (keyring_line(&set->old[i], label, PARTY_COORDINATOR))
            return true;
    return false;
}

static bool check_stage(const struct key_set *set, struct error *error)
{
    bool offered = any_has(set, KEY_NEXT), switched = any_has(set, KEY_LAST);
    const char *due = NULL;
    if (set->change == KEYS_OFFER && switched)
        due = "retire";
    if (set->change == KEYS_SWITCH && !offered && !switched)
        due = "offer";
    if (set->change == KEYS_RETIRE && offered)
        due = "switch";
    return !due || error_set(error, "%s: the stage that is due is --rotate %s", set->folder, due);
}

/* A file may be missing only for a sensor that coordd has no key for either. */
static bool load_files(struct key_set *set, struct error *error)
{
    struct keyring *coordinator = &set->old[set->coordinator];
    bool good = keyring_load(coordinator, set->folder, PARTY_COORDINATOR, error);
    for (uint32_t i = 0; good && i < set->count; i++) {
        char *path = path_of(set, i);
        bool expected = keyring_line(coordinator, KEY_IN_USE, party_at(set, i));
        if (i != set->coordinator && (expected || access(path, F_OK) == 0))
            good = keyring_load(&set->old[i], path, party_at(set, i), error);
        free(path);
    }
    return good;
}

bool key_set_change(const struct scenario *scenario, const char *folder, enum key_change change,
                    struct key_counts *counts, struct error *error)
{
    struct stat status;
    if (stat(folder, &status) != 0 || !S_ISDIR(status.st_mode))
        return error_set(error, "%s: is no folder of keys; make one without --extend and --rotate",
                         folder);
    struct key_set set;
    key_set_init(&set, scenario, folder, change);
    bool good = load_files(&set, error) && check_stage(&set, error);
    if (good)
        list_public_keys(&set);
    for (uint32_t i = 0; good && i < set.count; i++)
        good = write_file(&set, i, true, error);
    *counts = set.counts;
    key_set_free(&set);
    return good;
}
