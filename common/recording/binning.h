/*
 * Turns the rows of an export into steps. A step takes each channel's newest reading within it, as
 * a daemon takes the newest line of its input. A step in which nothing was read still takes place.
 */
#pragma once

#include "common/recording/export.h"

struct binning;

/* Takes over `reader`. Reads it through once, and sorts it if it is out of order. */
struct binning *binning_open(struct export_reader *reader, const struct channels *channels,
                             const char *path, struct error *error);
/* Sets the places of `values` that have a reading. The rest must be NaN, and stay so. */
enum read_result binning_next(struct binning *binning, double *values, char label[LIMIT_LABEL + 1],
                              struct error *error);
/* After the last step: logs what was passed over. Fails as export_conclude() does. */
bool binning_conclude(const struct binning *binning, struct error *error);
/* Does nothing to NULL. */
void binning_close(struct binning *binning);
