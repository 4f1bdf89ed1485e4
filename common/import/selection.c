#include "common/import/selection.h"

#include <math.h>
#include <string.h>

#include "common/text/utf8.h"

static bool is_counter(const struct series *series)
{
    return series->moves >= 4 && 5 * series->increments >= 4 * series->moves;
}

static bool is_housekeeping(const struct series *series)
{
    if (*series->field) {
        /* A sensor may be called "solar panel" whatever it measures, but not "t1 battery". */
        struct meaning field = vocabulary_read(series->field);
        return field.value ? series->meaning.housekeeping : field.housekeeping;
    }
    const struct meaning *meaning = &series->meaning;
    bool constant = series->least == series->greatest;
    return meaning->housekeeping || (meaning->time && series->sensor[1]) ||
           (meaning->sensor && constant) || (meaning->part != PART_NONE && !series->fractions);
}

static const char *judge(const struct series *series)
{
    if (!*series->sensor)
        return "no name";
    /* One word again and again is a mark that the user must explain, not a column of notes. */
    if (series->words > series->numbers && (series->varied_words || !series->numbers))
        return "text";
    return NULL;
}

static bool is_of_kind(const struct series *series, const char *kind)
{
    return !strcmp(series->meaning.kind, kind) ||
           !strcmp(vocabulary_read(series->field).kind, kind);
}

/* Beside temperatures, a few volts are what the device runs on. */
static void leave_out_supplies(struct series_set *set)
{
    enum { MOST_VOLTS = 15 };
    struct series *end = set->list + set->count;
    bool temperatures = false;
    for (const struct series *series = set->list; series < end; series++)
        temperatures |= !series->left_out && is_of_kind(series, "temperature");
    for (struct series *series = set->list; temperatures && series < end; series++)
        if (!series->left_out && is_of_kind(series, "voltage") &&
            sample_median(&series->values) < MOST_VOLTS)
            series->left_out = "a supply voltage";
}

/* A column of a wide table's means is no witness of its own: it goes wrong with any sensor. */
static void leave_out_summaries(struct series_set *set)
{
    struct series *end = set->list + set->count;
    size_t others = 0;
    for (const struct series *series = set->list; series < end; series++)
        others += !series->left_out && !series->meaning.summary;
    for (struct series *series = set->list; others >= 2 && series < end; series++)
        if (!series->left_out && !*series->field && series->meaning.summary)
            series->left_out = "worked out from other columns";
}

static void leave_out_housekeeping(struct series_set *set)
{
    size_t others = 0;
    for (const struct series *series = set->list; series < set->list + set->count; series++)
        others += !series->left_out && !is_housekeeping(series) && !is_counter(series);
    /* In a file of nothing but battery voltages, those are what is measured. */
    for (struct series *series = set->list; series < set->list + set->count; series++) {
        if (series->left_out)
            continue;
        if (is_counter(series) && (others || is_housekeeping(series)))
            series->left_out = "a counter";
        else if (is_housekeeping(series) && others)
            series->left_out = "times, ids or housekeeping";
    }
    leave_out_supplies(set);
    leave_out_summaries(set);
}

/* A topology file may spell a name in another case than the recording does. */
static void leave_out_strangers(struct series_set *set, const struct roster *known)
{
    json_t *labels = json_object();
    struct buffer key = {0};
    for (uint32_t i = 0; i < known->count; i++)
        json_object_set_new(labels, utf8_fold(&key, roster_label(known, i)), json_true());
    for (struct series *series = set->list; series < set->list + set->count; series++)
        if (!json_object_get(labels, utf8_fold(&key, series->sensor)))
            series->left_out = "not in the topology";
    json_decref(labels);
    buffer_free(&key);
}

void selection_choose(struct series_set *set, struct patterns *columns, const struct roster *known)
{
    struct series *end = set->list + set->count;
    bool by_sensor = false, by_field = false;
    for (const struct series *series = set->list; series < end; series++) {
        by_sensor |= patterns_match(columns, series->sensor);
        by_field |= *series->field && patterns_match(columns, series->field);
    }
    for (struct series *series = set->list; series < end; series++) {
        if ((by_sensor && !patterns_match(columns, series->sensor)) ||
            (by_field && !patterns_match(columns, series->field)))
            series->left_out = "not chosen";
        else if (*series->field || !(by_sensor || known))
            series->left_out = judge(series);
    }
    if (known)
        leave_out_strangers(set, known);
    bool is_long = set->count && *set->list->field;
    if (!by_field && (is_long || !(by_sensor || known)))
        leave_out_housekeeping(set);
}

bool selection_check(const struct series_set *set, const char *path, struct error *error)
{
    for (const struct series *series = set->list; series < set->list + set->count; series++) {
        if (series->left_out)
            continue;
        if (series->words)
            return error_set(error,
                             "%s:%lu: column %u (%s): \"%s\" is not a number; if it marks a "
                             "missing reading, name it with --missing, or else leave the sensor "
                             "out with --columns",
                             path, series->word.line, series->column + 1, series->sensor,
                             series->word.text);
        if (series->odd_unit.line)
            return error_set(error,
                             "%s:%lu: column %u (%s): \"%s\" has another unit than \"%s\" on line "
                             "%lu; export all of a sensor's readings in one unit, or name a mark "
                             "for a missing reading with --missing",
                             path, series->odd_unit.line, series->column + 1, series->sensor,
                             series->odd_unit.text, series->first.text, series->first.line);
    }
    return true;
}

/* 999 is a sentinel among temperatures, but a reading among air pressures. */
static bool could_be_read(struct series *series, double value)
{
    if (!series->values.count)
        return false;
    double low = sample_quantile(&series->values, 0.02),
           high = sample_quantile(&series->values, 0.98);
    double margin = fmax(high - low, 0.1 * fabs(value));
    /* -999 is no reading of something that is never negative, however widely that varies. */
    if (value < 0 && series->least >= 0)
        return false;
    return value >= low - margin && value <= high + margin;
}

void selection_find_sentinels(struct series_set *set, json_t *missing)
{
    for (int i = 0; !isnan(series_sentinels[i]); i++) {
        bool occurs = false, plausible = false;
        for (struct series *series = set->list; series < set->list + set->count; series++) {
            if (series->left_out || !(series->sentinels >> i & 1))
                continue;
            occurs = true;
            plausible |= could_be_read(series, series_sentinels[i]);
        }
        if (occurs && !plausible)
            json_array_append_new(missing, json_real(series_sentinels[i]));
    }
}
