#include "common/recording/recording.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/recording/columns.h"
#include "common/recording/timeline.h"
#include "common/text/cell.h"
#include "common/text/utf8.h"

enum { MOST_UNIT_ROWS = 3 };

struct recording {
    const struct scenario *scenario;
    struct table table;
    struct columns columns;
    uint32_t last_column; /* Of those with readings. */
    uint64_t steps;
    /* What recording_check() warns of. */
    uint64_t unit_rows, short_rows;
    unsigned long unit_line, short_line, cut_line;
};

struct recording *recording_open(const char *path, const struct scenario *scenario,
                                 struct error *error)
{
    struct recording *recording = memory_new(1, sizeof *recording);
    recording->scenario = scenario;
    if (!table_open(&recording->table, path, error)) {
        free(recording);
        return NULL;
    }
    if (!columns_find(&recording->columns, &recording->table, scenario, error)) {
        recording_close(recording);
        return NULL;
    }
    for (uint32_t node = 0; node < scenario->model.nodes; node++)
        recording->last_column = MAX_OF(recording->last_column, recording->columns.of_node[node]);
    return recording;
}

void recording_close(struct recording *recording)
{
    if (!recording)
        return;
    columns_free(&recording->columns);
    table_close(&recording->table);
    free(recording);
}

/* Loggers put rows such as "s,°C,°C" or ",-,-" under the header: words, and no number. */
static bool is_unit_row(const struct recording *recording)
{
    const struct table *table = &recording->table;
    const char *label = table_cell(table, recording->columns.label);
    double value;
    if (recording->steps || recording->unit_rows == MOST_UNIT_ROWS || strpbrk(label, "0123456789"))
        return false;
    bool words = false;
    for (uint32_t node = 0; node < recording->scenario->model.nodes; node++) {
        const char *cell = table_cell(table, recording->columns.of_node[node]);
        enum cell_kind kind = cell_parse(cell, &value);
        if (cell_kind_is_number(kind) || isdigit((unsigned char)cell[strspn(cell, " +-")]))
            return false;
        words |= kind == CELL_TEXT || (cell_is_empty(label) && strchr(cell, '-'));
    }
    return words;
}

static bool check_shape(struct recording *recording, struct error *error)
{
    struct table *table = &recording->table;
    for (size_t column = recording->columns.count; column < table->count; column++)
        if (!cell_is_empty(table->cells[column]))
            return error_set(error, "has %zu cells, but the header has %zu; %s", table->count,
                             recording->columns.count,
                             table->separator == ','
                                 ? "if numbers have decimal commas, separate cells with semicolons"
                                 : "give every column a heading");
    if (table->count > recording->last_column)
        return true;
    if (!table->text.ended && table->count > 1) {
        /* The writer stopped in mid-row, so "19.4" may have been cut to "1". */
        recording->cut_line = table->line;
        table->count--;
    } else if (recording->short_rows++ == 0) {
        recording->short_line = table->line;
    }
    return true;
}

static bool read_label(const struct recording *recording, char label[LIMIT_LABEL + 1],
                       struct error *error)
{
    utf8_excerpt(label, LIMIT_LABEL + 1,
                 cell_unguard(table_cell(&recording->table, recording->columns.label)));
    if (cell_is_summary(label))
        return error_set(error, "the row \"%s\" sums up other rows and is not a step; remove it",
                         label);
    /* Written out again with no label and no readings, the step would be an empty row. */
    if (cell_is_empty(label))
        snprintf(label, LIMIT_LABEL + 1, "%llu", (unsigned long long)recording->steps);
    return true;
}

static bool read_readings(struct recording *recording, double *readings, struct error *error)
{
    for (uint32_t node = 0; node < recording->scenario->model.nodes; node++) {
        uint32_t column = recording->columns.of_node[node];
        if (table_number(&recording->table, column, &readings[node], error))
            continue;
        char name[COLUMN_NAME_SIZE];
        scenario_column_name(recording->scenario, node, false, name);
        return error_wrap(error, "column %u (%s)", column + 1, name);
    }
    return true;
}

enum recording_result recording_next(struct recording *recording, double *readings,
                                     char label[LIMIT_LABEL + 1], struct error *error)
{
    struct table *table = &recording->table;
    enum read_result result;
    while ((result = table_next(table, error)) == READ_OK && is_unit_row(recording))
        if (recording->unit_rows++ == 0)
            recording->unit_line = table->line;
    if (result != READ_OK)
        return result == READ_END ? RECORDING_END : RECORDING_ERROR;
    recording->steps++;
    if (check_shape(recording, error) && read_label(recording, label, error) &&
        read_readings(recording, readings, error))
        return RECORDING_ROW;
    error_prefix(error, "%s:%lu", table->text.path, table->line);
    return RECORDING_ERROR;
}

static void warn_of_layout(const struct recording *recording, const char *path)
{
    const struct columns *columns = &recording->columns;
    text_warn_of_encoding(&recording->table.text);
    if (columns->ignored_count)
        log_warning("%s: ignoring %zu column%s that no sensor is named for: %s", path,
                    columns->ignored_count, columns->ignored_count > 1 ? "s" : "",
                    buffer_text(&columns->ignored));
    if (recording->unit_rows)
        log_warning("%s:%lu: skipping a row without numbers under the header, taken for units",
                    path, recording->unit_line);
    if (recording->short_rows)
        log_warning("%s:%lu: the row is shorter than the header (%llu such in all); the absent "
                    "cells count as missing readings",
                    path, recording->short_line, (unsigned long long)recording->short_rows);
    if (recording->cut_line)
        log_warning("%s:%lu: the file ends in the middle of a row; its last cell may be cut, and "
                    "counts as missing with the absent ones",
                    path, recording->cut_line);
}

bool recording_check(const char *path, const struct scenario *scenario, uint64_t *steps,
                     struct error *error)
{
    struct recording *recording = recording_open(path, scenario, error);
    if (!recording)
        return false;
    double *readings = memory_new(scenario->model.nodes, sizeof *readings);
    char label[LIMIT_LABEL + 1];
    struct timeline timeline = {0};
    enum recording_result result;
    while ((result = recording_next(recording, readings, label, error)) == RECORDING_ROW)
        timeline_add(&timeline, label, recording->table.line);
    *steps = recording->steps;
    bool good = result == RECORDING_END &&
                (*steps || error_set(error, "%s: has a header but no rows of readings", path));
    if (good) {
        warn_of_layout(recording, path);
        timeline_warn(&timeline, path);
    }
    free(readings);
    recording_close(recording);
    return good;
}
