#include "common/import/layout.h"

#include <string.h>

#include "common/base/memory.h"
#include "common/import/header.h"
#include "common/text/cell.h"
#include "common/text/utf8.h"

static bool read_marks(struct layout *layout, const struct cli_list *marks, struct error *error)
{
    layout->reading.missing = layout->missing = json_array();
    for (size_t i = 0; i < marks->count; i++) {
        double number;
        if (!utf8_is_valid(marks->items[i]))
            return error_set(error, "--missing: '%s' is not UTF-8", marks->items[i]);
        if (cell_kind_is_number(cell_parse(marks->items[i], &number)))
            json_array_append_new(layout->missing, json_real(number));
        else
            json_array_append_new(layout->missing, json_string(marks->items[i]));
    }
    return true;
}

static bool choose_time_format(struct layout *layout, const char *given, struct error *error)
{
    struct series_layout *reading = &layout->reading;
    reading->format = profile_time_format(&layout->profile);
    if (given) {
        for (reading->format = 0; reading->format < TIME_FORMATS; reading->format++)
            if (!strcasecmp(given, time_format_names[reading->format]))
                break;
        if (reading->format == TIME_FORMATS)
            return error_set(
                error,
                "--time-format: '%s' is none of ymd, dmy, mdy, year-day, unix, unix-ms, "
                "unix-us, unix-ns, clock and number",
                given);
        if (2 * layout->profile.times[reading->format].read <= layout->profile.rows)
            return error_set(error, "--time-format: most times in %s do not fit '%s'",
                             layout->rows.table.text.path, given);
    }
    reading->in_order =
        reading->format == TIME_FORMATS || !layout->profile.times[reading->format].backward;
    return true;
}

static bool choose_keys(struct layout *layout, const char *given, struct error *error)
{
    struct series_layout *reading = &layout->reading;
    const struct rows *rows = &layout->rows;
    if (given && !strcmp(given, "none"))
        return true;
    if (given && !header_find_listed(rows, "--sensor-column", given, &reading->keys.sensor, error))
        return false;
    keys_find(&reading->keys, &layout->profile, rows, &reading->time);
    if (!layout_is_long(layout))
        return true;
    /* The profile let a time of day run on past midnight, which only a wide table's does. */
    reading->in_order &= reading->format != TIME_CLOCK;
    return reading->format != TIME_FORMATS ||
           error_set(error,
                     "%s: column \"%s\" seems to name each row's sensor, but no column has times "
                     "that can be read; give --time-column, or --sensor-column none if each sensor "
                     "has a column of its own",
                     rows->table.text.path, rows->headings[reading->keys.sensor.columns[0]]);
}

static bool is_taken(const struct series_layout *reading, size_t column)
{
    return joined_has(&reading->time, column) || joined_has(&reading->keys.sensor, column) ||
           joined_has(&reading->keys.quantity, column);
}

/* A long table's columns of values must be known before its series can be. */
static const char *judge_long_column(const struct layout *layout, size_t column, bool one_is_named)
{
    struct meaning meaning = vocabulary_read(layout->rows.headings[column]);
    const struct column_profile *profile = &layout->profile.columns[column];
    if (profile->numbers && meaning.value)
        return NULL;
    if (!profile->numbers || (profile->words > profile->numbers && one_is_named))
        return "text";
    if (meaning.time || meaning.sensor || !*layout->rows.headings[column] ||
        (meaning.housekeeping && one_is_named))
        return "times, ids or housekeeping";
    if (one_is_named)
        return "another column has the values";
    return NULL;
}

static void choose_long_values(struct layout *layout, struct patterns *columns)
{
    const struct rows *rows = &layout->rows;
    bool one_is_named = false, one_is_chosen = false, one_varies = false;
    for (size_t i = 0; i < rows->width; i++) {
        one_is_named |=
            layout->profile.columns[i].numbers && vocabulary_read(rows->headings[i]).value;
        one_is_chosen |= patterns_match(columns, rows->headings[i]);
    }
    for (size_t i = 0; i < rows->width; i++) {
        if (is_taken(&layout->reading, i))
            continue;
        if (!one_is_chosen)
            layout->left_out[i] = judge_long_column(layout, i, one_is_named);
        else if (!patterns_match(columns, rows->headings[i]))
            layout->left_out[i] = "not chosen";
        layout->has_values[i] = !layout->left_out[i];
        one_varies |=
            layout->has_values[i] && !keys_settle(&layout->reading.keys, &layout->profile, i);
    }
    for (size_t i = 0; one_varies && !one_is_chosen && i < rows->width; i++) {
        if (layout->has_values[i] && keys_settle(&layout->reading.keys, &layout->profile, i)) {
            layout->left_out[i] = "the same in all rows of a sensor";
            layout->has_values[i] = false;
        }
    }
}

static bool choose_values(struct layout *layout, struct patterns *columns, struct error *error)
{
    const struct rows *rows = &layout->rows;
    layout->reading.has_values = layout->has_values = memory_new(rows->width, sizeof(bool));
    layout->left_out = memory_new(rows->width, sizeof *layout->left_out);
    size_t count = 0;
    if (layout_is_long(layout))
        choose_long_values(layout, columns);
    for (size_t i = 0; i < rows->width; i++) {
        if (!layout_is_long(layout))
            layout->has_values[i] = !is_taken(&layout->reading, i);
        count += layout->has_values[i];
    }
    if (count > 1 && layout->reading.keys.quantity.count)
        return error_set(error,
                         "%s:%lu: several columns may hold the values; choose one with --columns",
                         rows->table.text.path, rows->header_line);
    return true;
}

static bool choose_decimal(struct layout *layout, const char *given, struct patterns *columns,
                           struct error *error)
{
    const struct rows *rows = &layout->rows;
    if (given) {
        bool comma = !strcmp(given, "comma") || !strcmp(given, ",");
        layout->reading.decimal = comma ? ',' : '.';
        return comma || !strcmp(given, "point") || !strcmp(given, ".") ||
               error_set(error, "--decimal: '%s' is neither point nor comma", given);
    }
    /* A firmware's version, 1.2, says nothing about how the readings are written. */
    bool *used = memory_new(rows->width, sizeof *used), any = false;
    for (size_t i = 0; i < rows->width; i++) {
        struct meaning meaning = vocabulary_read(rows->headings[i]);
        used[i] =
            layout->has_values[i] && (columns->list ? patterns_match(columns, rows->headings[i])
                                                    : !meaning.housekeeping && !meaning.time);
        any |= used[i];
    }
    bool good = profile_decimal(&layout->profile, rows, any ? used : layout->has_values,
                                &layout->reading.decimal, error);
    free(used);
    return good;
}

bool layout_find(struct layout *layout, const char *path, const struct survey_options *options,
                 struct patterns *columns, struct error *error)
{
    *layout = (struct layout){.rows.table.text.fd = -1};
    struct rows *rows = &layout->rows;
    return read_marks(layout, &options->missing, error) &&
           table_open_export(&rows->table, path, error) && header_find(rows, error) &&
           header_find_time(rows, options->time_column, &layout->reading.time, error) &&
           profile_gather(&layout->profile, rows, &layout->reading.time, error) &&
           choose_time_format(layout, options->time_format, error) &&
           choose_keys(layout, options->sensor_column, error) &&
           choose_values(layout, columns, error) &&
           choose_decimal(layout, options->decimal, columns, error);
}

void layout_free(struct layout *layout)
{
    rows_close(&layout->rows);
    profile_free(&layout->profile);
    json_decref(layout->missing);
    free(layout->has_values);
    free(layout->left_out);
}
