/* What the plant knows of a step, and tells coordd for the record. */
#pragma once

#include "common/scenario/scenario.h"

/* Only `readings` and `last_inputs` ever reach a sensor. */
struct truth {
    uint64_t step;
    bool has_state;
    bool assumptions_hold;       /* So far, as far as the plant can tell. */
    char label[LIMIT_LABEL + 1]; /* A recording's; otherwise empty. */
    double *state;
    double *readings; /* Per node, as broadcast; NaN where missing. */
    /* u(step) and u(step − 1). NaN where a recording has none, or a loop is not yet closed. */
    double *inputs, *last_inputs;
    bool *attacked; /* Per sensor. */
};

void truth_init(struct truth *truth, const struct scenario *scenario);
void truth_free(struct truth *truth);

/* Supplies the truth step by step, without saying whether a simulation or a file is behind it. */
struct truth_feed {
    void *context;
    struct truth *truth; /* The current step; step 0 before the first. */
    /* Goes back to step 0, for a run whose filters have this design. */
    void (*restart)(void *context, const struct design *design);
    bool (*advance)(void *context, struct error *error);
    /* In closed loop: the controller's newest estimate, which is held until the next. */
    void (*control)(void *context, const double *estimate);
};
