/*
 * The part of `check` that holds under every filter: how many liars and rogue daemons the network
 * can take, what bounds to expect, and what to add. The keys are listed in docs/analysis.md.
 */
#pragma once

#include "common/analysis/capacity.h"
#include "common/base/buffer.h"

/* Adds `liars`, `states` and `risk`, and for a filter that forecasts, the verdict on it. */
void safety_put_liars(json_t *findings, const struct scenario *scenario,
                      const struct capacity *capacity);
/* Adds `rogues` and `cut_sensors`. */
void safety_put_rogues(json_t *findings, const struct scenario *scenario);
