/* Where readings come from: the simulated plant or a recording, with the attacks applied. */
#pragma once

#include "common/plant/attacker.h"
#include "common/step/truth.h"

struct source {
    const struct scenario *scenario;
    const char *replay;
    struct recording *recording;
    struct attacker attacker;
    struct truth truth;
    double *last_state;
    double *estimate; /* In closed loop, the last that the controller gave. */
};

/*
 * Checks that the scenario can be played, from `replay` if that is not NULL, logs warnings, and
 * gives the number of steps, or STEP_NEVER. Reads a recording to its end.
 */
bool source_check(const struct scenario *scenario, const char *replay, uint64_t *steps,
                  struct error *error);

void source_init(struct source *source, const struct scenario *scenario, const char *replay);
void source_free(struct source *source);
/* Goes to step 0 of a run with this seed. */
void source_reset(struct source *source, uint64_t seed);
/* Opens the recording before the first step needs it: sorting one by time can take minutes. */
void source_prepare(struct source *source);
/* Fills source->truth with the next step. Fails if the recording has changed since the check. */
bool source_next(struct source *source, struct error *error);
/*
 * In closed loop, sets the inputs of the step that has just been played from the controller's
 * estimate of it. If that is NULL, or this is not called, its last estimate is held.
 */
void source_control(struct source *source, const double *estimate);
