/*
 * Restarts the proof after a fault, from one step's estimates and readings alone. The argument is
 * in docs/faults.md.
 */
#pragma once

#include "common/step/outcome.h"

/* False when no sensor needs a restart, or when this step does not prove one worth having. */
bool proof_restart_measure(const struct step_outcome *outcome, const struct scenario *scenario,
                           const struct design *design, struct proof *measured);
