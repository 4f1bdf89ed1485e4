/* Fits offsets and bounds to a recording whose sensors each measure states directly. */
#pragma once

#include "common/import/baseline.h"
#include "common/scenario/scenario.h"

struct state_calibration {
    struct panel_facts facts;
    double start;         /* The median of the first readings. */
    double usual_move;    /* How far the state moves in a step, rare jumps aside. */
    double largest_move;  /* The same with the jumps that the sensors agree on. */
    double event_noise;   /* If not 0, noise bounds were raised to this for an event. */
    uint64_t split_steps; /* Those in which half the readings or more stray. */
};

struct calibration {
    uint64_t steps;
    struct baseline baseline;
    struct state_calibration *states;
    double *stray_share;    /* Per node: its readings beyond the noise bound; NaN if it has none. */
    uint32_t stray_at_once; /* The most sensors that stray together, for more than a step. */
};

/*
 * `healthy` is NULL, or the stretch in which all sensors are sound, as FROM..TO. Memory does not
 * grow with the recording's length. Release the result also after a failure.
 */
bool calibration_fit(struct calibration *calibration, const char *path,
                     const struct scenario *scenario, const char *healthy, struct error *error);
void calibration_free(struct calibration *calibration);
