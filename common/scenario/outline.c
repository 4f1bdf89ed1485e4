#include "common/scenario/outline.h"

#include <stdio.h>
#include <string.h>

#include "common/base/buffer.h"
#include "common/base/memory.h"
#include "common/filter/table.h"
#include "common/scenario/digest.h"

/* How free a cluster is to change. Each level allows what those before it do. */
enum freedom { FREE_LABELS, FREE_ADDRESSES, FREE_ROSTER, FREE_NEVER };

/* A key that is not listed, by itself or by its section, never changes in a running cluster. */
static const struct {
    const char *key;
    enum freedom needs;
} changeable[] = {
    {"version", FREE_LABELS},
    {"description", FREE_LABELS},
    {"recording", FREE_LABELS},
    {"replay", FREE_LABELS},
    {"network.metrics", FREE_LABELS},
    {"system.states", FREE_LABELS},
    {"sensors[].name", FREE_LABELS},
    {"sensors[].position", FREE_LABELS},
    {"sensors[].host", FREE_ADDRESSES},
    {"sensors[].port", FREE_ADDRESSES},
    {"network.coordinator", FREE_ADDRESSES},
    {"edges", FREE_ROSTER},
    {"filter.rounds", FREE_ROSTER},
};

/* A key that must not change, with a hash of its value. */
struct outline_part {
    char key[40];
    bool of_one_sensor; /* It holds only for as long as that sensor is in the cluster. */
    uint8_t hash[DIGEST_BYTES];
};

struct walk {
    struct outline *outline;
    enum freedom freedom;
    size_t capacity;
    crypto_generichash_state roster;
};

static enum freedom freedom_of(const struct scenario *scenario)
{
    if (scenario->network.readings != READINGS_LOCAL)
        return FREE_LABELS;
    return filter_of(&scenario->model)->relays ? FREE_ROSTER : FREE_ADDRESSES;
}

static enum freedom needed_for(const char *key)
{
    for (size_t i = 0; i < COUNT_OF(changeable); i++)
        if (!strcmp(changeable[i].key, key))
            return changeable[i].needs;
    return FREE_NEVER;
}

static struct outline_part *add_part(struct walk *walk, const char *key, const json_t *value)
{
    struct outline *outline = walk->outline;
    if (outline->count == walk->capacity) {
        walk->capacity = 2 * walk->capacity + 16;
        outline->parts = memory_resize(outline->parts, walk->capacity, sizeof *outline->parts);
    }
    struct outline_part *part = &outline->parts[outline->count++];
    *part = (struct outline_part){0};
    snprintf(part->key, sizeof part->key, "%s", key);
    crypto_generichash_state hash;
    crypto_generichash_init(&hash, NULL, 0, DIGEST_BYTES);
    digest_add_value(&hash, value);
    crypto_generichash_final(&hash, part->hash, DIGEST_BYTES);
    return part;
}

/* A sensor without the keys that may change. */
static json_t *essence_of(const struct walk *walk, json_t *sensor)
{
    json_t *essence = json_object(), *value;
    const char *name;
    json_object_foreach (sensor, name, value) {
        char key[40];
        snprintf(key, sizeof key, "sensors[].%s", name);
        if (needed_for(key) > walk->freedom)
            json_object_set(essence, name, value);
    }
    return essence;
}

/* In the order of ids, so that the list may be rearranged. */
static void add_sensors(struct walk *walk, const struct scenario *scenario, const json_t *list)
{
    json_t *all = json_array();
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        json_t *essence = essence_of(walk, json_array_get(list, scenario->details[i].place));
        json_array_append_new(all, essence);
        if (walk->freedom < FREE_ROSTER)
            continue;
        char key[40];
        snprintf(key, sizeof key, "sensor %u", scenario->model.sensors[i].id);
        add_part(walk, key, essence)->of_one_sensor = true;
        digest_add_text(&walk->roster, key);
    }
    if (walk->freedom < FREE_ROSTER)
        add_part(walk, "sensors", all);
    json_decref(all);
}

static void add_key(struct walk *walk, const char *key, json_t *value, bool is_section)
{
    enum freedom needs = needed_for(key);
    if (needs == FREE_ROSTER && walk->freedom == FREE_ROSTER)
        digest_add_value(&walk->roster, value);
    if (needs <= walk->freedom)
        return;
    if (!is_section) {
        add_part(walk, key, value);
        return;
    }
    const char *name;
    json_t *member;
    json_object_foreach (value, name, member) {
        char path[40];
        snprintf(path, sizeof path, "%s.%s", key, name);
        add_key(walk, path, member, false);
    }
}

static int compare_parts(const void *left, const void *right)
{
    const struct outline_part *a = left, *b = right;
    return strcmp(a->key, b->key);
}

void outline_init(struct outline *outline, const struct scenario *scenario)
{
    *outline = (struct outline){0};
    memcpy(outline->id.digest, scenario->digest, DIGEST_BYTES);
    struct walk walk = {.outline = outline, .freedom = freedom_of(scenario)};
    crypto_generichash_init(&walk.roster, NULL, 0, DIGEST_BYTES);
    const char *key;
    json_t *value;
    json_object_foreach (scenario->document, key, value) {
        if (!strcmp(key, "sensors"))
            add_sensors(&walk, scenario, value);
        else
            add_key(&walk, key, value, json_is_object(value));
    }
    crypto_generichash_final(&walk.roster, outline->roster, DIGEST_BYTES);

    qsort(outline->parts, outline->count, sizeof *outline->parts, compare_parts);
    crypto_generichash_state hash;
    crypto_generichash_init(&hash, NULL, 0, DIGEST_BYTES);
    digest_add_text(&hash, "identity");
    for (size_t i = 0; i < outline->count; i++) {
        if (outline->parts[i].of_one_sensor)
            continue;
        digest_add_text(&hash, outline->parts[i].key);
        crypto_generichash_update(&hash, outline->parts[i].hash, DIGEST_BYTES);
    }
    crypto_generichash_final(&hash, outline->id.identity, DIGEST_BYTES);
}

void outline_free(struct outline *outline)
{
    free(outline->parts);
    *outline = (struct outline){0};
}

static const struct outline_part *find(const struct outline *outline,
                                       const struct outline_part *part)
{
    return bsearch(part, outline->parts, outline->count, sizeof *part, compare_parts);
}

static void list_key(struct buffer *list, const struct outline_part *part)
{
    if (list->length < 300)
        buffer_printf(list, "%s%s", list->length ? ", " : "", part->key);
}

bool outline_allows(const struct outline *running, const struct outline *next, struct error *error)
{
    struct buffer changed = {0};
    bool only_sensors = true;
    for (size_t i = 0; i < next->count; i++) {
        const struct outline_part *part = &next->parts[i], *before = find(running, part);
        if (before ? memcmp(before->hash, part->hash, DIGEST_BYTES) != 0 : !part->of_one_sensor) {
            list_key(&changed, part);
            only_sensors &= part->of_one_sensor;
        }
    }
    for (size_t i = 0; i < running->count; i++) {
        if (!running->parts[i].of_one_sensor && !find(next, &running->parts[i])) {
            list_key(&changed, &running->parts[i]);
            only_sensors = false;
        }
    }
    bool allowed = !changed.length;
    if (!allowed)
        error_format(error, "%s: %s", changed.text,
                     only_sensors ? "what a sensor measures cannot change while it is in the "
                                    "cluster; give it a new id, or stop the whole cluster"
                                  : "this change needs a stop of the whole cluster");
    buffer_free(&changed);
    return allowed;
}

bool outline_allows_scenario(const struct scenario *running, const struct scenario *next,
                             struct error *error)
{
    struct outline before, after;
    outline_init(&before, running);
    outline_init(&after, next);
    bool allowed = outline_allows(&before, &after, error);
    outline_free(&before);
    outline_free(&after);
    return allowed;
}

bool outline_same_roster(const struct outline *one, const struct outline *other)
{
    return !memcmp(one->roster, other->roster, DIGEST_BYTES);
}
