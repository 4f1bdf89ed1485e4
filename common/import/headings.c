/* Finds the sensors in a recording when there is no scenario yet to say what they are called. */
#include <ctype.h>
#include <math.h>
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/import/sources.h"
#include "common/recording/columns.h"
#include "common/text/cell.h"
#include "common/text/utf8.h"

struct column {
    uint64_t numbers, words;
    uint64_t fractions, rises, falls;
    double last;
};

/* A number, a date or a time of day, as against a title such as "2024 statistics". */
static bool is_data(const char *cell)
{
    double value;
    cell += strspn(cell, " ");
    const char *rest = cell + strspn(cell, "0123456789");
    return cell_kind_is_number(cell_parse(cell, &value)) ||
           (rest > cell && *rest && strchr("-/.:", *rest) && isdigit((unsigned char)rest[1]));
}

static size_t count_distinct_headings(const struct table *table)
{
    json_t *seen = json_object();
    for (size_t i = 1; i < table->count; i++)
        if (!cell_is_empty(table->cells[i]))
            json_object_set_new(seen, table->cells[i], json_true());
    size_t count = json_object_size(seen);
    json_decref(seen);
    return count;
}

/* Of the rows above the data, titles are narrower than the header, and units and groups repeat. */
static bool find_header(struct table *table, struct error *error)
{
    unsigned long line = 0;
    size_t most = 0, widest = 0;
    for (int row = 0; row < TABLE_HEAD_ROWS; row++) {
        enum read_result result = table_next(table, error);
        if (result == READ_ERROR)
            return false;
        if (result == READ_END || (table->count > 1 && is_data(table->cells[0])))
            break;
        size_t distinct = count_distinct_headings(table);
        if (distinct > most || (distinct == most && table->count > widest)) {
            most = distinct;
            widest = table->count;
            line = table->line;
        }
    }
    if (most == 0)
        return error_set(error,
                         "%s: has no header above its readings; start it with a row such as "
                         "time,north,south,roof",
                         table->text.path);
    return table_seek(table, line, error);
}

static bool count_cells(struct table *table, struct column *columns, size_t count,
                        struct error *error)
{
    enum read_result result;
    while ((result = table_next(table, error)) == READ_OK) {
        for (size_t i = 0; i < MIN_OF(count, table->count); i++) {
            struct column *column = &columns[i];
            double value;
            column->words += cell_parse(table->cells[i], &value) == CELL_TEXT;
            if (isnan(value))
                continue;
            column->rises += column->numbers && value > column->last;
            column->falls += column->numbers && value < column->last;
            column->fractions += value != floor(value);
            column->numbers++;
            column->last = value;
        }
    }
    return result == READ_END;
}

/* Beyond the first column, "T" is more likely a sensor than a time. */
static bool heads_labels(const struct table *table, size_t column)
{
    size_t length;
    utf8_trim(table->cells[column], &length);
    return columns_is_label(table->cells[column]) && (column == 0 || length > 1);
}

static bool holds_readings(const struct table *table, const struct column *columns, size_t i)
{
    const struct column *column = &columns[i];
    if (cell_is_empty(table->cells[i]) || heads_labels(table, i) || column->words > column->numbers)
        return false;
    if (i > 0)
        return true;
    /* The first column labels the steps, unless it wanders, or another one plainly does. */
    for (size_t other = 1; other < table->count; other++)
        if (heads_labels(table, other) && column->fractions)
            return true;
    return 5 * MIN_OF(column->rises, column->falls) > column->numbers;
}

bool headings_read(struct roster *roster, const char *path, struct error *error)
{
    struct table table;
    if (!table_open(&table, path, error))
        return false;
    bool good = find_header(&table, error);
    unsigned long line = table.line;
    size_t count = table.count;
    struct column *columns = memory_new(count, sizeof *columns);
    good = good && count_cells(&table, columns, count, error) && table_seek(&table, line, error);
    for (size_t i = 0; good && i < MIN_OF(count, table.count); i++) {
        if (!holds_readings(&table, columns, i))
            continue;
        good = roster_add(roster, table.cells[i], error) ||
               error_wrap(error, "%s:%lu: column %zu", path, line, i + 1);
        if (good && i == 0)
            log_note("%s: the first column, \"%s\", looks like readings rather than labels, so "
                     "it is a sensor too",
                     path, roster_label(roster, 0));
    }
    free(columns);
    table_close(&table);
    return good && (roster->count || error_set(error,
                                               "%s:%lu: no column under this header holds numbers; "
                                               "write them like 1234.5, without a unit",
                                               path, line));
}
