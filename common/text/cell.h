/* What the text of one cell of a table means. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

enum cell_kind {
    CELL_EMPTY,
    CELL_MISSING,     /* NA, NaN, an infinity and the like. */
    CELL_TEXT,        /* The kinds after this one are numbers. */
    CELL_WHOLE,       /* 12 */
    CELL_POINT,       /* 12.5 */
    CELL_COMMA,       /* 12,5 */
    CELL_COMMA_GROUP, /* 1,250: a decimal comma, or one that groups thousands. */
};

/* `value` is finite for a number, and otherwise NaN. A comma is read as a decimal comma. */
enum cell_kind cell_parse(const char *cell, double *value);
bool cell_is_empty(const char *cell);
/* Whether the cell is one of the lower-case words, up to a NULL, but for case and blanks around. */
bool cell_is_one_of(const char *cell, const char *const *words);
/* Whether the trimmed cell is one of the strings in a JSON list, which may be NULL. */
bool cell_is_listed(const char *cell, const json_t *list);
/* Whether it labels a row that sums up others, such as "Total". */
bool cell_is_summary(const char *cell);
/* Drops the ' that keeps a spreadsheet from taking text for a formula. */
const char *cell_unguard(const char *cell);
/* Whether the text can be a sensor's id: digits, perhaps with ".0". "007" is a name. */
bool cell_is_id(const char *text);
/* Copies the cell as a sensor's name: trimmed, cut to fit, and with "7.0" as "7". */
void cell_name(char *name, size_t size, const char *cell);

static inline bool cell_kind_is_number(enum cell_kind kind)
{
    return kind > CELL_TEXT;
}
