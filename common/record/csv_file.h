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

/*
 * Opens FOLDER/NAME.csv to append, and cuts off what a crash has left of its last rows. A file with
 * another header becomes NAME.1.csv. Close it even after a failure.
 */
bool csv_file_open(struct csv_file *file, const char *folder, const char *name, const char *header,
                   struct recording_limits limits, struct error *error);
/* The numbers that start the file's first and last row; 0 if there is none. */
uint64_t csv_file_first_number(const struct csv_file *file);
uint64_t csv_file_last_number(const struct csv_file *file);
/* Reads the whole file. */
uint64_t csv_file_count_rows(const struct csv_file *file);
/* Also starts a new file if this one was full, or was moved away by another program. */
bool csv_file_flush(struct csv_file *file, struct error *error);
/* Does nothing to a zeroed file. */
void csv_file_close(struct csv_file *file);

/* These two change nothing in the folder. */
bool csv_file_begins_with(const char *folder, const char *name, const char *text);
/*
 * Adds the whole rows among the last `bytes` of NAME.csv, or of NAME.1.csv if that has just been
 * rotated, to an empty buffer.
 */
void csv_file_read_tail(const char *folder, const char *name, size_t bytes, struct buffer *rows);
