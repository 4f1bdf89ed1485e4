/* Named matrices, gathered from the files that MATLAB, Octave and numpy write. */
#pragma once

#include <stddef.h>

#include "common/base/error.h"

enum { VARIABLE_MOST_ENTRIES = 12 << 20, VARIABLES_MOST = 16 };

struct variable {
    const char *name; /* From the list of wanted names. */
    char *place;      /* The file, and the line if it has lines. */
    size_t rows, columns;
    double *values; /* By rows. They need not be finite. */
};

/* Start from {.wanted = names}. All other variables in a file are passed over. */
struct variables {
    const char *const *wanted; /* At most VARIABLES_MOST, then NULL. */
    struct variable items[VARIABLES_MOST];
    size_t count;
};

/*
 * Adds what `source` holds. It is a MAT-file, Octave's text format, a script of assignments, a
 * table of numbers that is named after its variable, NAME=TABLE, or a folder of such tables.
 */
bool variables_read(struct variables *variables, const char *source, struct error *error);
/* NULL if there is none, or it is empty. */
const struct variable *variables_find(const struct variables *variables, const char *name);
void variables_free(struct variables *variables);

static inline double variable_at(const struct variable *variable, size_t row, size_t column)
{
    return variable->values[row * variable->columns + column];
}

/* The rest is for the readers of each format. */
/* The wanted name that the first `length` bytes spell, or NULL. */
const char *variables_wanted(const struct variables *variables, const char *name, size_t length);
/* Takes over the variable's memory, even on failure. */
bool variables_add(struct variables *variables, struct variable variable, struct error *error);
/* Adds an entry to the row that is being read. `count` is the entries so far. */
bool variable_append(struct variable *variable, size_t *count, double value, struct error *error);
/* Ends that row, unless it is empty. It must be as long as those before it. */
bool variable_end_row(struct variable *variable, size_t count, struct error *error);
void variable_transpose(struct variable *variable);

bool mat_file_read(struct variables *variables, const char *path, struct error *error);
/* Whether a MAT-file is whole, as far as its lengths and checksums tell. */
bool mat_check(const char *path, struct error *error);
/* Assignments such as A = [1 2; 3 4], and Octave's text format. */
bool script_read(struct variables *variables, const char *path, struct error *error);
