/*
 * The paper's filters and their baselines, as one family in the table. A sensor runs one node for
 * each of its outputs. These are the family's answers to questions that only its analysis asks.
 */
#pragma once

#include "common/design/design.h"

/* The constant to which corrections are clamped, or NaN if the filter does more than clamp. */
double paper_fixed_limit(const struct model *model);
/* The steps in which the filter renews its limit, or 0 if it has no such epochs. */
uint32_t paper_epoch_steps(const struct model *model, const struct paper_design *design);
/* The neighbours that each node needs in order to outvote liars, or 0 if any number will do. */
uint32_t paper_neighbours_needed(const struct model *model);
