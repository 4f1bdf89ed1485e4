/* Works out what a scenario's filters will take before they take it. */
#pragma once

#include "common/scenario/scenario.h"

/* How many copies of all its sensors fit in the memory that this process can still get. */
double budget_copies(const struct scenario *scenario);
/* Fails, with the need and the room, unless one copy fits. */
bool budget_check(const struct scenario *scenario, struct error *error);
