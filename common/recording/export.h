/*
 * Reads a file that is laid out as a scenario's "replay" section says, row by row and in the file's
 * own order. A row of a wide table has a reading for every sensor, and one of a long table has
 * those of the one sensor that it names.
 */
#pragma once

#include "common/recording/columns.h"
#include "common/recording/sorter.h"
#include "common/text/times.h"

struct export_row {
    unsigned long line;
    const char *label;
    struct moment moment;     /* Only if the layout has a step. */
    struct reading *readings; /* Those that are not missing. */
    size_t count;
};

struct export_reader;

/* Finds the header. `rows` has an open table. Both it and `channels` must outlive the result. */
struct export_reader *export_open(struct rows *rows, const struct channels *channels,
                                  struct error *error);
/* The row is valid until the next call. With `times_only`, it has no readings, which is quicker. */
enum read_result export_next(struct export_reader *reader, bool times_only, struct export_row *row,
                             struct error *error);
bool export_rewind(struct export_reader *reader, struct error *error);
/* After the last row: logs what was passed over. Fails if no row was for any of the sensors. */
bool export_conclude(const struct export_reader *reader, struct error *error);
/* Does nothing to NULL. */
void export_close(struct export_reader *reader);
