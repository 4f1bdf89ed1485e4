#include "common/recording/rows.h"

#include <ctype.h>
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/text/cell.h"
#include "common/text/measure.h"
#include "common/text/times.h"
#include "common/text/utf8.h"

enum { MOST_UNIT_ROWS = 4 };

static void remember(struct rows *rows)
{
    const struct buffer *cells = &rows->table.storage;
    json_object_setn_new_nocheck(rows->preamble, cells->text, cells->length, json_true());
}

static void *copy_cells(const struct rows *rows)
{
    char(*cells)[HEADING_SIZE] = memory_new(rows->width, sizeof *cells);
    for (size_t i = 0; i < rows->width; i++)
        utf8_excerpt(cells[i], HEADING_SIZE, cell_unguard(table_cell(&rows->table, i)));
    return cells;
}

bool rows_start(struct rows *rows, unsigned long header_line, struct error *error)
{
    struct table *table = &rows->table;
    if (!rows->preamble)
        rows->preamble = json_object();
    json_object_clear(rows->preamble);
    if (!table_seek(table, 0, error))
        return false;
    while (table->line < header_line) {
        enum read_result result = table_next(table, error);
        if (result != READ_OK)
            return result == READ_END &&
                   error_set(error, "%s: changed while it was read", table->text.path);
        remember(rows);
    }
    rows->header_line = header_line;
    rows->count = rows->unit_rows = rows->short_rows = rows->cut_line = 0;
    if (!rows->headings) {
        rows->width = table->count;
        rows->headings = copy_cells(rows);
    }
    return true;
}

/* Files that were joined may have a byte-order mark before a header, so the cells are trimmed. */
static bool repeats_header(const struct rows *rows)
{
    for (size_t i = 0; i < rows->width; i++) {
        size_t length;
        const char *cell = utf8_trim(table_cell(&rows->table, i), &length);
        if (length != strlen(rows->headings[i]) || strncmp(cell, rows->headings[i], length) != 0)
            return false;
    }
    return true;
}

/* Whether a cell is a number or a time. */
static bool has_data(const struct table *table)
{
    for (size_t i = 0; i < table->count; i++)
        if (measure_is_written(table->cells[i]) || time_is_written(table->cells[i]))
            return true;
    return false;
}

/* Loggers put rows such as "s,°C,°C" or ",-,-" under the header. */
static bool is_unit_row(const struct rows *rows)
{
    const struct table *table = &rows->table;
    if (rows->count || rows->unit_rows == MOST_UNIT_ROWS || has_data(table) ||
        strpbrk(table->cells[0], "0123456789"))
        return false;
    for (size_t i = 1; i < table->count; i++)
        if (!measure_is_missing(table->cells[i]) || strchr(table->cells[i], '-'))
            return true;
    return false;
}

/* InfluxDB puts rows such as "#group,false,true" before each table, and people add comments. */
static bool is_comment(const struct table *table)
{
    const char *first = table->cells[0];
    return first[0] == '#' &&
           (first[1] == ' ' || (isalpha((unsigned char)first[1]) && !has_data(table)));
}

enum read_result rows_next(struct rows *rows, size_t needed, struct error *error)
{
    struct table *table = &rows->table;
    enum read_result result;
    while ((result = table_next(table, error)) == READ_OK) {
        if (is_unit_row(rows)) {
            remember(rows);
            if (rows->unit_rows++ == 0)
                rows->unit_line = table->line;
            if (!rows->units)
                rows->units = copy_cells(rows);
        } else if (!json_object_getn(rows->preamble, table->storage.text, table->storage.length) &&
                   !repeats_header(rows) && !is_comment(table)) {
            break;
        }
    }
    if (result != READ_OK)
        return result;
    rows->count++;
    if (rows_check_shape(rows, needed, error))
        return READ_OK;
    rows_blame(rows, error);
    return READ_ERROR;
}

bool rows_check_shape(struct rows *rows, size_t needed, struct error *error)
{
    struct table *table = &rows->table;
    for (size_t column = rows->width; column < table->count; column++)
        if (!cell_is_empty(table->cells[column]))
            return error_set(error, "has %zu cells, but the header has %zu; %s", table->count,
                             rows->width,
                             table->separator == ','
                                 ? "if numbers have decimal commas, separate cells with semicolons"
                                 : "give every column a heading");
    if (table->count >= needed)
        return true;
    if (!table->text.ended && table->count > 1) {
        /* The writer stopped in mid-row, so "19.4" may have been cut to "1". */
        rows->cut_line = table->line;
        table->count--;
    } else if (rows->short_rows++ == 0) {
        rows->short_line = table->line;
    }
    return true;
}

bool rows_check_label(const char *label, struct error *error)
{
    return !cell_is_summary(label) ||
           error_set(error, "the row \"%s\" sums up other rows and is not a step; remove it",
                     label);
}

const char *rows_join(struct rows *rows, const struct joined *joined)
{
    rows->joined.length = 0;
    buffer_add(&rows->joined, "", 0);
    for (size_t i = 0; i < joined->count; i++) {
        size_t length;
        const char *cell =
            utf8_trim(cell_unguard(table_cell(&rows->table, joined->columns[i])), &length);
        buffer_add(&rows->joined, " ", length && rows->joined.length);
        buffer_add(&rows->joined, cell, length);
    }
    return rows->joined.text;
}

bool rows_blame(const struct rows *rows, struct error *error)
{
    return error_wrap(error, "%s:%lu", rows->table.text.path, rows->table.line);
}

void rows_warn(const struct rows *rows)
{
    const char *path = rows->table.text.path;
    text_warn_of_encoding(&rows->table.text);
    if (rows->short_rows)
        log_warning("%s:%lu: the row is shorter than the header (%llu such in all); the absent "
                    "cells count as missing readings",
                    path, rows->short_line, (unsigned long long)rows->short_rows);
    if (rows->cut_line)
        log_warning("%s:%lu: the file ends in the middle of a row; its last cell may be cut, and "
                    "counts as missing with the absent ones",
                    path, rows->cut_line);
}

void rows_close(struct rows *rows)
{
    table_close(&rows->table);
    json_decref(rows->preamble);
    buffer_free(&rows->joined);
    free(rows->headings);
    free(rows->units);
}
