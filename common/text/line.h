/* Reads a device's line: bare numbers, a JSON object, or text such as "Temp: 21.5 C". */
#pragma once

#include <stdint.h>

#include "common/base/error.h"

enum { LINE_SHAPE_SIZE = 256 };

/*
 * Starts zeroed but for `fields`. A line's shape is its text without the numbers. A device may also
 * print a banner or a second quantity, so only lines of one shape count as its readings.
 */
struct line_reader {
    const char *fields; /* The names of the values, separated by commas; or NULL. */
    char shape[LINE_SHAPE_SIZE];
    bool has_shape, settled;
};

enum line_result { LINE_READ, LINE_BLANK, LINE_REFUSED };

/* Fills `count` values, with NaN for a missing one. The line may hold any bytes. */
enum line_result line_read(struct line_reader *reader, const char *line, uint32_t count,
                           double *values, struct error *error);
/* Fails unless the reader has no fields, or `count` of them. */
bool line_check_fields(const struct line_reader *reader, uint32_t count, struct error *error);
