#include "common/text/table.h"

#include <string.h>

#include "common/base/memory.h"
#include "common/text/cell.h"
#include "common/text/measure.h"
#include "common/text/times.h"
#include "common/text/utf8.h"

enum { SAMPLE_BYTES = 1 << 20, SAMPLE_LEAST_ROWS = 8 };

/* Copies a quoted cell, which may span lines. Returns what follows it, or NULL on failure. */
static const char *take_quoted(struct table *table, const char *next, struct error *error)
{
    for (;;) {
        size_t length = strcspn(next, "\"");
        bool doubled = next[length] && next[length + 1] == '"';
        buffer_add(&table->storage, next, length + doubled);
        next += length;
        if (doubled) {
            next += 2;
            continue;
        }
        if (*next)
            return next + 1;
        enum read_result result = text_next(&table->text, error);
        if (result == READ_ERROR)
            return NULL;
        if (result == READ_END || table->storage.length > TABLE_MAX_ROW_BYTES) {
            error_format(error, "%s:%lu: a quote (\") opens in column %zu and is never closed",
                         table->text.path, table->line, table->count + 1);
            return NULL;
        }
        buffer_add(&table->storage, "\n", 1);
        next = buffer_text(&table->text.line);
    }
}

static const char *take_cell(struct table *table, const char *next, struct error *error)
{
    const char *start = next + strspn(next, table->separator == '\t' ? " " : " \t");
    bool quoted = *start == '"';
    if (quoted) {
        next = take_quoted(table, start + 1, error);
        if (!next)
            return NULL;
    }
    const char *end = strchrnul(next, table->separator);
    size_t length = (size_t)(end - next);
    if (quoted && strspn(next, " \t") >= length)
        length = 0;
    table->stray_quote |= quoted ? length > 0 : memchr(next, '"', length) != NULL;
    buffer_add(&table->storage, next, length);
    buffer_add(&table->storage, "", 1);
    return end;
}

static bool split_row(struct table *table, struct error *error)
{
    table->line = table->text.number;
    table->count = table->storage.length = 0;
    table->stray_quote = false;
    for (const char *next = buffer_text(&table->text.line);; next++) {
        if (table->count == TABLE_MAX_COLUMNS)
            return error_set(error, "%s:%lu: has more than the limit of %d columns",
                             table->text.path, table->line, TABLE_MAX_COLUMNS);
        if (table->separator == ' ')
            next += strspn(next, " ");
        next = take_cell(table, next, error);
        if (!next)
            return false;
        table->count++;
        if (!*next)
            break;
    }
    if (table->count > table->capacity) {
        table->capacity = table->count;
        table->cells = memory_resize(table->cells, table->capacity, sizeof *table->cells);
    }
    const char *cell = table->storage.text;
    for (size_t i = 0; i < table->count; i++, cell += strlen(cell) + 1)
        table->cells[i] = cell;
    return true;
}

static bool holds_nothing(const struct table *table)
{
    const char *first = table->cells[0];
    bool alone = table->count == 1 || table->separator == ' ';
    if (alone && (first[0] == '#' || !strncmp(first, "```", 3)))
        return true;
    for (size_t i = 0; i < table->count; i++)
        if (!cell_is_empty(table->cells[i]))
            return false;
    return true;
}

enum read_result table_next(struct table *table, struct error *error)
{
    for (;;) {
        enum read_result result = text_next(&table->text, error);
        if (result != READ_OK)
            return result;
        if (table->text.number < table->first_line)
            continue;
        if (!split_row(table, error))
            return READ_ERROR;
        if (!holds_nothing(table))
            return READ_OK;
    }
}

bool table_seek(struct table *table, unsigned long line, struct error *error)
{
    if (!text_rewind(&table->text, error))
        return false;
    table->line = table->count = 0;
    enum read_result result = READ_OK;
    while (result == READ_OK && table->line < line)
        result = table_next(table, error);
    if (result == READ_END)
        return error_set(error, "%s: changed while it was read", table->text.path);
    return result == READ_OK;
}

struct trial {
    size_t score; /* Rows that the separator splits, plus the values that come out of them. */
    bool decimal_comma;
};

/* A fault ends the sample quietly: it may be the separator's, and if not, it comes up again. */
static struct trial try_separator(struct table *table, char separator)
{
    struct trial trial = {0};
    struct error ignored;
    table->separator = separator;
    if (!table_seek(table, 0, &ignored))
        return trial;
    for (size_t row = 0, bytes = 0; row < TABLE_HEAD_ROWS; row++, bytes += table->storage.length) {
        if ((row >= SAMPLE_LEAST_ROWS && bytes > SAMPLE_BYTES) ||
            table_next(table, &ignored) != READ_OK)
            break;
        if (table->count < 2 || table->stray_quote)
            continue;
        trial.score++;
        for (size_t i = 0; i < table->count; i++) {
            double value;
            enum cell_kind kind = cell_parse(table->cells[i], &value);
            trial.score +=
                kind != CELL_TEXT || (table->is_export && (measure_is_written(table->cells[i]) ||
                                                           time_is_written(table->cells[i])));
            trial.decimal_comma |= kind == CELL_COMMA;
        }
    }
    return trial;
}

/* Excel's way to name the separator: a first line such as sep=; */
static char declared_separator(const char *line)
{
    line += *line == '"';
    return !strncasecmp(line, "sep=", 4) && line[4] > 0 && line[4] != '"' ? line[4] : '\0';
}

static bool choose_separator(struct table *table, struct error *error)
{
    if (text_next(&table->text, error) == READ_ERROR)
        return false;
    char declared[2] = {declared_separator(buffer_text(&table->text.line))};
    table->first_line = *declared ? 2 : 1;
    /* A tie goes to the earlier one, because a comma may also be a decimal mark. */
    const char *candidates = table->is_export ? "\t;,| " : "\t;, ";
    if (*declared)
        candidates = declared;
    struct trial best = {0};
    char chosen = *declared ? *declared : ',';
    for (const char *next = candidates; *next && !(*next == ' ' && best.score); next++) {
        struct trial trial = try_separator(table, *next);
        if (trial.score > best.score) {
            best = trial;
            chosen = *next;
        }
    }
    table->separator = chosen;
    table->decimal_comma = best.decimal_comma || chosen == ';';
    if (!table_seek(table, 0, error))
        return false;
    enum read_result first = table_next(table, error);
    if (first == READ_END)
        return error_set(error, "%s: is empty", table->text.path);
    return first == READ_OK && table_seek(table, 0, error);
}

static bool open_as(struct table *table, const char *path, bool is_export, struct error *error)
{
    struct text_limits limits = {TABLE_MAX_FILE_BYTES, TABLE_MAX_ROW_BYTES, .rewinds = true};
    *table = (struct table){.is_export = is_export};
    if (!text_open(&table->text, path, limits, error))
        return false;
    if (choose_separator(table, error))
        return true;
    table_close(table);
    return false;
}

bool table_open(struct table *table, const char *path, struct error *error)
{
    return open_as(table, path, false, error);
}

bool table_open_export(struct table *table, const char *path, struct error *error)
{
    return open_as(table, path, true, error);
}

void table_close(struct table *table)
{
    text_close(&table->text);
    buffer_free(&table->storage);
    free(table->cells);
    table->cells = NULL;
}

const char *table_cell(const struct table *table, size_t column)
{
    return column < table->count ? table->cells[column] : "";
}

size_t table_filled(const struct table *table)
{
    size_t filled = 0;
    for (size_t i = 0; i < table->count; i++)
        filled += !cell_is_empty(table->cells[i]);
    return filled;
}

bool table_number(struct table *table, size_t column, double *value, struct error *error)
{
    enum cell_kind kind = cell_parse(table_cell(table, column), value);
    bool comma = kind == CELL_COMMA || kind == CELL_COMMA_GROUP;
    table->decimal_comma |= kind == CELL_COMMA;
    if (kind == CELL_POINT && !table->point_line)
        table->point_line = table->line;
    if (comma && !table->comma_line)
        table->comma_line = table->line;
    bool mixed = table->point_line && table->comma_line;
    if (kind != CELL_TEXT && !mixed && (!comma || table->decimal_comma))
        return true;

    char shown[48];
    utf8_excerpt(shown, sizeof shown, table_cell(table, column));
    if (kind == CELL_TEXT)
        return error_set(error,
                         "\"%s\" is not a number; write one like 1234.5, without a unit or "
                         "thousands separators, or leave the cell empty",
                         shown);
    if (mixed)
        return error_set(error,
                         "\"%s\" has a %s, but line %lu has a decimal %s; use one decimal mark "
                         "and no thousands separators",
                         shown, comma ? "comma" : "point",
                         comma ? table->point_line : table->comma_line, comma ? "point" : "comma");
    return error_set(error,
                     "in \"%s\" the comma may be a decimal mark or a thousands separator; save "
                     "the file with decimal points and no thousands separators",
                     shown);
}
