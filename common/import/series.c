#include "common/import/series.h"

#include <math.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/recording/sorter.h"
#include "common/scenario/replay.h"
#include "common/text/cell.h"
#include "common/text/utf8.h"

enum { VALUES_KEPT = 255, GAPS_KEPT = 63, TIMES_KEPT = 4096, MOST_MARKS = 16 };

const double series_sentinels[] = {
    -9999,  9999,  -999,  999,    -99999,  99999,  -999999,  999999,  -9999.9, 9999.9,
    -999.9, 999.9, -99.9, -99.99, -999.99, 999.99, -9999.99, -999.25, -99,     -6999,
    6999,   -7999, 7999,  -8888,  -32768,  32767,  65535,    -32767,  -127,    NAN};

struct gatherer {
    struct series_set *set;
    struct rows *rows;
    const struct series_layout *layout;
    json_t *index; /* From a row's sensor and quantity to its first series. */
    struct buffer key;
    struct sorter *sorter; /* NULL if the rows are in order. */
    uint32_t *columns;     /* Those with values. */
    size_t column_count;
    double previous_time;
};

static void add_series(struct gatherer *gatherer, const char *sensor, const char *field,
                       uint32_t column)
{
    struct series_set *set = gatherer->set;
    if (set->count == set->capacity) {
        set->capacity = 2 * set->capacity + 16;
        set->list = memory_resize(set->list, set->capacity, sizeof *set->list);
    }
    struct series *series = &set->list[set->count++];
    *series = (struct series){.sensor = memory_format("%s", sensor),
                              .field = memory_format("%s", field),
                              .column = column,
                              .meaning = vocabulary_read(sensor),
                              .values.capacity = VALUES_KEPT,
                              .gaps.capacity = GAPS_KEPT,
                              .least = INFINITY,
                              .greatest = -INFINITY,
                              .last_time = NAN,
                              .quantity = QUANTITY_NONE};
    if (gatherer->rows->units && *vocabulary_unit(gatherer->rows->units[column]))
        series->meaning.unit = vocabulary_unit(gatherer->rows->units[column]);
}

/* The row's series follow each other in the set, one for each column of values. */
static bool find_series(struct gatherer *gatherer, size_t *first, struct error *error)
{
    const struct keys *keys = &gatherer->layout->keys;
    struct rows *rows = gatherer->rows;
    char sensor[HEADING_SIZE];
    cell_name(sensor, sizeof sensor, rows_join(rows, &keys->sensor));
    const char *quantity = rows_join(rows, &keys->quantity);
    gatherer->key.length = 0;
    buffer_add(&gatherer->key, sensor, strlen(sensor));
    buffer_add(&gatherer->key, "\n", 1);
    buffer_add(&gatherer->key, quantity, strlen(quantity));
    const json_t *known = json_object_get(gatherer->index, gatherer->key.text);
    *first = known ? (size_t)json_integer_value(known) : gatherer->set->count;
    if (known)
        return true;
    if (gatherer->set->count >= TABLE_MAX_COLUMNS)
        return error_set(error,
                         "the rows so far name more than %d sensors; if column \"%s\" does not "
                         "name them, give --sensor-column",
                         TABLE_MAX_COLUMNS, rows->headings[keys->sensor.columns[0]]);
    json_object_set_new(gatherer->index, gatherer->key.text, json_integer((json_int_t)*first));
    for (size_t i = 0; i < gatherer->column_count; i++) {
        uint32_t column = gatherer->columns[i];
        add_series(gatherer, sensor, keys->quantity.count ? quantity : rows->headings[column],
                   column);
    }
    return true;
}

/* Takes a series' readings in the order of their times. */
static void follow(struct series *series, double time, double value)
{
    if (time == series->last_time) {
        series->conflicts += fabs(value - series->last_value) > 0;
    } else if (!isnan(series->last_time)) {
        double move = fabs(value - series->last_value);
        sample_add(&series->gaps, time - series->last_time);
        series->moves++;
        series->increments += value == series->last_value + 1 && value == floor(value);
        series->wraps += move > 300;
        series->leaps += move > 120 && move < 240;
    }
    series->last_time = time;
    series->last_value = value;
}

static void note_word(struct gatherer *gatherer, struct series *series, const char *cell)
{
    char word[sizeof series->word.text];
    utf8_excerpt(word, sizeof word, cell);
    if (measure_is_missing(cell)) {
        if (*word && json_object_size(gatherer->set->marks) < MOST_MARKS)
            json_object_set_new(gatherer->set->marks, word, json_true());
        return;
    }
    example_keep(&series->word, gatherer->rows->table.line, word);
    series->varied_words |= strcmp(series->word.text, word) != 0;
    series->words++;
}

/* The cell's reading, or NaN. */
static double read_cell(struct gatherer *gatherer, struct series *series)
{
    const struct table *table = &gatherer->rows->table;
    const char *cell = table_cell(table, series->column);
    struct measure measure;
    if (!*cell || cell_is_listed(cell, gatherer->layout->missing))
        return NAN;
    if (!measure_parse(cell, gatherer->layout->decimal, &measure)) {
        note_word(gatherer, series, cell);
        return NAN;
    }
    if (isnan(measure.value) || replay_lists_number(gatherer->layout->missing, measure.value))
        return NAN;
    series->numbers++;
    series->fractions += measure.value != floor(measure.value);
    for (int i = 0; fabs(measure.value) >= 99 && !isnan(series_sentinels[i]); i++) {
        if (measure.value == series_sentinels[i]) {
            series->sentinels |= 1U << i;
            return measure.value;
        }
    }
    if (!series->first.line)
        memcpy(series->unit, measure.unit, UNIT_SIZE);
    example_keep(&series->first, table->line, cell);
    if (strcmp(series->unit, measure.unit) != 0)
        example_keep(&series->odd_unit, table->line, cell);
    sample_add(&series->values, measure.value);
    series->least = fmin(series->least, measure.value);
    series->greatest = fmax(series->greatest, measure.value);
    return measure.value;
}

/* Rows without times are counted. NaN for a time that cannot be read, which a replay refuses. */
static double read_time(struct gatherer *gatherer)
{
    const struct series_layout *layout = gatherer->layout;
    struct moment moment;
    if (layout->format == TIME_FORMATS)
        return (double)gatherer->rows->count;
    if (!time_parse(rows_join(gatherer->rows, &layout->time), layout->format, &moment))
        return NAN;
    if (layout->format == TIME_CLOCK && !layout->keys.sensor.count)
        moment.seconds = time_follow_clock(moment.seconds, gatherer->previous_time);
    gatherer->previous_time = moment.seconds;
    sample_add(&gatherer->set->times, moment.seconds + moment.zone);
    return moment.seconds;
}

static bool read_row(struct gatherer *gatherer, struct error *error)
{
    size_t first = 0;
    if (gatherer->layout->keys.sensor.count && !find_series(gatherer, &first, error))
        return false;
    struct reading reading = {.time = read_time(gatherer), .line = gatherer->rows->table.line};
    for (size_t i = first; i < first + gatherer->column_count; i++) {
        reading.channel = (uint32_t)i;
        reading.value = read_cell(gatherer, &gatherer->set->list[i]);
        if (isnan(reading.value) || isnan(reading.time))
            continue;
        if (!gatherer->sorter)
            follow(&gatherer->set->list[i], reading.time, reading.value);
        else if (!sorter_add(gatherer->sorter, reading, error))
            return false;
    }
    return true;
}

static bool read_all(struct gatherer *gatherer, struct error *error)
{
    struct rows *rows = gatherer->rows;
    enum read_result result;
    while ((result = rows_next(rows, rows->width, error)) == READ_OK)
        if (!read_row(gatherer, error))
            return rows_blame(rows, error);
    if (result == READ_ERROR || !gatherer->sorter)
        return result == READ_END;
    struct reading reading;
    while ((result = sorter_next(gatherer->sorter, &reading, error)) == READ_OK)
        follow(&gatherer->set->list[reading.channel], reading.time, reading.value);
    return result == READ_END;
}

/* So that the order of a long table's rows has no bearing on the scenario. */
static int compare_series(const void *left, const void *right)
{
    const struct series *a = left, *b = right;
    int order = strverscmp(a->sensor, b->sensor);
    if (!order)
        order = (a->column > b->column) - (a->column < b->column);
    return order ? order : strverscmp(a->field, b->field);
}

bool series_gather(struct series_set *set, struct rows *rows, const struct series_layout *layout,
                   struct error *error)
{
    *set = (struct series_set){.marks = json_object(), .times.capacity = TIMES_KEPT};
    set->list = memory_new(1, sizeof *set->list); /* So that even an empty list has an end. */
    struct gatherer gatherer = {.set = set,
                                .rows = rows,
                                .layout = layout,
                                .index = json_object(),
                                .columns = memory_new(rows->width, sizeof *gatherer.columns),
                                .previous_time = NAN};
    bool is_long = layout->keys.sensor.count;
    for (uint32_t column = 0; column < rows->width; column++) {
        if (!layout->has_values[column])
            continue;
        gatherer.columns[gatherer.column_count++] = column;
        char name[HEADING_SIZE];
        cell_name(name, sizeof name, rows->headings[column]);
        if (!is_long)
            add_series(&gatherer, name, "", column);
    }
    if (!layout->in_order)
        gatherer.sorter = sorter_new(SORTER_READINGS);
    bool good = read_all(&gatherer, error);
    if (good && is_long && set->count)
        qsort(set->list, set->count, sizeof *set->list, compare_series);
    sorter_free(gatherer.sorter);
    json_decref(gatherer.index);
    buffer_free(&gatherer.key);
    free(gatherer.columns);
    return good;
}

const char *series_name(const struct series *series, struct buffer *name)
{
    name->length = 0;
    buffer_printf(name, "%s", series->sensor);
    if (*series->field && !vocabulary_read(series->field).value)
        buffer_printf(name, " %s", series->field);
    return name->text;
}

void series_free(struct series_set *set)
{
    for (size_t i = 0; i < set->count; i++) {
        free(set->list[i].sensor);
        free(set->list[i].field);
        sample_free(&set->list[i].values);
        sample_free(&set->list[i].gaps);
    }
    free(set->list);
    json_decref(set->marks);
    sample_free(&set->times);
    *set = (struct series_set){0};
}
