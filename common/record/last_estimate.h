/* Finds where a recorded run left off, so that sensors need not start from the initial guess. */
#pragma once

#include "common/scenario/scenario.h"

/*
 * Writes the sensors' median estimate in the last step of the folder's estimates.csv, and returns
 * that step. Returns 0 if there is none, or if the state there has another dimension.
 */
uint64_t last_estimate_read(const char *folder, const struct model *model, double *estimate);
/*
 * Among this user's folders beside `own`, the run of the same plant that wrote estimates last. To
 * be freed; NULL if there is none.
 */
char *last_estimate_find_beside(const char *own, const struct scenario *scenario);
