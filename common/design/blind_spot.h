/*
 * The fewest sensors that see some motion of the plant, however long the others watch. If 2s or
 * fewer do, then s liars among them can tell a story that fits the data as well as the truth.
 * A trusted sensor is never one of them. Ranks are decided to 1e-9.
 */
#pragma once

#include "common/core/model.h"

#define BLIND_SPOT_NONE UINT32_MAX

struct blind_spot {
    /* The number of sensors lies from `least` to `most`. BLIND_SPOT_NONE if there is no motion. */
    uint32_t least, most;
    bool *sensors; /* Per sensor: the `most` that were found. */
    bool *states;  /* Per state: whether it has a share in the motion. */
};

struct blind_spots {
    /* Of the motions that do not die away. With 0 sensors, the plant is not detectable at all. */
    struct blind_spot lasting;
    /* Of those, and of the ones that die away but that some sensor sees. */
    struct blind_spot any;
};

/* These are false if memory ran out. Free the spots either way. */
bool blind_spots_find(struct blind_spots *spots, const struct model *model);
/* The same for the readings of a single step, in which no sensor learns from the dynamics. */
bool blind_spots_at_once(struct blind_spots *spots, const struct model *model);
void blind_spots_free(struct blind_spots *spots);
/* Finds whether s liars are outvoted both over time and in each step. False if memory ran out. */
bool blind_spots_rule_out_doubt(const struct model *model, bool *outvoted);

/* The most liars that this many sensors outvote; −1 for no sensors. */
static inline long blind_spot_outvotes(uint32_t sensors)
{
    return ((long)sensors + 1) / 2 - 1;
}
