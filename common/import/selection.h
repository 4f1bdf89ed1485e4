/* Decides which series of a recording are sensors, and which of their numbers are no readings. */
#pragma once

#include "common/import/patterns.h"
#include "common/import/roster.h"
#include "common/import/series.h"

/* Sets `left_out` in the series that are no sensors. `known` is as for survey_recording(). */
void selection_choose(struct series_set *set, struct patterns *columns, const struct roster *known);
/* Refuses a sensor with a cell that cannot be read, or whose unit changes. */
bool selection_check(const struct series_set *set, const char *path, struct error *error);
/* Appends the sentinels that lie far from the sensors' readings. */
void selection_find_sentinels(struct series_set *set, json_t *missing);
