/* Works out how a recording is laid out and what is in it, and says so. See docs/init.md. */
#pragma once

#include "common/import/quantities.h"
#include "common/import/roster.h"

/* What the user has settled. NULL leaves the choice to the survey. */
struct survey_options {
    const char *columns, *time_column, *sensor_column; /* Lists, separated by commas. */
    const char *angles;
    const char *step, *time_format, *decimal;
    struct cli_list missing, quantities;
    const char *healthy; /* For the calibration. */
    bool own_plant;      /* The user's model says what sensors measure, and how long a step is. */
};

struct survey {
    const char *path;
    unsigned long header_line;
    const struct survey_options *options;
    json_t *replay; /* The scenario's section. */
    struct series_set series;
    struct quantities quantities;
};

/*
 * `known` holds the sensors of a topology file, which are then the only ones; or it is NULL.
 * Release the survey also after a failure.
 */
bool survey_recording(struct survey *survey, const char *path, const struct survey_options *options,
                      const struct roster *known, struct error *error);
/* Adds the sensors that it found to an empty roster. */
bool survey_roster(const struct survey *survey, struct roster *roster, struct error *error);
/* Does nothing to a zeroed survey. */
void survey_free(struct survey *survey);
