/* Keeps the estimate from which sensors go on when none of them has a state any more. */
#pragma once

#include "common/protocol/coordinator.h"
#include "common/record/totals.h"

/*
 * Takes the last estimate in the run's own folder. If that has none yet, it takes the last one of
 * the run in `from`, unless that is "none". If `from` is NULL and the readings are local, it looks
 * for the latest run of the same plant beside the folder. Free the point even after a failure.
 */
bool starting_point_find(struct starting_point *point, const char *folder, const char *from,
                         const struct scenario *scenario, struct error *error);
/* Moves on to the step that has just been recorded, if that has an estimate. */
void starting_point_follow(struct starting_point *point, const struct totals *totals);
void starting_point_free(struct starting_point *point);
