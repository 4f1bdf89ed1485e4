#include "common/text/line.h"

#include <ctype.h>
#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/text/measure.h"

#define SEPARATORS " \t\r,;"
#define BYTE_ORDER_MARK "\xef\xbb\xbf"
enum { FIELD_SIZE = 128 };

/* Copies the name at *next, and moves on to the one after it. */
static void take_field(const char **next, char field[FIELD_SIZE])
{
    size_t length = strcspn(*next, ",");
    snprintf(field, FIELD_SIZE, "%.*s", (int)length, *next);
    *next += length + ((*next)[length] == ',');
}

bool line_check_fields(const struct line_reader *reader, uint32_t count, struct error *error)
{
    uint32_t named = 0;
    char field[FIELD_SIZE];
    for (const char *next = reader->fields; next && *next; named++) {
        take_field(&next, field);
        if (!*field)
            return error_set(error, "has an empty name");
    }
    return !reader->fields || named == count ||
           error_set(error, "names %u value%s, but a reading of this sensor has %u", named,
                     named == 1 ? "" : "s", count);
}

static bool read_bare(const char *next, uint32_t count, double *values)
{
    uint32_t found = 0;
    for (next += strspn(next, SEPARATORS); *next && found < count;
         next += strspn(next, SEPARATORS)) {
        char *end;
        size_t length = strcspn(next, SEPARATORS);
        bool missing = (length == 2 && !strncasecmp(next, "NA", 2)) ||
                       (length == 4 && !strncmp(next, "null", 4));
        double value = strtod(next, &end);
        if (!missing && end != next + length)
            return false;
        values[found++] = missing ? NAN : value;
        next += length;
    }
    return found == count && !*next;
}

/* "a.b.0" leads through objects and lists. A key may hold dots itself. */
static const json_t *follow_path(const json_t *value, const char *path)
{
    while (value && !json_object_get(value, path)) {
        size_t length = strcspn(path, ".");
        if (json_is_array(value) && length && strspn(path, "0123456789") == length)
            value = json_array_get(value, strtoul(path, NULL, 10));
        else
            value = json_object_getn(value, path, length);
        if (!path[length])
            return value;
        path += length + 1;
    }
    return json_object_get(value, path);
}

static bool read_member(const json_t *document, const char *field, double *value,
                        struct error *error)
{
    const json_t *member = follow_path(document, field);
    const char *text = json_string_value(member);
    struct measure measure;
    *value = NAN;
    if (!member)
        return error_set(error, "has no field \"%s\"", field);
    if (json_is_number(member))
        *value = json_number_value(member);
    else if (text && measure_parse(text, '.', &measure) && !measure.grouped && !*measure.unit)
        *value = measure.value;
    else if (!json_is_null(member) && !(text && measure_is_missing(text)))
        return error_set(error, "has no number in its field \"%s\"", field);
    return true;
}

static bool ask_for_field(json_t *document, struct error *error)
{
    const char *key;
    const json_t *member;
    json_object_foreach (document, key, member)
        if (json_is_number(member))
            return error_set(error, "is JSON; name the reading with --field, such as --field %s",
                             key);
    return error_set(error, "is JSON; name the reading with --field");
}

static bool read_json(const struct line_reader *reader, const char *line, uint32_t count,
                      double *values, struct error *error)
{
    json_error_t problem;
    json_t *document = json_loads(line, JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL, &problem);
    if (!document)
        return error_set(error, "is not valid JSON: %s", problem.text);
    bool good = reader->fields || ask_for_field(document, error);
    const char *next = reader->fields;
    for (uint32_t i = 0; good && next && i < count; i++) {
        char field[FIELD_SIZE];
        take_field(&next, field);
        good = read_member(document, field, &values[i], error);
    }
    json_decref(document);
    return good;
}

static bool is_in_word(char c)
{
    return isalnum((unsigned char)c) || c == '_';
}

/* Returns what follows a number that starts here, or NULL. "21,5" and "2O.5" are none. */
static const char *take_number(const char *text, double *value)
{
    const char *digits = text + (*text == '-' || *text == '+');
    if (!isdigit((unsigned char)digits[*digits == '.']) || !strncasecmp(digits, "0x", 2))
        return NULL;
    char *end;
    *value = strtod(text, &end);
    bool whole = !memchr(text, '.', (size_t)(end - text));
    const char *after = end;
    while (isalpha((unsigned char)*after))
        after++;
    bool digit_follows = *after && isdigit((unsigned char)after[1]);
    if (isdigit((unsigned char)*after) || *after == '?' ||
        (digit_follows && (*after == '.' || *after == ':' || (*after == ',' && whole))))
        return NULL;
    return end;
}

static void add_to_shape(char shape[LINE_SHAPE_SIZE], const char *text, size_t length)
{
    size_t used = strlen(shape);
    snprintf(shape + used, LINE_SHAPE_SIZE - used, "%.*s", (int)length, text);
}

/* The number after "field:", "field=" or "field ". Its unit, if one follows, joins the shape. */
static bool read_labelled(const char *line, const char *field, double *value, char *shape,
                          struct error *error)
{
    size_t length = strlen(field);
    for (const char *at = line; (at = strcasestr(at, field)); at++) {
        const char *start = at + length + strspn(at + length, " \t:=");
        if ((at > line && is_in_word(at[-1])) || start == at + length)
            continue;
        const char *end = take_number(start, value);
        if (!end)
            continue;
        end += strspn(end, " ");
        size_t unit = strcspn(end, SEPARATORS ":=0123456789");
        const char *after = end + unit + strspn(end + unit, " ");
        if (!*after || !strchr(":=0123456789", *after)) /* Otherwise it is the next label. */
            add_to_shape(shape, end, unit);
        return true;
    }
    return error_set(error, "has no number after \"%s\"", field);
}

/* All the line's numbers. Digits within a word, as in "T1" or "DS18B20", are none. */
static bool read_all_numbers(const char *line, uint32_t count, double *values, char *shape)
{
    uint32_t found = 0;
    for (const char *next = line; *next;) {
        double value;
        bool in_word = next > line && (is_in_word(next[-1]) || next[-1] == '.');
        const char *end = in_word ? NULL : take_number(next, &value);
        if (end && found < count) {
            values[found++] = value;
            add_to_shape(shape, "#", 1);
            next = end;
            continue;
        }
        if (end || (!in_word && isdigit((unsigned char)*next)) || *next == '?' ||
            !strncmp(next, "−", strlen("−")))
            return false;
        add_to_shape(shape, next, !isspace((unsigned char)*next));
        next++;
    }
    return found == count;
}

/* What a device prints when it starts or fails. */
static bool is_chatter(const char *shape)
{
    static const char *const words[] = {
        "err",  "fail", "warn",  "fault", "code",  "status", "boot", "baud",    "vers", "firm",
        "batt", "rssi", "found", "retry", "start", "ready",  "wait", "timeout", "addr", "reset"};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (strcasestr(shape, words[i]))
            return true;
    return false;
}

/* Whether the line begins as "Temp: #" or "T1=#" does, which no banner would. */
static bool names_a_quantity(const char *shape)
{
    static const char *const quantities[] = {
        "t",     "temp",  "temperature", "h",       "rh",       "hum",    "humidity",
        "p",     "press", "pressure",    "level",   "distance", "flow",   "weight",
        "angle", "dir",   "direction",   "heading", "value",    "reading"};
    size_t length = 0;
    while (isalpha((unsigned char)shape[length]))
        length++;
    const char *rest = shape + length + strspn(shape + length, "0123456789");
    if ((*rest != ':' && *rest != '=') || rest[1] != '#')
        return false;
    for (size_t i = 0; i < COUNT_OF(quantities); i++)
        if (strlen(quantities[i]) == length && !strncasecmp(shape, quantities[i], length))
            return true;
    return false;
}

/*
 * The first shape that comes twice running is that of the readings. The very first line counts too,
 * if the user or the line itself names what it measures.
 */
static bool accept_shape(struct line_reader *reader, const char *shape, struct error *error)
{
    bool first = !reader->has_shape, same = !strcmp(reader->shape, shape);
    if (!reader->settled) {
        snprintf(reader->shape, sizeof reader->shape, "%s", shape);
        reader->has_shape = true;
        reader->settled = (same && !first) || reader->fields;
    }
    if (first && !reader->fields && !names_a_quantity(shape))
        return error_set(error, "may be a banner, so such lines count only from the second in a "
                                "row; to count them all, name the reading with --field");
    if (first || same)
        return true;
    if (reader->fields)
        return error_set(error, "has another unit than the first reading had");
    return error_set(error, "is unlike the lines before it; name the reading with --field");
}

static bool read_text(struct line_reader *reader, const char *line, uint32_t count, double *values,
                      struct error *error)
{
    char shape[LINE_SHAPE_SIZE] = "", field[FIELD_SIZE];
    const char *next = reader->fields;
    for (uint32_t i = 0; next && i < count; i++) {
        take_field(&next, field);
        if (!read_labelled(line, field, &values[i], shape, error))
            return false;
    }
    if (!reader->fields && (!read_all_numbers(line, count, values, shape) || is_chatter(shape)))
        return error_set(error,
                         "is not %u number%s with a decimal point; if it has more, name the "
                         "reading with --field",
                         count, count > 1 ? "s" : "");
    return accept_shape(reader, shape, error);
}

enum line_result line_read(struct line_reader *reader, const char *line, uint32_t count,
                           double *values, struct error *error)
{
    if (!strncmp(line, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)))
        line += strlen(BYTE_ORDER_MARK);
    const char *start = line + strspn(line, SEPARATORS);
    if (!*start)
        return LINE_BLANK;
    if (!reader->fields && read_bare(start, count, values)) {
        /* A device that prints bare numbers means none of its other lines as a reading. */
        *reader = (struct line_reader){.has_shape = true, .settled = true};
        return LINE_READ;
    }
    bool is_json = *start == '{' || (*start == '[' && start[1 + strspn(start + 1, " ")] == '{');
    if (is_json ? read_json(reader, start, count, values, error)
                : read_text(reader, start, count, values, error))
        return LINE_READ;
    struct error cause = *error;
    error_format(error, "\"%.40s\" %.400s", line, cause.text);
    return LINE_REFUSED;
}
