/* What a study writes: eta.csv, runs.csv, summary.json, and a table on standard output. */
#pragma once

#include "common/record/csv_file.h"
#include "common/simulation/monte_carlo.h"

struct study_output {
    const char *folder;
    struct csv_file eta, runs;
    json_t *cases;
};

/* Close the output even after a failure. */
bool study_output_open(struct study_output *output, const char *folder,
                       const struct scenario *scenario, struct error *error);
/* `assignment` is the case's KEY=VALUE, and `sweep` the whole option; both are NULL without one. */
bool study_output_case(struct study_output *output, const struct monte_carlo *result,
                       const char *assignment, struct error *error);
bool study_output_finish(const struct study_output *output, const char *sweep, bool oracle,
                         struct error *error);
void study_output_close(struct study_output *output);
