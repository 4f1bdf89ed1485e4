#include "common/scenario/fields.h"

#include <math.h>
#include <string.h>

#include "common/base/buffer.h"
#include "common/base/memory.h"
#include "common/base/nearest.h"

static bool mismatch(const json_t *value, const char *wanted, struct error *error)
{
    if (json_is_string(value))
        return error_set(error, "must be %s, not the text \"%.40s\"", wanted,
                         json_string_value(value));
    if (json_is_number(value))
        return error_set(error, "must be %s, not %.15g", wanted, json_number_value(value));
    return error_set(error, "must be %s, not %s", wanted,
                     json_is_object(value)    ? "an object"
                     : json_is_array(value)   ? "a list"
                     : json_is_boolean(value) ? "true or false"
                                              : "null");
}

bool field_number(const json_t *value, double low, double high, double *number, struct error *error)
{
    if (!json_is_number(value))
        return mismatch(value, "a number", error);
    *number = json_number_value(value);
    if (*number < low)
        return error_set(error, "is %.15g, but must be at least %.15g", *number, low);
    if (*number > high)
        return error_set(error, "is %.15g, but the limit is %.16g", *number, high);
    return true;
}

bool field_whole(const json_t *value, double low, double high, uint64_t *whole, struct error *error)
{
    double number = json_number_value(value);
    if (!json_is_number(value) || number != floor(number))
        return mismatch(value, "a whole number", error);
    if (!field_number(value, low, high, &number, error))
        return false;
    *whole = (uint64_t)number;
    return true;
}

bool field_list(const json_t *value, size_t most, struct error *error)
{
    if (!json_is_array(value))
        return mismatch(value, "a list", error);
    if (json_array_size(value) > most)
        return error_set(error, "has %zu entries, but the limit is %zu", json_array_size(value),
                         most);
    return true;
}

bool field_vector(const json_t *value, uint32_t dimension, double *vector, struct error *error)
{
    if (!json_is_array(value))
        return mismatch(value, "a list of numbers", error);
    if (json_array_size(value) != dimension)
        return error_set(error, "has %zu entries, but A is %u×%u", json_array_size(value),
                         dimension, dimension);
    for (uint32_t i = 0; i < dimension; i++)
        if (!field_number(json_array_get(value, i), -FIELD_HUGE, FIELD_HUGE, &vector[i], error))
            return error_wrap(error, "entry %u", i);
    return true;
}

bool field_extent(const json_t *value, struct extent extent, const char *parts, struct error *error)
{
    if (!json_is_array(value))
        return mismatch(value, "a list", error);
    if (json_array_size(value) != extent.count)
        return error_set(error, "has %zu %s, but must have %u, one for each %s",
                         json_array_size(value), parts, extent.count, extent.each);
    return true;
}

bool field_each(const json_t *value, struct extent extent, double low, double *numbers,
                struct error *error)
{
    if (!json_is_array(value)) {
        if (!field_number(value, low, FIELD_HUGE, numbers, error))
            return false;
        for (uint32_t i = 1; i < extent.count; i++)
            numbers[i] = numbers[0];
        return true;
    }
    if (!field_extent(value, extent, "entries", error))
        return false;
    for (uint32_t i = 0; i < extent.count; i++)
        if (!field_number(json_array_get(value, i), low, FIELD_HUGE, &numbers[i], error))
            return error_wrap(error, "entry %u", i);
    return true;
}

bool field_matrix(const json_t *value, struct extent rows, struct extent columns, double *matrix,
                  struct error *error)
{
    if (!field_extent(value, rows, "rows", error))
        return false;
    for (uint32_t i = 0; i < rows.count; i++) {
        const json_t *row = json_array_get(value, i);
        if (!field_extent(row, columns, "entries", error) ||
            !field_each(row, columns, -FIELD_HUGE, matrix + (size_t)i * columns.count, error))
            return error_wrap(error, "row %u", i);
    }
    return true;
}

bool field_covariance(const json_t *value, struct extent extent, double **matrix,
                      struct error *error)
{
    size_t n = extent.count;
    double *entries = *matrix = memory_new(n * n, sizeof *entries);
    if (json_is_array(json_array_get(value, 0)))
        return field_matrix(value, extent, extent, entries, error);
    if (!field_each(value, extent, -FIELD_HUGE, entries, error))
        return false;
    for (size_t i = 1; i < n; i++) {
        entries[i * n + i] = entries[i];
        entries[i] = 0;
    }
    return true;
}

static bool refuse_key(const char *key, const struct field *fields, struct error *error)
{
    struct nearest nearest = {.word = key};
    for (const struct field *field = fields; field->key; field++)
        nearest_offer(&nearest, field->key);
    if (nearest_is_close(&nearest))
        return error_set(error, "unknown key; the nearest known one is \"%s\"", nearest.best);
    struct buffer known = {0};
    for (const struct field *field = fields; field->key; field++)
        buffer_printf(&known, "%s%s", known.length ? ", " : "", field->key);
    error_format(error, "unknown key; the keys here are %s", buffer_text(&known));
    buffer_free(&known);
    return false;
}

bool field_range(const json_t *value, struct range *range, struct error *error)
{
    const json_t *ends = json_object_get(value, "uniform");
    const char *key = json_object_iter_key(json_object_iter((json_t *)value));
    if (!ends && key) {
        refuse_key(key, (const struct field[]){{.key = "uniform"}, {0}}, error);
        return error_wrap(error, "%.40s", key);
    }
    if (json_object_size(value) != 1 || json_array_size(ends) != 2)
        return error_set(error, "must look like {\"uniform\": [low, high]}");
    double pair[2] = {0};
    if (!field_vector(ends, 2, pair, error))
        return error_wrap(error, "uniform");
    if (pair[0] > pair[1])
        return error_set(error, "the low end, %g, is above the high end, %g", pair[0], pair[1]);
    *range = (struct range){pair[0], pair[1]};
    return true;
}

bool field_text(const json_t *value, size_t most, const char **text, struct error *error)
{
    if (!json_is_string(value))
        return mismatch(value, "text in quotes", error);
    *text = json_string_value(value);
    size_t length = json_string_length(value);
    if (length == 0 || length > most)
        return error_set(error, "has %zu bytes, but must have 1 to %zu", length, most);
    for (const unsigned char *next = (const unsigned char *)*text; *next; next++)
        if (*next < ' ' || *next == 0x7f || (next[0] == 0xc2 && next[1] < 0xa0))
            return error_set(error, "holds a control character");
    return true;
}

static bool read_choice(const json_t *value, const char *const *choices, uint32_t *choice,
                        struct error *error)
{
    struct buffer known = {0};
    buffer_printf(&known, "one of");
    for (*choice = 0; choices[*choice]; ++*choice) {
        if (json_is_string(value) && !strcmp(json_string_value(value), choices[*choice]))
            break;
        buffer_printf(&known, "%s %s", *choice ? "," : "", choices[*choice]);
    }
    bool found = choices[*choice] || mismatch(value, known.text, error);
    buffer_free(&known);
    return found;
}

/* `value` is NULL when the key is absent. */
static bool read_field(const json_t *value, const struct field *field, void *slot,
                       struct error *error)
{
    uint64_t whole = isfinite(field->fallback) ? (uint64_t)field->fallback : STEP_NEVER;
    switch (field->type) {
    case FIELD_NUMBER:
        *(double *)slot = field->fallback;
        if (value && field->positive && json_is_number(value) &&
            json_number_value(value) <= field->low)
            return error_set(error, "is %.15g, but must be above %g", json_number_value(value),
                             field->low);
        return !value || field_number(value, field->low, field->high, slot, error);
    case FIELD_U32:
    case FIELD_U64:
        if (value && !field_whole(value, field->low, field->high, &whole, error))
            return false;
        if (field->type == FIELD_U32)
            *(uint32_t *)slot = (uint32_t)whole;
        else
            *(uint64_t *)slot = whole;
        return true;
    case FIELD_BOOL:
        *(bool *)slot = value ? json_is_true(value) : whole != 0;
        return !value || json_is_boolean(value) || mismatch(value, "true or false", error);
    case FIELD_TEXT:
        return !value || field_text(value, (size_t)field->high, slot, error);
    case FIELD_CHOICE:
        return !value || read_choice(value, field->choices, slot, error);
    case FIELD_RANGE:
        return !value || field_range(value, slot, error);
    case FIELD_OTHER:
        break;
    }
    return true;
}

bool fields_read(const json_t *object, const char *place, const struct field *fields, void *target,
                 struct error *error)
{
    const char *dot = *place ? "." : "";
    if (object && !json_is_object(object)) {
        mismatch(object, "an object", error);
        return error_wrap(error, "%s", *place ? place : "the top level");
    }
    const char *key;
    const json_t *value;
    json_object_foreach ((json_t *)object, key, value) {
        const struct field *field = fields;
        while (field->key && strcmp(field->key, key) != 0)
            field++;
        if (field->key)
            continue;
        refuse_key(key, fields, error);
        return error_wrap(error, "%s%s%.60s", place, dot, key);
    }
    for (const struct field *field = fields; field->key; field++) {
        value = json_object_get(object, field->key);
        if (!value && field->required)
            return error_set(error, "%s%s%s: is missing", place, dot, field->key);
        if (!read_field(value, field, (char *)target + field->offset, error))
            return error_wrap(error, "%s%s%s", place, dot, field->key);
    }
    return true;
}
