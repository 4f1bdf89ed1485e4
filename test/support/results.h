/* Makes and reads a run's folder. What these return lives until the test ends. */
#pragma once

#include "test/support/harness.h"

/* A real cluster, or the simulator, which must end with status 0. Each returns scratch(name). */
const char *launch(const char *name, const char *arguments);
const char *simulate(const char *name, const char *arguments);

/* A CSV file of numbers; a cell that is empty or text is NaN. */
struct sheet {
    size_t rows, columns;
    const char *header;
    const double *cells;
};

struct sheet read_sheet(const char *folder, const char *name);
double sheet_cell(const struct sheet *sheet, size_t row, const char *column);

/* A member of summary.json, as compact JSON or as a number. */
const char *summary_text(const char *folder, const char *key);
double summary_number(const char *folder, const char *key);

/* The worst sensor's error, averaged over steps `from` to `to`. */
double mean_worst_error(const char *folder, int from, int to);
/* Compares estimates.csv with test/data/vectors/NAME/expected.csv, to 1e-9. */
void assert_matches_vector(const char *folder, const char *name);
void assert_same_file(const char *folder, const char *other_folder, const char *name);
