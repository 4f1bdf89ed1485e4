/*
 * The estimate: a Kalman filter on the readings of those who are not convicted, which also sets
 * aside readings that look wrong. Nothing here is proven, and the bound does not rest on it.
 */
#pragma once

#include "common/guarded/kalman.h"
#include "common/guarded/verdict.h"

enum { ESTIMATE_LATEST = 16 }; /* A reading that is this many steps late is no longer used. */

struct estimate {
    const struct guarded_design *design;
    struct kalman kalman;
    double *point; /* The Kalman estimate, pulled into the box. */

    bool *outlying;   /* Per sensor: its last reading was too far from the fit to be noise. */
    uint8_t *flagged; /* Per sensor: if by a wide margin, the steps for which that still counts. */
    bool *leaning;    /* Per sensor: its readings keep to one side of the fit. */
    double *lean; /* Per node: the running mean of its residual, as a part of its noise limit. */

    uint64_t steps;
    double *moves; /* A ring: how far each of the last predictions moved the state. */
    /* Per node, in this step. */
    double *reading, *full_weight, *weight, *residual;
    uint32_t *present, *absent; /* Per direction: readings in all, and those set aside. */
    double *work;
};

void estimate_lay_out(struct estimate *estimate, const struct guarded_design *design,
                      struct arena *arena);
void estimate_reset(struct estimate *estimate, const double *start);
void estimate_predict(struct estimate *estimate, const double *input);
/* The prediction is worthless, as after a long gap. */
void estimate_forget(struct estimate *estimate);
/* At most verdict->liars sensors are set aside. */
void estimate_correct(struct estimate *estimate, const struct evidence *evidence,
                      const struct verdict *verdict);
/*
 * For simulated attacks: how far from the prediction a node's next whitened reading can lie, to the
 * given side (1 or −1), without being set aside.
 */
double estimate_leeway(const struct estimate *estimate, uint32_t node, double side);
