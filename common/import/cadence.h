/* Chooses the step to which a recording's readings are binned. */
#pragma once

#include "common/import/series.h"

/* About the usual interval of the fastest of the series that are not left out; 0 if none has one.
 */
double cadence_step(struct series_set *set, enum time_format format);
/* Where steps should begin, so that readings that come at about the same time share one. */
double cadence_phase(const struct sample *times, double step);
/* Reads the likes of "300", "5min" and "1.5h" as seconds. */
bool cadence_parse(const char *text, double *step);
