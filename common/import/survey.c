#include "common/import/survey.h"

#include <math.h>
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/import/cadence.h"
#include "common/import/layout.h"
#include "common/import/selection.h"
#include "common/text/cell.h"
#include "common/text/name_list.h"

/* Up to this ratio of the widest gap to the narrowest, rows are evenly spaced, as months are. */
#define EVEN_RATIO 1.75

/* By heading, or by position where the heading is empty or not the only one. */
static json_t *refer_to(const struct rows *rows, uint32_t column)
{
    const char *heading = rows->headings[column];
    bool clear = *heading;
    for (size_t i = 0; i < column; i++)
        clear &= strcmp(rows->headings[i], heading) != 0;
    return clear ? json_string(heading) : json_integer(column + 1);
}

/* Writes the columns under `key`, and says what they were taken for. */
static void describe(struct survey *survey, const struct rows *rows, const char *key,
                     const struct joined *joined, const char *role)
{
    if (!joined->count)
        return;
    json_t *list = json_array();
    struct name_list names = {0};
    for (size_t i = 0; i < joined->count; i++) {
        json_array_append_new(list, refer_to(rows, joined->columns[i]));
        name_list_add(&names, rows->headings[joined->columns[i]]);
    }
    json_object_set_new(survey->replay, key, list);
    log_note("%s: %s", role, names.text.text);
    name_list_free(&names);
}

static void add_once(json_t *object, const char *key, json_t *entry)
{
    if (!json_object_get(object, key))
        json_object_set_new(object, key, json_array());
    json_t *list = json_object_get(object, key);
    size_t count = json_array_size(list);
    /* Repeats come close together, and a list may be long. */
    for (size_t i = count - MIN_OF(count, LIMIT_OUTPUTS); i < count; i++) {
        if (json_equal(json_array_get(list, i), entry)) {
            json_decref(entry);
            return;
        }
    }
    json_array_append_new(list, entry);
}

/* Whether series of a long table have different fields, which then are the quantities. */
static bool has_several_fields(const struct series_set *set)
{
    const char *field = NULL;
    for (const struct series *series = set->list; series < set->list + set->count; series++) {
        if (series->left_out)
            continue;
        if (field && strcmp(field, series->field) != 0)
            return true;
        field = series->field;
    }
    return false;
}

static bool find_quantities(struct survey *survey, bool chosen, struct error *error)
{
    const struct survey_options *options = survey->options;
    struct series_set *set = &survey->series;
    if (options->own_plant)
        return !has_several_fields(set) ||
               error_set(error,
                         "%s: has several quantities for a sensor, which cannot be matched to the "
                         "rows of C; choose one with --columns",
                         survey->path);
    struct quantity_request request = {&options->quantities, has_several_fields(set), chosen};
    struct name_list candidates = {0};
    struct buffer name = {0};
    for (const struct series *series = set->list; series < set->list + set->count; series++)
        if (!series->left_out && series->values.count)
            name_list_add(&candidates, series_name(series, &name));
    bool good = quantities_find(&survey->quantities, set, request, error);
    if (good && !candidates.count)
        good = error_set(
            error, "%s: has no readings: no column under the header on line %lu holds numbers",
            survey->path, survey->header_line);
    else if (good && !survey->quantities.count)
        good =
            error_set(error,
                      "%s: no two of %s seem to measure the same thing, so none can be checked; "
                      "if they do, give --quantity 'NAME=*'; if a column names each row's sensor, "
                      "give --sensor-column",
                      survey->path, candidates.text.text);
    name_list_free(&candidates);
    buffer_free(&name);
    if (!good || (options->angles && !strcmp(options->angles, "none")))
        return good;
    struct patterns angles = {"--angles", options->angles, NULL};
    quantities_find_angles(&survey->quantities, set, &angles);
    good = patterns_check(&angles, error);
    patterns_free(&angles);
    return good;
}

/* Whether it is usual for a sensor to have different readings at one time. */
static bool times_clash(const struct series_set *set)
{
    uint64_t conflicts = 0, numbers = 0;
    for (const struct series *series = set->list; series < set->list + set->count; series++) {
        if (!series->left_out) {
            conflicts += series->conflicts;
            numbers += series->numbers;
        }
    }
    return 10 * conflicts > numbers;
}

/* Rows that are nearly even, but not quite, would now and then share a step if they were binned. */
static bool rows_are_steps(const struct survey *survey, const struct layout *layout, double step)
{
    const struct time_profile *times = &layout->profile.times[layout->reading.format];
    bool even = times->least_gap > 0 && times->greatest_gap <= EVEN_RATIO * times->least_gap;
    bool exact = times->greatest_gap - times->least_gap <= 1e-3 * step;
    return times_clash(&survey->series) || (even && !exact && step <= 1.25 * times->greatest_gap);
}

static bool choose_step(struct survey *survey, const struct layout *layout, double *step,
                        struct error *error)
{
    const char *given = survey->options->step;
    enum time_format format = layout->reading.format;
    *step = 0;
    if (given && !cadence_parse(given, step))
        return error_set(error, "--step: '%s' is not a length of time, such as 30s, 5min or 1h",
                         given);
    if (given && *step > 0 && format == TIME_FORMATS)
        return error_set(error, "--step: %s has no times that can be read; give --time-column",
                         survey->path);
    if (given && *step == 0 && layout_is_long(layout))
        return error_set(error,
                         "--step: cannot be 0, as a row of %s has only one sensor's readings",
                         survey->path);
    if (given || format == TIME_FORMATS)
        return true;
    *step = cadence_step(&survey->series, format);
    if (!layout_is_long(layout)) {
        if (survey->options->own_plant || rows_are_steps(survey, layout, *step))
            *step = 0;
        return true;
    }
    if (times_clash(&survey->series))
        return error_set(error,
                         "%s: a sensor often has several different readings for one time; name all "
                         "the columns that tell sensors apart with --sensor-column, or give --step "
                         "to keep the last reading in each step",
                         survey->path);
    return *step > 0 ||
           error_set(error, "%s: no sensor has two readings; give --step", survey->path);
}

static void describe_time(struct survey *survey, const struct layout *layout, double step)
{
    enum time_format format = layout->reading.format;
    describe(survey, &layout->rows, "time", &layout->reading.time, step > 0 ? "time" : "labels");
    if (step == 0) {
        log_note("step: each row is one");
        return;
    }
    double phase = cadence_phase(&survey->series.times, step);
    json_object_set_new(survey->replay, "time_format", json_string(time_format_names[format]));
    json_object_set_new(survey->replay, "step", json_real(step));
    if (phase != 0)
        json_object_set_new(survey->replay, "phase", json_real(phase));
    log_note("step %g%s, with times read as %s (--step, --time-format)", step,
             format == TIME_NUMBER ? "" : " s", time_format_names[format]);
    if (!survey->options->time_format && profile_dates_are_ambiguous(&layout->profile, format))
        log_warning("%s: the dates also fit another order of day, month and year; if they are not "
                    "%s, give --time-format",
                    survey->path, time_format_names[format]);
}

static void describe_values(struct survey *survey, const struct layout *layout)
{
    const struct series_set *set = &survey->series;
    const struct keys *keys = &layout->reading.keys;
    describe(survey, &layout->rows, "sensor", &keys->sensor, "a long table; each row's sensor");
    describe(survey, &layout->rows, "quantity", &keys->quantity, "each row's quantity");
    /* States are numbered in the order of their first series, and so are these lists. */
    for (const struct series *series = set->list; series < set->list + set->count; series++) {
        if (series->left_out)
            continue;
        if (keys->sensor.count)
            add_once(survey->replay, "values", refer_to(&layout->rows, series->column));
        if (keys->quantity.count)
            add_once(survey->replay, "quantities", json_string(series->field));
        if (*series->unit)
            add_once(survey->replay, "units", json_string(series->unit));
    }
    if (layout->reading.decimal == ',')
        json_object_set_new(survey->replay, "decimal", json_string(","));
    const char *mark;
    json_t *unused;
    json_object_foreach (set->marks, mark, unused)
        json_array_append_new(layout->missing, json_string(mark));
    if (json_array_size(layout->missing))
        json_object_set(survey->replay, "missing", layout->missing);
    static const char *const notes[][2] = {{"values", "each row's values"},
                                           {"decimal", "the decimal mark"},
                                           {"units", "units after the numbers"},
                                           {"missing", "taken as missing readings"}};
    for (size_t i = 0; i < COUNT_OF(notes); i++) {
        char *text = json_dumps(json_object_get(survey->replay, notes[i][0]),
                                JSON_ENCODE_ANY | JSON_REAL_PRECISION(10));
        if (text)
            log_note("%s: %s", notes[i][1], text);
        free(text);
    }
}

static void describe_quantities(const struct survey *survey)
{
    const struct series_set *set = &survey->series;
    for (uint32_t state = 0; state < survey->quantities.count; state++) {
        const struct quantity *quantity = &survey->quantities.list[state];
        struct name_list names = {0};
        for (const struct series *series = set->list; series < set->list + set->count; series++)
            if (series->quantity == state)
                name_list_add(&names, series->sensor);
        log_note("state \"%s\"%s, from %zu sensor%s: %s", quantity->name,
                 quantity->turn > 0 ? ", an angle that wraps (--angles)" : "", names.count,
                 names.count > 1 ? "s" : "", names.text.text);
        name_list_free(&names);
    }
}

static void describe_left_out(struct survey *survey, const struct layout *layout)
{
    const struct series_set *set = &survey->series;
    json_t *by_reason = json_object(), *used = json_object(), *names;
    struct buffer name = {0};
    for (size_t i = 0; i < layout->rows.width; i++)
        if (layout->left_out[i] && *layout->rows.headings[i])
            add_once(by_reason, layout->left_out[i], json_string(layout->rows.headings[i]));
    for (const struct series *series = set->list; series < set->list + set->count; series++)
        if (!series->left_out)
            json_object_set_new(used, series->sensor, json_true());
    for (const struct series *series = set->list; series < set->list + set->count; series++) {
        if (!series->left_out || (!*series->sensor && !series->numbers))
            continue;
        bool in_use = json_object_get(used, series->sensor);
        const char *shown = in_use && *series->field ? series->field : series_name(series, &name);
        add_once(by_reason, series->left_out, json_string(shown));
        if (!in_use)
            add_once(survey->replay, "ignore", json_string(series->sensor));
    }
    const char *reason;
    json_object_foreach (by_reason, reason, names) {
        struct name_list list = {0};
        for (size_t i = 0; i < json_array_size(names); i++)
            name_list_add(&list, json_string_value(json_array_get(names, i)));
        log_note("left out (%s): %s", reason, list.text.text);
        name_list_free(&list);
    }
    json_decref(by_reason);
    json_decref(used);
    buffer_free(&name);
}

static bool check_topology(const struct survey *survey, const struct roster *known,
                           struct error *error)
{
    const struct series_set *set = &survey->series;
    struct name_list names = {0};
    bool any = !known;
    for (size_t i = 0; i < set->count; i++) {
        any |= !set->list[i].left_out;
        name_list_add(&names, set->list[i].sensor);
    }
    if (!any)
        error_format(
            error, "%s: has readings for none of the topology's sensors, such as \"%s\"; it has %s",
            survey->path, roster_label(known, 0), buffer_text(&names.text));
    name_list_free(&names);
    return any;
}

bool survey_recording(struct survey *survey, const char *path, const struct survey_options *options,
                      const struct roster *known, struct error *error)
{
    *survey = (struct survey){.path = path, .options = options, .replay = json_object()};
    struct patterns columns = {"--columns", options->columns, NULL};
    struct layout layout;
    double step;
    bool good = layout_find(&layout, path, options, &columns, error) &&
                series_gather(&survey->series, &layout.rows, &layout.reading, error);
    if (good) {
        survey->header_line = layout.rows.header_line;
        selection_choose(&survey->series, &columns, known);
        bool chosen = options->columns || (known && !layout_is_long(&layout));
        good = patterns_check(&columns, error) && check_topology(survey, known, error) &&
               selection_check(&survey->series, path, error) &&
               find_quantities(survey, chosen, error) && choose_step(survey, &layout, &step, error);
    }
    if (good) {
        selection_find_sentinels(&survey->series, layout.missing);
        log_note("%s: %llu rows under the header on line %lu", path,
                 (unsigned long long)layout.profile.rows, layout.rows.header_line);
        describe_time(survey, &layout, step);
        describe_values(survey, &layout);
        describe_quantities(survey);
        describe_left_out(survey, &layout);
    }
    patterns_free(&columns);
    layout_free(&layout);
    return good;
}

bool survey_roster(const struct survey *survey, struct roster *roster, struct error *error)
{
    const struct series_set *set = &survey->series;
    for (const struct series *series = set->list; series < set->list + set->count; series++) {
        uint32_t index;
        if (series->left_out)
            continue;
        /* Only in a long table does a sensor have several series. */
        if (*series->field ? !roster_sensor(roster, series->sensor, &index, error)
                           : !roster_add(roster, series->sensor, error))
            return error_wrap(error, "%s:%lu: column %u", survey->path, survey->header_line,
                              series->column + 1);
    }
    return true;
}

void survey_free(struct survey *survey)
{
    json_decref(survey->replay);
    series_free(&survey->series);
    free(survey->quantities.list);
}
