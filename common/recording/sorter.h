/*
 * Puts any number of readings into the order of their times, in bounded memory. What does not fit
 * goes in sorted runs to a nameless temporary file, and the runs are merged.
 */
#pragma once

#include <stdint.h>

#include "common/text/text.h"

#define CHANNEL_NONE UINT32_MAX
enum { SORTER_READINGS = 1 << 19 }; /* The usual capacity: 16 MiB. */

struct reading {
    double time, value;
    uint64_t line;    /* Readings of equal time keep the order of their lines. */
    uint32_t channel; /* CHANNEL_NONE for a row that has only a time. */
    int32_t zone;     /* As in struct moment. */
};

struct sorter;

/* Keeps at most `capacity` readings in memory. */
struct sorter *sorter_new(size_t capacity);
bool sorter_add(struct sorter *sorter, struct reading reading, struct error *error);
/* After the first call, nothing more may be added. */
enum read_result sorter_next(struct sorter *sorter, struct reading *reading, struct error *error);
/* Does nothing to NULL. */
void sorter_free(struct sorter *sorter);
