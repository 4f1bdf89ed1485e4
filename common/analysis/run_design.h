/* The design constants for a run that is about to start. */
#pragma once

#include "common/design/design.h"

/* design_compute(), with a warning if Algorithm 2's detector will go blind. */
bool design_for_run(struct design *design, const struct scenario *scenario, struct error *error);
