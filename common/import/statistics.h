/* Robust statistics of a recording in which all sensors measure one quantity. */
#pragma once

#include "common/scenario/scenario.h"

struct statistics {
    uint64_t steps;
    double start;          /* The median of the first readings. */
    double noise_bound;    /* How far an honest reading strays from its step's median. */
    double usual_move;     /* How far that median moves in a step, rare jumps aside. */
    double largest_move;   /* The same with the jumps that the sensors agree on. */
    uint32_t present;      /* Readings in a usual step. */
    uint32_t outliers;     /* Readings beyond noise_bound at once, in all but 1% of the steps. */
    double *outlier_share; /* Per node: of its readings; NaN if it has none. Release with free(). */
};

/* Uses only the scenario's sensors. Memory does not grow with the recording's length. */
bool statistics_gather(struct statistics *statistics, const char *path,
                       const struct scenario *scenario, struct error *error);
