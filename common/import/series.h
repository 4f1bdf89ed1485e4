/*
 * A second pass over a recording, series by series. A series is one column of a wide table, or what
 * one sensor of a long table reads of one quantity.
 */
#pragma once

#include "common/import/keys.h"
#include "common/import/sample.h"
#include "common/import/vocabulary.h"
#include "common/text/measure.h"

#define QUANTITY_NONE UINT32_MAX

struct series {
    char *sensor; /* A wide table's heading, or the name in a long one's rows. */
    char *field;  /* In a long table, its heading or what the quantity column says; else "". */
    uint32_t column;
    struct meaning meaning; /* Of the name that says most about it. */

    uint64_t numbers, fractions, words;
    struct example word;            /* The first that is no mark for a missing reading. */
    bool varied_words;              /* There is more than one such word. */
    char unit[UNIT_SIZE];           /* The unit that follows its first number. */
    struct example first, odd_unit; /* That number, and the first with another unit. */
    uint32_t sentinels;             /* A bit for each of series_sentinels that it has. */
    struct sample values;           /* Its readings, without the sentinels. */
    double least, greatest;

    /* From one reading to the next in time. */
    struct sample gaps;
    double last_time, last_value;
    uint64_t moves, conflicts; /* A conflict is another value at the same time. */
    uint64_t increments;       /* Moves of exactly 1. */
    uint64_t wraps, leaps;     /* Moves of nearly 360, and of about 180. */

    const char *left_out; /* Why it is no sensor, or NULL. */
    uint32_t quantity;    /* The index of the state that it measures. */
};

/* Numbers that loggers write for a missing reading. NaN ends the list. */
extern const double series_sentinels[];

/* How to read the rows. */
struct series_layout {
    struct joined time;
    enum time_format format; /* TIME_FORMATS if the rows have no times. */
    bool in_order;
    struct keys keys;
    const bool *has_values; /* Per column. */
    char decimal;
    const json_t *missing; /* As replay.missing. */
};

struct series_set {
    struct series *list;
    size_t count, capacity;
    json_t *marks;       /* The words for a missing reading that came up, as an object's keys. */
    struct sample times; /* Of the rows. */
};

/* Reads the rows to their end. Release the set also after a failure. */
bool series_gather(struct series_set *set, struct rows *rows, const struct series_layout *layout,
                   struct error *error);
/* What messages call it, until the next call with the same buffer. */
const char *series_name(const struct series *series, struct buffer *name);
void series_free(struct series_set *set);
