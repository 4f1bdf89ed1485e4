#include "common/text/cell.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/core/limits.h"
#include "common/text/utf8.h"

#define DIGITS "0123456789"
#define UNICODE_MINUS "−"

static const char *const missing_words[] = {"na", "n/a", "#n/a", "#na", "<na>", "null", "none",
                                            "-",  "--",  "∞",    "-∞",  "+∞",   NULL};

bool cell_is_empty(const char *cell)
{
    size_t length;
    utf8_trim(cell, &length);
    return length == 0;
}

bool cell_is_one_of(const char *cell, const char *const *words)
{
    size_t length;
    cell = utf8_trim(cell, &length);
    for (; *words; words++)
        if (strlen(*words) == length && !strncasecmp(cell, *words, length))
            return true;
    return false;
}

bool cell_is_listed(const char *cell, const json_t *list)
{
    if (!list)
        return false;
    size_t length;
    cell = utf8_trim(cell, &length);
    for (size_t i = 0; i < json_array_size(list); i++) {
        const char *entry = json_string_value(json_array_get(list, i));
        if (entry && strlen(entry) == length && !strncmp(cell, entry, length))
            return true;
    }
    return false;
}

bool cell_is_summary(const char *cell)
{
    static const char *const words[] = {"total",   "totals", "total:", "grand total", "sum",
                                        "average", "mean",   "summe",  NULL};
    return cell_is_one_of(cell, words);
}

const char *cell_unguard(const char *cell)
{
    return cell + (cell[0] == '\'' && cell[1] && strchr("=+-@'", cell[1]));
}

bool cell_is_id(const char *text)
{
    const char *rest = text + strspn(text, DIGITS);
    if (rest == text || (*text == '0' && rest > text + 1))
        return false;
    if (*rest == '.')
        rest += 1 + strspn(rest + 1, "0");
    return !*rest && strtod(text, NULL) <= LIMIT_ID;
}

void cell_name(char *name, size_t size, const char *cell)
{
    utf8_excerpt(name, size, cell_unguard(cell));
    if (cell_is_id(name))
        name[strcspn(name, ".")] = '\0';
}

static bool may_group_thousands(const char *number, const char *comma)
{
    number += *number == '-' || *number == '+';
    return *number != '0' && comma > number && comma - number <= 3 &&
           strspn(comma + 1, DIGITS) == 3 && !comma[4];
}

enum cell_kind cell_parse(const char *cell, double *value)
{
    char number[400], *end; /* Holds the largest double written out in full. */
    size_t length;
    *value = NAN;
    cell = utf8_trim(cell, &length);
    if (length == 0)
        return CELL_EMPTY;
    if (length >= sizeof number)
        return CELL_TEXT;
    size_t skipped = strncmp(cell, UNICODE_MINUS, strlen(UNICODE_MINUS)) ? 0 : 2;
    memcpy(number, cell + skipped, length - skipped);
    number[length - skipped] = '\0';
    if (skipped)
        number[0] = '-';

    enum cell_kind kind = strchr(number, '.') ? CELL_POINT : CELL_WHOLE;
    char *comma = strchr(number, ',');
    if (comma) {
        kind = may_group_thousands(number, comma) ? CELL_COMMA_GROUP : CELL_COMMA;
        *comma = '.';
    }
    double parsed = strtod(number, &end);
    if (*end || (comma && !comma[1]))
        return cell_is_one_of(cell, missing_words) ? CELL_MISSING : CELL_TEXT;
    if (!isfinite(parsed))
        return CELL_MISSING;
    *value = parsed;
    return kind;
}
