/* Chooses everything in a new scenario but its sensors and links, and logs why. */
#pragma once

#include "common/import/roster.h"
#include "common/scenario/scenario.h"

/*
 * Makes a checked scenario for the roster: fitted to `recording`, or with a small plant if that is
 * NULL. The overrides win over every choice. On failure there is nothing to free.
 */
bool draft_scenario(struct scenario *scenario, const struct roster *roster, const char *recording,
                    const struct overrides *overrides, struct error *error);
