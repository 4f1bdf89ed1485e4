/* Decides whether all was well in a run. */
#pragma once

#include "common/scenario/scenario.h"

/* Adds `concerns`, a list of words with the gravest first, and `all_well` to a whole summary. */
void concerns_add(json_t *summary, const struct model *model);
