#include "common/recording/export.h"

#include <math.h>
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/recording/directory.h"
#include "common/text/cell.h"
#include "common/text/measure.h"
#include "common/text/utf8.h"

/* The unit of a channel's first reading, which all its others must have. */
struct first_unit {
    char unit[UNIT_SIZE];
    unsigned long line; /* 0 before the first reading. */
};

struct export_reader {
    const struct replay *replay;
    const struct channels *channels;
    struct rows *rows;
    struct joined time, sensor, quantity;
    size_t needed; /* A row with fewer cells is short. */

    struct columns columns;         /* Of a wide table. */
    struct directory *directory;    /* Of a long one. */
    uint32_t values[LIMIT_OUTPUTS]; /* A long table's columns of readings. */

    struct first_unit *units; /* Per channel. */
    struct reading *readings;
    char label[LIMIT_LABEL + 1];
    double previous_time;
};

/* Looks in the table's current row. */
static bool find_column(const struct table *table, const json_t *wanted, uint32_t *column)
{
    if (json_is_number(wanted)) {
        *column = (uint32_t)json_number_value(wanted) - 1;
        return *column < table->count;
    }
    struct buffer key = {0}, folded = {0};
    utf8_fold(&key, json_string_value(wanted));
    *column = COLUMN_NONE;
    for (uint32_t i = 0; i < table->count; i++) {
        char heading[HEADING_SIZE];
        utf8_excerpt(heading, sizeof heading, cell_unguard(table->cells[i]));
        if (!strcmp(heading, json_string_value(wanted))) {
            *column = i;
            break;
        }
        if (*column == COLUMN_NONE && !strcmp(utf8_fold(&folded, heading), key.text))
            *column = i;
    }
    buffer_free(&key);
    buffer_free(&folded);
    return *column != COLUMN_NONE;
}

/* Whether the table's current row has every column that the layout names. */
static bool find_named_columns(struct export_reader *reader, size_t *found, struct error *error)
{
    const struct replay *replay = reader->replay;
    const struct {
        const char *key;
        const json_t *list;
        uint32_t *columns;
    } lists[] = {{"time", replay->time, reader->time.columns},
                 {"sensor", replay->sensor, reader->sensor.columns},
                 {"quantity", replay->quantity, reader->quantity.columns},
                 {"values", replay->values, reader->values}};
    bool all = true;
    *found = 0;
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        for (size_t k = 0; k < json_array_size(lists[i].list); k++) {
            const json_t *wanted = json_array_get(lists[i].list, k);
            if (find_column(&reader->rows->table, wanted, &lists[i].columns[k])) {
                ++*found;
                reader->needed = MAX_OF(reader->needed, lists[i].columns[k] + 1);
            } else if (all) {
                char *name = json_dumps(wanted, JSON_ENCODE_ANY);
                all = error_set(error,
                                "the header has no column %s, which replay.%s names in %s; change "
                                "that key, or run sensorctl init on this file",
                                name, lists[i].key, reader->channels->scenario->path);
                free(name);
            }
        }
    }
    return all || rows_blame(reader->rows, error);
}

static bool find_long_header(struct export_reader *reader, struct error *error)
{
    struct table *table = &reader->rows->table;
    struct error problem;
    size_t most = 0, found;
    for (int row = 0; row < TABLE_HEAD_ROWS; row++) {
        enum read_result result = table_next(table, &problem);
        if (result == READ_END)
            break;
        if (result == READ_ERROR) {
            *error = problem;
            break;
        }
        reader->needed = 0;
        if (find_named_columns(reader, &found, &problem))
            return true;
        if (row == 0 || found > most) {
            *error = problem;
            most = found;
        }
    }
    return false;
}

static bool find_wide_header(struct export_reader *reader, struct error *error)
{
    size_t found;
    if (!columns_find(&reader->columns, &reader->rows->table, reader->channels, error))
        return false;
    reader->needed = reader->columns.needed;
    return find_named_columns(reader, &found, error);
}

struct export_reader *export_open(struct rows *rows, const struct channels *channels,
                                  struct error *error)
{
    const struct replay *replay = &channels->scenario->replay;
    struct export_reader *reader = memory_new(1, sizeof *reader);
    *reader =
        (struct export_reader){.replay = replay,
                               .channels = channels,
                               .rows = rows,
                               .time.count = json_array_size(replay->time),
                               .sensor.count = json_array_size(replay->sensor),
                               .quantity.count = json_array_size(replay->quantity),
                               .units = memory_new(channels->count, sizeof *reader->units),
                               .readings = memory_new(channels->count, sizeof *reader->readings),
                               .previous_time = NAN};
    bool good;
    if (replay_is_long(replay))
        good =
            (reader->directory = directory_new(channels, error)) && find_long_header(reader, error);
    else
        good = find_wide_header(reader, error);
    if (good && rows_start(rows, rows->table.line, error))
        return reader;
    export_close(reader);
    return NULL;
}

bool export_rewind(struct export_reader *reader, struct error *error)
{
    reader->previous_time = NAN;
    return rows_start(reader->rows, reader->rows->header_line, error);
}

static bool check_unit(struct export_reader *reader, uint32_t channel, const char *unit,
                       struct error *error)
{
    struct first_unit *first = &reader->units[channel];
    if (first->line) {
        return !strcmp(first->unit, unit) ||
               error_set(error,
                         "has another unit than line %lu, which has \"%s\"; export all of a "
                         "sensor's readings in one unit",
                         first->line, first->unit);
    }
    memcpy(first->unit, unit, UNIT_SIZE);
    first->line = reader->rows->table.line;
    return !*unit || cell_is_listed(unit, reader->replay->units) ||
           error_set(error, "has a unit that replay.units does not list; add it if the scenario "
                            "is in that unit");
}

/* Adds the cell's reading to the row, unless it is missing. */
static bool read_cell(struct export_reader *reader, uint32_t column, uint32_t channel,
                      struct export_row *row, struct error *error)
{
    const struct replay *replay = reader->replay;
    const struct table *table = &reader->rows->table;
    const char *cell = table_cell(table, column);
    struct measure measure;
    if (!*cell || cell_is_listed(cell, replay->missing))
        return true;
    if (!measure_parse(cell, replay->decimal, &measure)) {
        if (measure_is_missing(cell))
            return true;
        error_format(error,
                     "is not a number with a decimal %s; if it marks a missing reading, add it to "
                     "replay.missing",
                     replay->decimal == '.' ? "point" : "comma");
    } else if (isnan(measure.value) || replay_lists_number(replay->missing, measure.value)) {
        return true;
    } else if (check_unit(reader, channel, measure.unit, error)) {
        row->readings[row->count++] = (struct reading){row->moment.seconds, measure.value,
                                                       table->line, channel, row->moment.zone};
        return true;
    }
    char shown[48];
    struct error cause = *error;
    utf8_excerpt(shown, sizeof shown, cell);
    return error_set(error, "column %u (%s): \"%s\" %.500s", column + 1,
                     reader->rows->headings[column], shown, cause.text);
}

static bool read_wide_row(struct export_reader *reader, struct export_row *row, struct error *error)
{
    for (uint32_t channel = 0; channel < reader->channels->count; channel++)
        if (!read_cell(reader, reader->columns.of_channel[channel], channel, row, error))
            return false;
    return true;
}

static bool read_long_row(struct export_reader *reader, const uint32_t *channels,
                          struct export_row *row, struct error *error)
{
    const struct replay *replay = reader->replay;
    const char *quantity = rows_join(reader->rows, &reader->quantity);
    for (size_t j = 0; j < replay_quantities(replay); j++) {
        if (channels[j] == CHANNEL_NONE)
            continue;
        if (replay->quantity &&
            strcmp(quantity, json_string_value(json_array_get(replay->quantities, j))) != 0)
            continue;
        if (!read_cell(reader, reader->values[replay->quantity ? 0 : j], channels[j], row, error))
            return false;
    }
    return true;
}

static bool read_time(struct export_reader *reader, struct export_row *row, struct error *error)
{
    const struct replay *replay = reader->replay;
    utf8_excerpt(reader->label, sizeof reader->label, rows_join(reader->rows, &reader->time));
    if (!rows_check_label(reader->label, error))
        return false;
    if (replay->step == 0)
        return true;
    if (!time_parse(reader->label, replay->time_format, &row->moment))
        return error_set(error,
                         "\"%s\" is not a time in the format \"%s\"; correct it, or change "
                         "replay.time_format",
                         reader->label, time_format_names[replay->time_format]);
    /* A long table may go back to the morning for its next sensor, so only a wide one has days. */
    if (replay->time_format == TIME_CLOCK && !reader->directory)
        row->moment.seconds = time_follow_clock(row->moment.seconds, reader->previous_time);
    reader->previous_time = row->moment.seconds;
    return true;
}

enum read_result export_next(struct export_reader *reader, bool times_only, struct export_row *row,
                             struct error *error)
{
    struct rows *rows = reader->rows;
    enum read_result result;
    while ((result = rows_next(rows, reader->needed, error)) == READ_OK) {
        *row = (struct export_row){
            .line = rows->table.line, .label = reader->label, .readings = reader->readings};
        const uint32_t *channels = NULL;
        if (reader->directory &&
            !(channels = directory_find(reader->directory, rows_join(rows, &reader->sensor))))
            continue;
        bool good = read_time(reader, row, error);
        if (!good && !rows->table.text.ended && rows->table.count < reader->needed)
            continue; /* The file was cut within this row's time. */
        if (good && !times_only)
            good = channels ? read_long_row(reader, channels, row, error)
                            : read_wide_row(reader, row, error);
        if (good)
            return READ_OK;
        rows_blame(rows, error);
        return READ_ERROR;
    }
    return result;
}

bool export_conclude(const struct export_reader *reader, struct error *error)
{
    const char *path = reader->rows->table.text.path;
    if (reader->directory)
        return directory_conclude(reader->directory, path, error);
    struct name_list unused = {0};
    bool *used = memory_new(reader->rows->width, sizeof *used);
    for (uint32_t channel = 0; channel < reader->channels->count; channel++)
        used[reader->columns.of_channel[channel]] = true;
    for (size_t i = 0; i < reader->time.count; i++)
        used[reader->time.columns[i]] = true;
    for (size_t column = 0; column < reader->rows->width; column++) {
        const char *heading = reader->rows->headings[column];
        if (!used[column] && *heading && !cell_is_listed(heading, reader->replay->ignore))
            name_list_add(&unused, heading);
    }
    columns_warn_of_unused(&unused, path);
    name_list_free(&unused);
    free(used);
    return true;
}

void export_close(struct export_reader *reader)
{
    if (!reader)
        return;
    columns_free(&reader->columns);
    directory_free(reader->directory);
    free(reader->units);
    free(reader->readings);
    free(reader);
}
