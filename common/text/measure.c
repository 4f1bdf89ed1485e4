#include "common/text/measure.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/text/cell.h"
#include "common/text/utf8.h"

#define DIGITS "0123456789"
#define UNICODE_MINUS "−"
enum { NUMBER_SIZE = 400 }; /* Holds the largest double written out in full. */

/* The length of a thousands separator that has exactly three digits after it, or 0. */
static size_t separator_length(const char *text, char decimal)
{
    static const char *const separators[] = {".", ",", " ", "'", "’", "\u00a0", "\u2009", "\u202f"};
    for (size_t i = 0; *text && *text != decimal && i < COUNT_OF(separators); i++) {
        size_t length = strlen(separators[i]);
        if (!strncmp(text, separators[i], length) && strspn(text + length, DIGITS) == 3)
            return length;
    }
    return 0;
}

static size_t copy_digits(char **out, const char **next)
{
    size_t count = strspn(*next, DIGITS);
    *out = mempcpy(*out, *next, count);
    *next += count;
    return count;
}

/* Copies the number that the text starts with as C writes it. Returns what follows, or NULL. */
static const char *copy_number(char *out, const char *next, char decimal, bool *grouped)
{
    if (!strncmp(next, UNICODE_MINUS, strlen(UNICODE_MINUS))) {
        *out++ = '-';
        next += strlen(UNICODE_MINUS);
    } else if (*next == '-' || *next == '+') {
        *out++ = *next++;
    }
    bool leading_zero = *next == '0';
    size_t digits = copy_digits(&out, &next), length;
    while (digits >= 1 && digits <= 3 && !leading_zero &&
           (length = separator_length(next, decimal))) {
        next += length;
        copy_digits(&out, &next);
        *grouped = true;
    }
    if (*next == decimal) {
        next++;
        *out++ = '.';
        digits += copy_digits(&out, &next);
    }
    if (*next == 'e' || *next == 'E') {
        size_t marks = 1 + (next[1] == '-' || next[1] == '+');
        if (isdigit((unsigned char)next[marks])) {
            out = mempcpy(out, next, marks);
            next += marks;
            copy_digits(&out, &next);
        }
    }
    *out = '\0';
    return digits ? next : NULL;
}

/* Digits pass only as the powers in "m3/h" or "W/m2", so that a typo such as "2O.5" has no unit. */
static bool is_unit(const char *text, size_t length)
{
    if (length >= UNIT_SIZE || (ispunct((unsigned char)*text) && *text != '%'))
        return false;
    for (size_t i = 0; i < length; i++) {
        bool power = (text[i] == '2' || text[i] == '3') && i > 0 && strchr("mst", text[i - 1]);
        if ((isdigit((unsigned char)text[i]) && !power) || strchr(",;\t", text[i]))
            return false;
    }
    return true;
}

bool measure_parse(const char *cell, char decimal, struct measure *measure)
{
    char number[NUMBER_SIZE];
    size_t length;
    *measure = (struct measure){.value = NAN};
    cell = utf8_trim(cell, &length);
    if (length >= sizeof number)
        return false;
    const char *rest = copy_number(number, cell, decimal, &measure->grouped);
    if (!rest)
        return false;
    rest = utf8_trim(rest, &length);
    if (length && !is_unit(rest, length))
        return false;
    memcpy(measure->unit, rest, length);
    double value = strtod(number, NULL);
    if (isfinite(value))
        measure->value = value;
    return true;
}

bool measure_is_written(const char *cell)
{
    struct measure measure;
    return measure_parse(cell, '.', &measure) || measure_parse(cell, ',', &measure);
}

bool measure_is_missing(const char *cell)
{
    static const char *const words[] = {
        "unavailable", "unknown", "undefined", "missing", "no data", "nodata",  "offline",
        "error",       "err",     "bad",       "invalid", "nil",     "nat",     "n.a.",
        "n.a",         "n/d",     "nd",        "\\n",     "?",       ".",       "---",
        "----",        "--.-",    "–",         "—",       "#value!", "#div/0!", "#num!",
        "#ref!",       "#null!",  "#nv",       "(null)",  NULL};
    double value;
    enum cell_kind kind = cell_parse(cell, &value);
    return kind == CELL_EMPTY || kind == CELL_MISSING || cell_is_one_of(cell, words);
}
