/*
 * A scenario with a "replay" section has its recording read through export.c and binning.c. Any
 * other recording is plain, a row for a step and a column for a sensor, and is read here.
 */
#include "common/recording/recording.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/recording/binning.h"
#include "common/recording/timeline.h"
#include "common/text/cell.h"
#include "common/text/utf8.h"

enum { MOST_UNIT_ROWS = 3 };

struct recording {
    struct channels channels;
    struct rows rows;
    struct binning *binning; /* NULL for a plain recording. */
    struct columns columns;  /* Of a plain one. */
    double *values;          /* The step's, by place: readings, then inputs. */
    uint64_t steps;
    struct timeline timeline; /* Of the rows that recording_read() took as they stand. */
};

/* A run's own readings.csv is plain, whatever the layout of the file that the run replayed. */
static bool is_plain(struct recording *recording, bool *plain, struct error *error)
{
    const struct replay *replay = &recording->channels.scenario->replay;
    struct table *table = &recording->rows.table;
    *plain = !replay->given;
    if (*plain)
        return true;
    if (table_next(table, error) != READ_OK)
        return false;
    bool is_the_layout = !replay_is_long(replay) && cell_is_listed("step", replay->time);
    *plain = !is_the_layout && table->separator == ',' && !strcmp(table->cells[0], "step") &&
             columns_are_own(table, &recording->channels);
    return table_seek(table, 0, error);
}

static bool find_layout(struct recording *recording, struct error *error)
{
    struct rows *rows = &recording->rows;
    bool plain;
    if (!is_plain(recording, &plain, error))
        return false;
    if (plain)
        return columns_find(&recording->columns, &rows->table, &recording->channels, error) &&
               rows_start(rows, rows->table.line, error);
    struct export_reader *reader = export_open(rows, &recording->channels, error);
    if (reader)
        recording->binning =
            binning_open(reader, &recording->channels, rows->table.text.path, error);
    return recording->binning;
}

struct recording *recording_open(const char *path, const struct scenario *scenario,
                                 struct error *error)
{
    struct recording *recording = memory_new(1, sizeof *recording);
    struct table *table = &recording->rows.table;
    if (!(scenario->replay.given ? table_open_export : table_open)(table, path, error)) {
        free(recording);
        return NULL;
    }
    channels_init(&recording->channels, scenario);
    recording->values = memory_new(recording->channels.places, sizeof *recording->values);
    if (find_layout(recording, error))
        return recording;
    recording_close(recording);
    return NULL;
}

void recording_close(struct recording *recording)
{
    if (!recording)
        return;
    binning_close(recording->binning);
    columns_free(&recording->columns);
    rows_close(&recording->rows);
    channels_free(&recording->channels);
    free(recording->values);
    free(recording);
}

/* Loggers put rows such as "s,°C,°C" or ",-,-" under the header: words, and no number. */
static bool is_unit_row(const struct recording *recording)
{
    const struct table *table = &recording->rows.table;
    const char *label = table_cell(table, recording->columns.label);
    double value;
    if (recording->steps || recording->rows.unit_rows == MOST_UNIT_ROWS ||
        strpbrk(label, "0123456789"))
        return false;
    bool words = false;
    for (uint32_t channel = 0; channel < recording->channels.count; channel++) {
        const char *cell = table_cell(table, recording->columns.of_channel[channel]);
        enum cell_kind kind = cell_parse(cell, &value);
        if (cell_kind_is_number(kind) || isdigit((unsigned char)cell[strspn(cell, " +-")]))
            return false;
        words |= kind == CELL_TEXT || (cell_is_empty(label) && strchr(cell, '-'));
    }
    return words;
}

static bool read_cells(struct recording *recording, char label[LIMIT_LABEL + 1],
                       struct error *error)
{
    struct table *table = &recording->rows.table;
    if (!rows_check_shape(&recording->rows, recording->columns.needed, error))
        return false;
    utf8_excerpt(label, LIMIT_LABEL + 1, cell_unguard(table_cell(table, recording->columns.label)));
    if (!rows_check_label(label, error))
        return false;
    for (uint32_t i = 0; i < recording->channels.count; i++) {
        const struct channel *channel = &recording->channels.list[i];
        uint32_t column = recording->columns.of_channel[i];
        if (!table_number(table, column, &recording->values[channel->place], error))
            return error_wrap(error, "column %u (%s)", column + 1, channel->name);
    }
    return true;
}

static enum read_result read_plain_row(struct recording *recording, char label[LIMIT_LABEL + 1],
                                       struct error *error)
{
    struct rows *rows = &recording->rows;
    enum read_result result;
    while ((result = table_next(&rows->table, error)) == READ_OK && is_unit_row(recording))
        if (rows->unit_rows++ == 0)
            rows->unit_line = rows->table.line;
    if (result != READ_OK || read_cells(recording, label, error))
        return result;
    rows_blame(rows, error);
    return READ_ERROR;
}

enum recording_result recording_next(struct recording *recording, double *readings,
                                     char label[LIMIT_LABEL + 1], struct error *error)
{
    for (uint32_t place = 0; place < recording->channels.places; place++)
        recording->values[place] = NAN;
    enum read_result result =
        recording->binning ? binning_next(recording->binning, recording->values, label, error)
                           : read_plain_row(recording, label, error);
    if (result != READ_OK)
        return result == READ_END ? RECORDING_END : RECORDING_ERROR;
    recording->steps++;
    /* Written out again with no label and no readings, the step would be an empty row. */
    if (cell_is_empty(label))
        snprintf(label, LIMIT_LABEL + 1, "%llu", (unsigned long long)recording->steps);
    memcpy(readings, recording->values,
           recording->channels.scenario->model.nodes * sizeof *readings);
    return RECORDING_ROW;
}

const double *recording_inputs(const struct recording *recording)
{
    return recording->values + recording->channels.scenario->model.nodes;
}

static bool conclude(const struct recording *recording, struct error *error)
{
    const struct rows *rows = &recording->rows;
    const char *path = rows->table.text.path;
    if (recording->binning && !binning_conclude(recording->binning, error))
        return false;
    if (recording->steps == 0)
        return error_set(error, "%s: has a header but no rows of readings", path);
    rows_warn(rows);
    columns_warn_of_unused(&recording->columns.unused, path);
    if (!recording->binning && rows->unit_rows)
        log_warning("%s:%lu: skipping a row without numbers under the header, taken for units",
                    path, rows->unit_line);
    timeline_warn(&recording->timeline, path);
    return true;
}

bool recording_read(const char *path, const struct scenario *scenario, bool warn,
                    struct recording_visitor visitor, struct error *error)
{
    struct recording *recording = recording_open(path, scenario, error);
    if (!recording)
        return false;
    double *readings = memory_new(scenario->model.nodes, sizeof *readings);
    char label[LIMIT_LABEL + 1];
    bool rows_are_steps = !recording->binning || scenario->replay.step == 0;
    enum recording_result result;
    while ((result = recording_next(recording, readings, label, error)) == RECORDING_ROW) {
        if (warn && rows_are_steps)
            timeline_add(&recording->timeline, label, recording->rows.table.line);
        visitor.visit(visitor.context, readings, label);
    }
    bool good = result == RECORDING_END && (!warn || conclude(recording, error));
    free(readings);
    recording_close(recording);
    return good;
}

static void count_step(void *steps, const double *readings, const char *label)
{
    (void)readings;
    (void)label;
    ++*(uint64_t *)steps;
}

bool recording_check(const char *path, const struct scenario *scenario, uint64_t *steps,
                     struct error *error)
{
    *steps = 0;
    return recording_read(path, scenario, true, (struct recording_visitor){count_step, steps},
                          error);
}
