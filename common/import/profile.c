#include "common/import/profile.h"

#include <math.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/text/measure.h"
#include "common/text/utf8.h"

enum { SAMPLE_ROWS = 1 << 16, PATIENCE = 16 };

void example_keep(struct example *example, unsigned long line, const char *text)
{
    if (example->line)
        return;
    example->line = line;
    utf8_excerpt(example->text, sizeof example->text, text);
}

static uint32_t hash_cell(const char *cell)
{
    size_t length;
    uint64_t hash = 0;
    cell = utf8_trim(cell, &length);
    for (size_t i = 0; i < length; i++)
        hash = hash * 1099511628211ULL + (unsigned char)cell[i];
    return (uint32_t)random_at(0, hash);
}

static void add_cell(struct column_profile *column, const char *cell, unsigned long line)
{
    struct measure point, comma;
    if (!*cell)
        return;
    bool has_mark = strpbrk(cell, ".,");
    bool as_point = measure_parse(cell, '.', &point);
    bool as_comma = has_mark && measure_parse(cell, ',', &comma);
    if (!as_point && !as_comma) {
        column->words += !measure_is_missing(cell);
        return;
    }
    column->numbers++;
    double value = fabs(as_point ? point.value : comma.value);
    column->fractions += value != floor(value);
    if (!has_mark)
        column->hundreds += value >= 100 && value < 1000;
    else if (!as_point || !as_comma)
        example_keep(as_point ? &column->point : &column->comma, line, cell);
    else if (point.value != comma.value)
        example_keep(point.grouped ? &column->comma_or_group : &column->point_or_group, line, cell);
}

static void add_time(struct time_profile *times, double time)
{
    if (times->read++ == 0) {
        times->earliest = times->latest = times->last = time;
        times->least_gap = INFINITY;
        return;
    }
    double gap = time - times->last;
    times->backward += gap < 0;
    times->repeats += gap == 0;
    times->least_gap = fmin(times->least_gap, gap);
    times->greatest_gap = fmax(times->greatest_gap, gap);
    times->earliest = fmin(times->earliest, time);
    times->latest = fmax(times->latest, time);
    times->last = time;
}

static void add_times(struct profile *profile, const char *text)
{
    for (int format = 0; format < TIME_FORMATS; format++) {
        struct time_profile *times = &profile->times[format];
        struct moment moment;
        if (profile->rows > 2 * times->read + PATIENCE || !time_parse(text, format, &moment))
            continue;
        if (format == TIME_CLOCK && times->read)
            moment.seconds = time_follow_clock(moment.seconds, times->last);
        add_time(times, moment.seconds);
    }
}

/* Keeps the rows whose time hashes to at most *limit, and halves that when the sample is full. */
static void add_to_sample(struct profile *profile, const struct sampled_row *row, uint32_t *limit)
{
    while (row->time <= *limit && profile->sampled == SAMPLE_ROWS) {
        size_t kept = 0;
        for (size_t i = 0; i < profile->sampled; i++)
            kept += profile->sample[i].time <= *limit / 2;
        if (kept == 0 || *limit == 0) { /* The file has few times, each with very many rows. */
            *limit = 0;
            return;
        }
        *limit /= 2;
        profile->sampled = 0;
        for (size_t i = 0; i < SAMPLE_ROWS; i++)
            if (profile->sample[i].time <= *limit)
                profile->sample[profile->sampled++] = profile->sample[i];
    }
    if (row->time <= *limit)
        profile->sample[profile->sampled++] = *row;
}

bool profile_gather(struct profile *profile, struct rows *rows, const struct joined *time,
                    struct error *error)
{
    const struct table *table = &rows->table;
    *profile = (struct profile){.columns = memory_new(rows->width, sizeof *profile->columns),
                                .sample = memory_new(SAMPLE_ROWS, sizeof *profile->sample)};
    struct sampled_row row = {0};
    uint32_t limit = UINT32_MAX;
    enum read_result result;
    while ((result = rows_next(rows, rows->width, error)) == READ_OK) {
        const char *text = rows_join(rows, time);
        if (!rows_check_label(text, error))
            return rows_blame(rows, error);
        add_times(profile, text);
        row.time = time->count ? hash_cell(text) : (uint32_t)random_at(0, profile->rows);
        for (size_t i = 0; i < rows->width; i++) {
            const char *cell = table_cell(table, i);
            if (!joined_has(time, i))
                add_cell(&profile->columns[i], cell, table->line);
            if (i >= PROFILE_KEY_COLUMNS)
                continue;
            uint32_t hash = hash_cell(cell);
            profile->columns[i].changes += profile->rows && hash != row.cells[i];
            row.cells[i] = hash;
        }
        add_to_sample(profile, &row, &limit);
        profile->rows++;
    }
    if (result == READ_END && profile->rows == 0)
        return error_set(error, "%s: has a header but no rows of readings", table->text.path);
    return result == READ_END && rows_start(rows, rows->header_line, error);
}

enum time_format profile_time_format(const struct profile *profile)
{
    const struct time_profile *times = profile->times;
    enum time_format best = TIME_YMD;
    for (int format = 1; format < TIME_FORMATS; format++) {
        /* With day and month swapped, days that follow each other lie months apart. */
        double span = times[format].latest - times[format].earliest;
        double best_span = times[best].latest - times[best].earliest;
        /* A year of two digits seldom comes first, so that order loses a tie. */
        bool closer =
            format <= TIME_MDY && (span < best_span || (span == best_span && best == TIME_YMD));
        if (times[format].read > times[best].read ||
            (times[format].read == times[best].read && closer))
            best = format;
    }
    return 2 * times[best].read > profile->rows ? best : TIME_FORMATS;
}

bool profile_dates_are_ambiguous(const struct profile *profile, enum time_format format)
{
    const struct time_profile *chosen = &profile->times[format];
    for (int other = TIME_YMD; format <= TIME_MDY && other <= TIME_MDY; other++) {
        const struct time_profile *times = &profile->times[other];
        if (times->read == chosen->read &&
            (times->earliest != chosen->earliest || times->latest != chosen->latest))
            return true;
    }
    return false;
}

static void merge_example(struct example *all, const struct example *one)
{
    if (one->line && (!all->line || one->line < all->line))
        *all = *one;
}

bool profile_decimal(const struct profile *profile, const struct rows *rows, const bool *used,
                     char *decimal, struct error *error)
{
    const char *path = rows->table.text.path;
    struct column_profile all = {0};
    for (size_t i = 0; i < rows->width; i++) {
        const struct column_profile *column = &profile->columns[i];
        if (!used[i] || column->words > column->numbers)
            continue;
        merge_example(&all.point, &column->point);
        merge_example(&all.comma, &column->comma);
        merge_example(&all.point_or_group, &column->point_or_group);
        merge_example(&all.comma_or_group, &column->comma_or_group);
        all.hundreds += column->hundreds;
    }
    *decimal = all.comma.line ? ',' : '.';
    if (all.point.line && all.comma.line)
        return error_set(error,
                         "%s:%lu: \"%s\" has a decimal point, but \"%s\" on line %lu has a decimal "
                         "comma; use one decimal mark throughout",
                         path, all.point.line, all.point.text, all.comma.text, all.comma.line);
    if (all.point.line || all.comma.line)
        return true;
    /* No number settles it. Those who separate cells with semicolons mostly have decimal commas. */
    bool semicolons = rows->table.separator == ';';
    const struct example *doubtful = NULL;
    if (all.point_or_group.line && (semicolons || all.hundreds))
        doubtful = &all.point_or_group;
    if (all.comma_or_group.line && (!semicolons || all.hundreds))
        doubtful = &all.comma_or_group;
    if (all.comma_or_group.line)
        *decimal = ',';
    return !doubtful ||
           error_set(error,
                     "%s:%lu: in \"%s\" the mark may be a decimal one or a thousands separator; "
                     "give --decimal point or --decimal comma",
                     path, doubtful->line, doubtful->text);
}

void profile_free(struct profile *profile)
{
    free(profile->columns);
    free(profile->sample);
}
