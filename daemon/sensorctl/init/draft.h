/* Chooses everything in a new scenario but its sensors and links, and logs why. */
#pragma once

#include "common/import/survey.h"
#include "common/scenario/scenario.h"

/*
 * Makes a checked scenario for the roster, with the user's `plant` from common/import/models.h. If
 * that is NULL it is fitted to `recording`, and if that is too it has a small example plant. The
 * overrides win over every choice. On failure there is nothing to free.
 */
bool draft_scenario(struct scenario *scenario, const struct roster *roster, json_t *plant,
                    const struct survey *recording, const struct overrides *overrides,
                    struct error *error);
