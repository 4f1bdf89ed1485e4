/* Fits a new scenario to a user's recording, and logs what it chose. */
#pragma once

#include "common/import/survey.h"

/* Rows for a cli_option table, which fill a struct survey_options. */
/* clang-format off */
#define RECORDING_OPTIONS(options) \
    {"columns", "A,B*", CLI_TEXT, &(options).columns, "use only these columns, quantities or sensors"}, \
    {"quantity", "NAME=A,B*", CLI_LIST, &(options).quantities, "these measure one thing; may be repeated"}, \
    {"angles", "A,B*", CLI_TEXT, &(options).angles, "the quantities that wrap round, or none"}, \
    {"time-column", "A,B", CLI_TEXT, &(options).time_column, "the columns that give a row's time"}, \
    {"time-format", "FORMAT", CLI_TEXT, &(options).time_format, "ymd, dmy, mdy, unix, unix-ms, number and more"}, \
    {"sensor-column", "A,B", CLI_TEXT, &(options).sensor_column, "the columns that name a row's sensor, or none"}, \
    {"step", "TIME", CLI_TEXT, &(options).step, "bin readings to this, such as 5min; 0 for a step a row"}, \
    {"missing", "MARK", CLI_LIST, &(options).missing, "a word or number for no reading; may be repeated"}, \
    {"decimal", "MARK", CLI_TEXT, &(options).decimal, "point or comma"}, \
    {"healthy", "FROM..TO", CLI_TEXT, &(options).healthy, "learn offsets and noise from these steps or times"}
/* clang-format on */

/* Whether any of those options is given. */
bool own_recording_has_options(const struct survey_options *options);
/*
 * Takes a document with the roster's sensors and links. Makes each quantity a state that drifts,
 * and sets each sensor's C, offset and noise bound, and the filter.
 */
bool own_recording_fit(json_t *document, const struct roster *roster, const struct survey *survey,
                       struct error *error);
