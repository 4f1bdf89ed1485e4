#include "common/scenario/replay.h"

#include <string.h>

#include "common/base/memory.h"
#include "common/scenario/fields.h"
#include "common/text/table.h"
#include "common/text/times.h"

enum { MOST_MARKS = 100, MOST_IGNORED = 1000000 };

struct scalars {
    uint32_t time_format, decimal;
    double step, phase;
};

static const char *const decimal_marks[] = {".", ",", NULL};

#define AT(member) .offset = offsetof(struct scalars, member)

static const struct field replay_fields[] = {
    {"time", FIELD_OTHER, .required = false},
    {"time_format", FIELD_CHOICE, AT(time_format), .choices = time_format_names},
    {"step", FIELD_NUMBER, AT(step), .high = FIELD_HUGE},
    {"phase", FIELD_NUMBER, AT(phase), .low = -FIELD_HUGE, .high = FIELD_HUGE},
    {"sensor", FIELD_OTHER, .required = false},
    {"quantity", FIELD_OTHER, .required = false},
    {"quantities", FIELD_OTHER, .required = false},
    {"values", FIELD_OTHER, .required = false},
    {"decimal", FIELD_CHOICE, AT(decimal), .choices = decimal_marks},
    {"units", FIELD_OTHER, .required = false},
    {"missing", FIELD_OTHER, .required = false},
    {"ignore", FIELD_OTHER, .required = false},
    {0},
};

/* What a list may hold besides text. */
enum also { NOTHING_ELSE, POSITIONS, NUMBERS };

static bool check_list(const json_t *list, size_t most, enum also also, struct error *error)
{
    if (!field_list(list, most, error))
        return false;
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *entry = json_array_get(list, i);
        uint64_t position;
        if (json_is_string(entry) || (also == NUMBERS && json_is_number(entry)))
            continue;
        if (also != POSITIONS || !json_is_number(entry))
            return error_set(error, "entry %zu: must be text", i);
        if (!field_whole(entry, 1, TABLE_MAX_COLUMNS, &position, error))
            return error_wrap(error, "entry %zu", i);
    }
    return true;
}

static bool read_lists(struct replay *replay, const json_t *section, struct error *error)
{
    const struct {
        const char *key;
        const json_t **list;
        size_t most;
        enum also also;
    } lists[] = {
        {"time", &replay->time, REPLAY_MOST_JOINED, POSITIONS},
        {"sensor", &replay->sensor, REPLAY_MOST_JOINED, POSITIONS},
        {"quantity", &replay->quantity, 1, POSITIONS},
        {"values", &replay->values, LIMIT_OUTPUTS, POSITIONS},
        {"quantities", &replay->quantities, LIMIT_OUTPUTS, NOTHING_ELSE},
        {"missing", &replay->missing, MOST_MARKS, NUMBERS},
        {"units", &replay->units, MOST_MARKS, NOTHING_ELSE},
        {"ignore", &replay->ignore, MOST_IGNORED, NOTHING_ELSE},
    };
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        const json_t *list = json_object_get(section, lists[i].key);
        if (list && !check_list(list, lists[i].most, lists[i].also, error))
            return error_wrap(error, "replay.%s", lists[i].key);
        if (json_array_size(list))
            *lists[i].list = list;
    }
    return true;
}

static bool check_together(const struct replay *replay, struct error *error)
{
    if (replay->step > 0 && !replay->time)
        return error_set(error, "replay.time: is missing, and replay.step needs it");
    if (!replay->sensor) {
        return !(replay->values || replay->quantity || replay->quantities) ||
               error_set(error, "replay.sensor: is missing; values and quantities belong to a long "
                                "table, in which a column names the sensor");
    }
    if (replay->step == 0)
        return error_set(error, "replay.step: is missing, and a long table needs it");
    if (!replay->values)
        return error_set(error, "replay.values: is missing, and a long table needs it");
    if (!replay->quantity != !replay->quantities)
        return error_set(error, "replay.quantity: goes together with replay.quantities");
    return !replay->quantity || json_array_size(replay->values) == 1 ||
           error_set(error, "replay.values: must be one column, as replay.quantity is given");
}

bool replay_read(struct replay *replay, const json_t *section, struct error *error)
{
    struct scalars scalars = {0};
    *replay = (struct replay){.given = section != NULL};
    if (!fields_read(section, "replay", replay_fields, &scalars, error))
        return false;
    replay->time_format = scalars.time_format;
    replay->decimal = *decimal_marks[scalars.decimal];
    replay->step = scalars.step;
    replay->phase = scalars.phase;
    return read_lists(replay, section, error) && check_together(replay, error);
}

bool replay_lists_number(const json_t *list, double value)
{
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *entry = json_array_get(list, i);
        if (json_is_number(entry) && json_number_value(entry) == value)
            return true;
    }
    return false;
}
