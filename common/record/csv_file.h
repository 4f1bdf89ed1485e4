/* A CSV file that only ever holds whole rows, and can be resumed and rotated. */
#pragma once

#include "common/base/buffer.h"
#include "common/scenario/scenario.h"

struct csv_file {
    struct buffer rows; /* Add whole rows here, then flush. */
    char *stem;         /* The path without ".csv". */
    char *header;
    struct recording_limits limits;
    int fd;
    size_t size;
};

/* Opens FOLDER/NAME.csv to append, without a torn last row. Close it even after a failure. */
bool csv_file_open(struct csv_file *file, const char *folder, const char *name, const char *header,
                   struct recording_limits limits, struct error *error);
/* The number that starts the file's last row; 0 if there is none. */
uint64_t csv_file_last_number(const struct csv_file *file);
/* Reads the whole file. */
uint64_t csv_file_count_rows(const struct csv_file *file);
/* Also starts a new file if this one was full, or was moved away by another program. */
bool csv_file_flush(struct csv_file *file, struct error *error);
/* Does nothing to a zeroed file. */
void csv_file_close(struct csv_file *file);
