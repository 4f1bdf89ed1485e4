#include "common/import/header.h"

#include <math.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/import/vocabulary.h"
#include "common/recording/columns.h"
#include "common/text/cell.h"
#include "common/text/measure.h"
#include "common/text/times.h"
#include "common/text/utf8.h"

/* Times and keys are looked for in the first columns and the last. */
enum { FIRST_COLUMNS = 64, HEAD_ROWS = 2 * TABLE_HEAD_ROWS };

/* What matters of one of the file's first rows. */
struct outline {
    unsigned long line;
    size_t cells, reach;     /* All of them; and up to the last that is not empty. */
    size_t distinct;         /* Among those that are not empty. */
    uint64_t numbers, times; /* A bit for each of the first columns. */
    bool names_time, is_comment;
};

static struct outline outline_row(const struct table *table)
{
    struct outline row = {.line = table->line, .cells = table->count};
    json_t *seen = json_object();
    for (size_t i = 0; i < table->count; i++) {
        const char *cell = table->cells[i];
        if (cell_is_empty(cell))
            continue;
        row.reach = i + 1;
        json_object_set_new(seen, cell, json_true());
        if (i >= FIRST_COLUMNS)
            continue;
        struct measure measure;
        /* A title such as "2024 statistics" reads as a number with a unit. */
        bool title = i == 0 && measure_parse(cell, '.', &measure) && strlen(measure.unit) > 5;
        if (time_is_written(cell))
            row.times |= 1ULL << i;
        else if (measure_is_written(cell))
            row.numbers |= (uint64_t)!title << i;
        else
            row.names_time |= vocabulary_read(cell).time;
    }
    row.distinct = json_object_size(seen);
    row.is_comment = table->cells[0][0] == '#';
    json_decref(seen);
    return row;
}

/* The first column that has times in most of these rows, or else numbers, as a bit. */
static uint64_t find_anchor(const struct outline *rows, size_t count)
{
    size_t best_numbers = 0;
    uint64_t best = 0;
    for (int column = 0; column < FIRST_COLUMNS; column++) {
        size_t times = 0, numbers = 0;
        for (size_t i = 0; i < count; i++) {
            times += rows[i].times >> column & 1;
            numbers += rows[i].numbers >> column & 1;
        }
        if (2 * times > count)
            return 1ULL << column;
        if (numbers > best_numbers && 2 * best_numbers <= count) {
            best_numbers = numbers;
            best = 1ULL << column;
        }
    }
    return best;
}

/*
 * The last rows show what data looks like. Of the rows above the data, titles are narrower than the
 * header, units and groups repeat, and a logger's own details have no word for the time.
 */
static const struct outline *choose_header(const struct outline *rows, size_t count)
{
    size_t last_count = MAX_OF(count / 4, MIN_OF(count, 2)), width = 0, best_score = 0;
    const struct outline *last = rows + count - last_count, *best = NULL;
    uint64_t anchor = find_anchor(last, last_count);
    for (size_t i = 0; i < last_count; i++)
        width = MAX_OF(width, last[i].cells);
    for (const struct outline *row = rows; row < rows + MIN_OF(count, TABLE_HEAD_ROWS); row++) {
        bool data = (row->numbers | row->times) & anchor;
        /* A title may have a date or a number in just that column, but only above the header. */
        if (data && best && (best->names_time || 2 * row->reach > width) && 2 * best->reach > width)
            break;
        if (data || (row->times && row->numbers) || row->cells < MIN_OF(width, 2))
            continue;
        size_t score = 4 * MIN_OF(row->distinct, width) + 6 * (size_t)row->names_time +
                       2 * (size_t)(row->cells == width) + !row->is_comment;
        if (score > best_score) {
            best_score = score;
            best = row;
        }
    }
    return best;
}

bool header_find(struct rows *rows, struct error *error)
{
    struct table *table = &rows->table;
    struct outline *outlines = memory_new(HEAD_ROWS, sizeof *outlines);
    size_t count = 0;
    enum read_result result = READ_OK;
    while (count < HEAD_ROWS && (result = table_next(table, error)) == READ_OK)
        outlines[count++] = outline_row(table);
    const struct outline *header = choose_header(outlines, count);
    unsigned long line = header ? header->line : 0;
    free(outlines);
    if (result == READ_ERROR)
        return false;
    if (!line)
        return error_set(error,
                         "%s: has no header above its readings; start it with a row such as "
                         "time,north,south,roof",
                         table->text.path);
    return rows_start(rows, line, error);
}

bool header_find_listed(const struct rows *rows, const char *option, const char *list,
                        struct joined *joined, struct error *error)
{
    joined->count = 0;
    for (size_t length; *list; list += length + (list[length] == ',')) {
        length = strcspn(list, ",");
        size_t column = 0;
        while (column < rows->width && (strlen(rows->headings[column]) != length ||
                                        strncasecmp(rows->headings[column], list, length) != 0))
            column++;
        if (column == rows->width)
            return error_set(error, "%s: %s:%lu has no column \"%.*s\"", option,
                             rows->table.text.path, rows->header_line, (int)length, list);
        if (joined->count == COUNT_OF(joined->columns))
            return error_set(error, "%s: names more than %zu columns", option, joined->count);
        joined->columns[joined->count++] = (uint32_t)column;
    }
    return true;
}

/* What the first rows of data have in one column. */
struct glimpse {
    struct meaning meaning;
    size_t filled, dates, clocks, dates_with_clocks, numbers, unix_times;
    size_t changes, falls, fractions, uneven;
    double last, last_gap;
    char last_text[64];
};

static void glimpse_number(struct glimpse *glimpse, const char *cell)
{
    double value;
    if (!cell_kind_is_number(cell_parse(cell, &value)))
        return;
    struct moment moment;
    for (int format = TIME_UNIX; format <= TIME_UNIX_NS; format++)
        glimpse->unix_times += time_parse(cell, format, &moment);
    double gap = value - glimpse->last;
    glimpse->fractions += value != floor(value);
    glimpse->falls += glimpse->numbers && gap < 0;
    if (glimpse->numbers && gap > 0) {
        glimpse->uneven += glimpse->last_gap > 0 && fabs(gap - glimpse->last_gap) > 0.01 * gap;
        glimpse->last_gap = gap;
    }
    glimpse->last = value;
    glimpse->numbers++;
}

static void glimpse_cell(struct glimpse *glimpse, const char *cell)
{
    if (cell_is_empty(cell))
        return;
    char text[sizeof glimpse->last_text];
    utf8_excerpt(text, sizeof text, cell_unguard(cell));
    glimpse->changes += glimpse->filled++ && strcmp(text, glimpse->last_text) != 0;
    memcpy(glimpse->last_text, text, sizeof text);
    glimpse_number(glimpse, text);
    struct moment moment;
    glimpse->clocks += time_parse(text, TIME_CLOCK, &moment);
    for (int format = TIME_YMD; format <= TIME_MDY; format++) {
        if (time_parse(text, format, &moment)) {
            glimpse->dates++;
            glimpse->dates_with_clocks += moment.has_clock;
            break;
        }
    }
}

static bool mostly(size_t count, const struct glimpse *glimpse)
{
    return 2 * count > glimpse->filled;
}

/* How likely the column is to be the rows' time on its own; 0 if it cannot be. */
static int rank_as_time(const struct glimpse *glimpse, const char *heading, size_t column)
{
    /* Beyond the first column, "T" is more likely a sensor than a time, unless it ticks. */
    bool ticks = glimpse->changes >= 4 && !glimpse->uneven && 5 * glimpse->falls < glimpse->changes;
    bool named = glimpse->meaning.time && (column == 0 || heading[1] || ticks) && glimpse->filled;
    bool rising = glimpse->changes && !glimpse->falls && mostly(glimpse->numbers, glimpse);
    bool counts = rising && (!glimpse->fractions || !glimpse->uneven);
    int hints = 2 * (glimpse->changes > 0) + named;
    bool is_number = mostly(glimpse->numbers, glimpse);
    if (mostly(glimpse->dates, glimpse) && (!is_number || named || column == 0))
        return 30 + 2 * hints + mostly(glimpse->dates_with_clocks, glimpse);
    if (mostly(glimpse->unix_times, glimpse) && (named || counts))
        return 29 + 2 * hints;
    if (mostly(glimpse->clocks, glimpse))
        return 20 + hints;
    if (named && (strcmp(heading, "T") != 0 || counts || ticks || !glimpse->fractions))
        return 10 + hints - glimpse->meaning.housekeeping;
    bool is_text = glimpse->filled && !is_number && !measure_is_written(glimpse->last_text) &&
                   !measure_is_missing(glimpse->last_text);
    return column == 0 && (counts || is_text) && !glimpse->meaning.sensor;
}

static void add_column(struct joined *joined, uint32_t column)
{
    joined->columns[joined->count++] = column;
}

/* After a date: a column with the time of day, or columns with the hour, minute and second. */
static void add_time_of_day(const struct glimpse *glimpses, size_t count, const uint32_t *parts,
                            struct joined *time)
{
    for (uint32_t column = 0; column < count; column++) {
        if (mostly(glimpses[column].clocks, &glimpses[column])) {
            add_column(time, column);
            return;
        }
    }
    for (int part = PART_HOUR; part < PART_NONE && parts[part] != COLUMN_NONE; part++)
        add_column(time, parts[part]);
}

static void find_parts(const struct glimpse *glimpses, size_t count, uint32_t parts[PART_NONE])
{
    memset(parts, 0xff, PART_NONE * sizeof *parts);
    for (uint32_t column = 0; column < count; column++) {
        enum date_part part = glimpses[column].meaning.part;
        if (part == PART_MONTH && parts[PART_MONTH] != COLUMN_NONE)
            part = PART_MINUTE; /* "mm" stands for both. */
        if (part != PART_NONE && parts[part] == COLUMN_NONE && !glimpses[column].fractions)
            parts[part] = column;
    }
}

static void choose_time(const struct rows *rows, const struct glimpse *glimpses,
                        struct joined *time)
{
    uint32_t best = 0, parts[PART_NONE];
    int best_rank = 0;
    for (uint32_t column = 0; column < rows->width; column++) {
        int rank = rank_as_time(&glimpses[column], rows->headings[column], column);
        if (rank > best_rank) {
            best_rank = rank;
            best = column;
        }
    }
    find_parts(glimpses, rows->width, parts);
    const struct glimpse *found = &glimpses[best];
    bool is_date = best_rank && mostly(found->dates, found);
    bool has_month = parts[PART_MONTH] != COLUMN_NONE;
    if (!is_date && parts[PART_YEAR] != COLUMN_NONE &&
        (has_month || parts[PART_YEAR_DAY] != COLUMN_NONE)) {
        add_column(time, parts[PART_YEAR]);
        add_column(time, parts[has_month ? PART_MONTH : PART_YEAR_DAY]);
        if (has_month && parts[PART_DAY] != COLUMN_NONE)
            add_column(time, parts[PART_DAY]);
        add_time_of_day(glimpses, rows->width, parts, time);
    } else if (best_rank) {
        add_column(time, best);
        if (is_date && !mostly(found->dates_with_clocks, found))
            add_time_of_day(glimpses, rows->width, parts, time);
    }
}

bool header_find_time(struct rows *rows, const char *chosen, struct joined *time,
                      struct error *error)
{
    *time = (struct joined){0};
    if (chosen)
        return header_find_listed(rows, "--time-column", chosen, time, error);
    struct glimpse *glimpses = memory_new(rows->width, sizeof *glimpses);
    for (size_t column = 0; column < rows->width; column++)
        glimpses[column].meaning = vocabulary_read(rows->headings[column]);
    enum read_result result = READ_OK;
    while (rows->count < HEAD_ROWS && (result = rows_next(rows, 0, error)) == READ_OK)
        for (size_t column = 0; column < rows->width; column++)
            if (column < FIRST_COLUMNS || column + FIRST_COLUMNS >= rows->width)
                glimpse_cell(&glimpses[column], table_cell(&rows->table, column));
    choose_time(rows, glimpses, time);
    free(glimpses);
    return result != READ_ERROR && rows_start(rows, rows->header_line, error);
}
