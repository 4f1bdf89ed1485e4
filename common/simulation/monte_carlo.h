/* Many seeded runs of one scenario, with the same result on any number of cores. */
#pragma once

#include "common/scenario/scenario.h"

/* The columns of a step's row. The sensors' η_i follow, in the scenario's order. */
enum { ETA_MAX, ETA_ATTACKED, ETA_ATTACK_FREE, ETA_SENSORS };

struct run_measures {
    double final_max_error;
    double mean_max_error; /* From step `settle` on. */
    uint32_t attacked;     /* Sensors that were ever attacked. */
    uint32_t found;        /* Those that were flagged while attacked. */
    double steps_to_flag;  /* Summed over the found, from each one's first attacked step. */
    uint64_t honest_rows;  /* Steps of sensors that were not under attack... */
    uint64_t false_flags;  /* ...and those among them that were flagged. */
};

struct monte_carlo {
    const struct scenario *scenario;
    const struct design *design;
    uint64_t runs; /* Run r, from 0, has the seed plant.seed + r. */
    uint64_t settle;
    uint32_t threads; /* The most workers; see workers.h. */
    bool oracle;
    bool one_by_one; /* Never run several in vector lanes. The result is the same. */

    double *eta; /* steps × (ETA_SENSORS + sensors): means over the runs. */
    struct run_measures *measures;
};

/*
 * Fills `eta` and `measures`; free both. The scenario must have a plant and a number of steps.
 * False if a worker died, and then the results mean nothing.
 */
bool monte_carlo_run(struct monte_carlo *job);
