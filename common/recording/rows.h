/* The rows of a table under its header, without the rows of units and the repeated headers. */
#pragma once

#include "common/scenario/replay.h"
#include "common/text/table.h"

enum { HEADING_SIZE = 128 };

/* Columns whose cells are read together, such as a date and a time of day. */
struct joined {
    uint32_t columns[REPLAY_MOST_JOINED];
    size_t count;
};

static inline bool joined_has(const struct joined *joined, size_t column)
{
    for (size_t i = 0; i < joined->count; i++)
        if (joined->columns[i] == column)
            return true;
    return false;
}

/* Open `table`, then call rows_start(). Release with rows_close(). */
struct rows {
    struct table table;
    unsigned long header_line;
    size_t width;                   /* Cells in the header. */
    char (*headings)[HEADING_SIZE]; /* Trimmed. */
    char (*units)[HEADING_SIZE]; /* The first row under the header that holds no data, or NULL. */
    uint64_t count;              /* Rows of data so far. */

    json_t *preamble; /* The rows above the data, which a logger writes again when it restarts. */
    struct buffer joined;
    uint64_t unit_rows, short_rows;
    unsigned long unit_line, short_line, cut_line;
};

/* Goes to the header on this line. It may be called again, to read the rows once more. */
bool rows_start(struct rows *rows, unsigned long header_line, struct error *error);
/* Moves `table` to the next row of data, and checks its shape. `needed` is as below. */
enum read_result rows_next(struct rows *rows, size_t needed, struct error *error);
/*
 * Refuses a current row with more values than headings, and notes one with fewer cells than
 * `needed`. The error names no place.
 */
bool rows_check_shape(struct rows *rows, size_t needed, struct error *error);
/* Refuses a row whose label is "Total" or the like. The error names no place. */
bool rows_check_label(const char *label, struct error *error);
/* The current row's cells in these columns, trimmed and joined by spaces, until the next call. */
const char *rows_join(struct rows *rows, const struct joined *joined);
/* Puts the file and the current line before the error's text. Always false. */
bool rows_blame(const struct rows *rows, struct error *error);
/* Logs what was odd about the rows so far. */
void rows_warn(const struct rows *rows);
void rows_close(struct rows *rows);
