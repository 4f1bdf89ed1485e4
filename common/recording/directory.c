#include "common/recording/directory.h"

#include <stdio.h>
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/recording/sorter.h"
#include "common/text/cell.h"
#include "common/text/name_list.h"
#include "common/text/utf8.h"

enum { NOBODY = -1, MOST_REMEMBERED = 4 * LIMIT_NODES };

/* An entry is a sensor, by its index, or an input, after the last sensor. */
struct directory {
    const struct scenario *scenario;
    json_t *exact, *loose; /* From a name to its entry, or to NOBODY. */
    size_t quantities;
    uint32_t *channels; /* entries × quantities */
    bool found_any;
    struct name_list unknown;
    struct buffer key;
};

static void add_name(struct directory *directory, const char *name, uint32_t entry)
{
    json_object_set_new(directory->exact, name, json_integer(entry));
    const char *key = utf8_fold(&directory->key, name);
    bool shared = json_object_get(directory->loose, key);
    json_object_set_new(directory->loose, key, json_integer(shared ? NOBODY : (json_int_t)entry));
}

static void add_names(struct directory *directory)
{
    const struct scenario *scenario = directory->scenario;
    for (size_t i = 0; i < json_array_size(scenario->replay.ignore); i++) {
        const char *name = json_string_value(json_array_get(scenario->replay.ignore, i));
        json_object_set_new(directory->exact, name, json_integer(NOBODY));
    }
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        char id[16];
        snprintf(id, sizeof id, "%u", scenario->model.sensors[i].id);
        add_name(directory, scenario->details[i].name ? scenario->details[i].name : id, i);
    }
    for (uint32_t i = 0; i < scenario->model.inputs; i++)
        add_name(directory, scenario->input_names[i], scenario->model.sensor_count + i);
}

/* The one state that a node measures, or the number of states if there are more. */
static size_t state_of(const struct model *model, uint32_t node)
{
    size_t state = model->dimension, count = 0;
    for (size_t j = 0; j < model->dimension; j++) {
        if (model->raw_C[(size_t)node * model->dimension + j] != 0) {
            state = j;
            count++;
        }
    }
    return count == 1 ? state : model->dimension;
}

static bool add_channel(struct directory *directory, const struct channels *channels,
                        uint32_t channel, struct error *error)
{
    const struct model *model = &directory->scenario->model;
    uint32_t place = channels->list[channel].place;
    size_t entry = model->sensor_count + place - model->nodes, quantity = 0;
    if (place < model->nodes) {
        entry = model->owner[place];
        if (directory->quantities > 1)
            quantity = state_of(model, place);
    }
    uint32_t *slots = &directory->channels[entry * directory->quantities];
    if (quantity >= directory->quantities || slots[quantity] != CHANNEL_NONE)
        return error_set(error,
                         "%s: replay: has no quantity for \"%s\"; in a long table the j-th "
                         "quantity is the j-th state, and a sensor measures each at most once",
                         directory->scenario->path, channels->list[channel].name);
    slots[quantity] = channel;
    return true;
}

struct directory *directory_new(const struct channels *channels, struct error *error)
{
    const struct scenario *scenario = channels->scenario;
    struct directory *directory = memory_new(1, sizeof *directory);
    *directory = (struct directory){.scenario = scenario,
                                    .exact = json_object(),
                                    .loose = json_object(),
                                    .quantities = replay_quantities(&scenario->replay)};
    size_t count = (scenario->model.sensor_count + scenario->model.inputs) * directory->quantities;
    directory->channels = memory_new(count, sizeof *directory->channels);
    memset(directory->channels, 0xff, count * sizeof *directory->channels);
    add_names(directory);
    for (uint32_t channel = 0; channel < channels->count; channel++) {
        if (!add_channel(directory, channels, channel, error)) {
            directory_free(directory);
            return NULL;
        }
    }
    return directory;
}

/* For a spelling that has not come up before. */
static json_int_t search(struct directory *directory, const char *written)
{
    char name[COLUMN_NAME_SIZE];
    cell_name(name, sizeof name, written);
    const json_t *known = json_object_get(directory->exact, name);
    if (!known)
        known = json_object_get(directory->loose, utf8_fold(&directory->key, name));
    json_int_t entry = known ? json_integer_value(known) : NOBODY;
    if (json_object_size(directory->exact) < MOST_REMEMBERED) {
        json_object_set_new(directory->exact, written, json_integer(entry));
        if (!known)
            name_list_add(&directory->unknown, name);
    }
    return entry;
}

const uint32_t *directory_find(struct directory *directory, const char *name)
{
    const json_t *known = json_object_get(directory->exact, name);
    json_int_t entry = known ? json_integer_value(known) : search(directory, name);
    if (entry == NOBODY)
        return NULL;
    directory->found_any = true;
    return &directory->channels[(size_t)entry * directory->quantities];
}

bool directory_conclude(const struct directory *directory, const char *path, struct error *error)
{
    const char *unknown = buffer_text(&directory->unknown.text);
    if (directory->unknown.count && !directory->found_any)
        return error_set(error, "%s: has no row for any sensor of %s; its rows are for %s", path,
                         directory->scenario->path, unknown);
    if (directory->unknown.count)
        log_warning("%s: ignoring the rows of sensors that the scenario does not have: %s", path,
                    unknown);
    return true;
}

void directory_free(struct directory *directory)
{
    if (!directory)
        return;
    json_decref(directory->exact);
    json_decref(directory->loose);
    name_list_free(&directory->unknown);
    buffer_free(&directory->key);
    free(directory->channels);
    free(directory);
}
