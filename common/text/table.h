/*
 * Streams delimited text as rows of cells. Finds the separator (comma, semicolon, tab, or failing
 * those blanks), and skips rows that hold nothing: empty ones, comments and code fences.
 */
#pragma once

#include "common/text/text.h"

#define TABLE_MAX_FILE_BYTES ((uint64_t)1 << 40)
enum {
    TABLE_MAX_ROW_BYTES = 16 << 20,
    TABLE_MAX_COLUMNS = 100000,
    TABLE_HEAD_ROWS = 200, /* The header and the first data must lie within so many rows. */
};

struct table {
    struct text text;
    char separator;
    /* The current row. Quotes are removed; blanks around a cell without quotes are kept. */
    const char **cells;
    size_t count;
    unsigned long line; /* Where it starts. */

    struct buffer storage; /* The cells, each ended by a NUL. */
    size_t capacity;
    bool stray_quote;
    bool is_export;           /* Its numbers may have units and thousands separators. */
    unsigned long first_line; /* It is 2 if line 1 only names the separator, as in sep=; */
    bool decimal_comma;       /* Something shows that 1,250 is not 1250. */
    unsigned long point_line, comma_line; /* The first with each decimal mark, or 0. */
};

/* On failure there is nothing to close. A file without any row fails. */
bool table_open(struct table *table, const char *path, struct error *error);
/* The same, but in finding the separator "1.012,5" and "20 °C" count as numbers too. */
bool table_open_export(struct table *table, const char *path, struct error *error);
enum read_result table_next(struct table *table, struct error *error);
/* Goes back, and reads the row that starts on `line`; with 0, stops before the first row. */
bool table_seek(struct table *table, unsigned long line, struct error *error);
void table_close(struct table *table);

/* A cell of the current row; "" past its end. */
const char *table_cell(const struct table *table, size_t column);
/* How many cells of the current row are not empty. */
size_t table_filled(const struct table *table);
/* The cell as a number, NaN if it is missing. The error names the value and the fix, no place. */
bool table_number(struct table *table, size_t column, double *value, struct error *error);
