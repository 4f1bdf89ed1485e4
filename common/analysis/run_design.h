/* The design of a scenario's filter. */
#pragma once

#include "common/scenario/scenario.h"

/* Fails, naming the file and the key, for a scenario that its filter cannot run. */
bool design_scenario(struct design *design, const struct scenario *scenario, struct error *error);
/* The same for a run that is about to start, with warnings of what will go wrong in it. */
bool design_for_run(struct design *design, const struct scenario *scenario, struct error *error);
