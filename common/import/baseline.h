/* Learns how each sensor of a panel reads while it is sound: its offset, and its noise. */
#pragma once

#include "common/import/panel.h"

/* Steps of a recording, in order but perhaps not all of them. */
struct excerpt {
    size_t steps;
    uint32_t nodes;
    double *values; /* steps × nodes. A slow sensor's last reading stands in until its next. */
    bool *fresh;    /* The same shape: whether the value is the step's own. */
    bool healthy;   /* The user vouches for every reading. */
};

/* The arrays have an entry for each node of the model, and each panel fills in its own. */
struct baseline {
    double *offset, *noise_bound;
    double *refused_offset; /* An offset so large that it is taken for a fault, or else 0. */
};

struct panel_facts {
    double level;    /* The median of the panel's median; NaN if it has no readings. */
    uint32_t active; /* Sensors with a value in a usual step. */
};

struct panel_facts baseline_learn(struct baseline *baseline, struct panel *panel,
                                  const struct excerpt *excerpt);
