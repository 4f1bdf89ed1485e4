/* Where readings come from: the simulated plant or a recording, with the attacks applied. */
#pragma once

#include "common/plant/attacker.h"

/* One step as the plant knows it. Only `readings` ever reaches a sensor. */
struct truth {
    uint64_t step;
    bool has_state;
    bool assumptions_hold;       /* So far, as far as the plant can tell. */
    char label[LIMIT_LABEL + 1]; /* A recording's; otherwise empty. */
    double *state;
    double *readings; /* Per node, as broadcast; NaN where missing. */
    bool *attacked;   /* Per sensor. */
};

void truth_init(struct truth *truth, const struct scenario *scenario);
void truth_free(struct truth *truth);

struct source {
    const struct scenario *scenario;
    const char *replay;
    struct recording *recording;
    struct attacker attacker;
    struct truth truth;
    double *last_state;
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
/* Fills source->truth with the next step. Fails if the recording has changed since the check. */
bool source_next(struct source *source, struct error *error);
