/* What the guarded filter will be able to prove about a model, and what it costs, before any run.
 */
#pragma once

#include "common/core/model_build.h"
#include "common/guarded/design.h"

/*
 * Fills `bounds`, per state and in the user's units, with the half-width of the steady region when
 * every record is fresh and all agree exactly. Noise that sets them apart narrows it.
 * It is infinite for a state that has no steady bound, or whose bound liars could widen at will. Up
 * to `liars` sensors may lie: 0 gives the bound once every liar is convicted. False if memory ran
 * out.
 */
bool guarded_forecast(const struct guarded_design *design, uint32_t liars, double *bounds);

/* About how many bytes one daemon needs, and all the sensors in one process at the worst. */
double guarded_daemon_bytes(const struct model *model);
double guarded_ensemble_bytes(const struct model *model);
/* The most bytes in a frame. */
size_t guarded_frame_bytes(const struct model *model);
/* Refuses, at once, a model that is too large for this filter. */
enum model_status guarded_check_size(const struct model *model, struct model_problem *problem);
