/* A number as exports and displays write it: perhaps with thousands separators and a unit. */
#pragma once

#include <stdbool.h>

enum { UNIT_SIZE = 24 };

struct measure {
    double value;         /* NaN if it is too large for a double. */
    char unit[UNIT_SIZE]; /* Empty if there is none. */
    bool grouped;         /* It has thousands separators. */
};

/*
 * Reads the likes of "-3", "1.012,32" and "20.5 °C" from valid UTF-8. `decimal` is '.' or ','. The
 * other mark, a space or an apostrophe may group the thousands, but only in threes.
 */
bool measure_parse(const char *cell, char decimal, struct measure *measure);
/* Whether it parses with either decimal mark. */
bool measure_is_written(const char *cell);
/* Whether the cell is empty, or one of the usual words for a missing reading. */
bool measure_is_missing(const char *cell);
