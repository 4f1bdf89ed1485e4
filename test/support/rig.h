/* A guarded network beside a plant that the test moves itself, with whatever noise and lies it
 * likes. */
#pragma once

#include "common/core/random.h"
#include "common/filter/ensemble.h"
#include "test/support/harness.h"

enum { RIG_STATES = 5, RIG_SENSORS = 16, RIG_NODES = 2 * RIG_SENSORS, RIG_INPUTS = 2 };

struct rig {
    struct model model;
    struct design design;
    struct ensemble ensemble;
    struct random random;
    uint64_t step;
    double state[RIG_STATES], inputs[RIG_INPUTS], readings[RIG_NODES];
    double loss; /* The chance that a frame is lost. */
};

/* An empty model with room for any rig: A = I, no noise, and enough rounds for any graph. */
void rig_draft(struct rig *rig, uint32_t dimension, uint32_t liars, uint64_t seed);
/* Adds sensors with the same rows, and the next ids. NULL rows make relays. */
void rig_add(struct rig *rig, uint32_t count, uint32_t outputs, const double *rows, double noise);
/* Joins the sensors in a ring, and starts them from an estimate of zero. */
void rig_start(struct rig *rig);
void rig_free(struct rig *rig);

double rig_between(struct rig *rig, double low, double high);
uint32_t rig_below(struct rig *rig, uint32_t limit);
bool rig_chance(struct rig *rig, double chance);
double rig_gaussian(struct rig *rig);

/* x ← A·x + B·u + noise, which may be NULL. It sets the readings to what they are without noise. */
void rig_move(struct rig *rig, const double *noise);
/* Begins the step on every running sensor; rig_step() also finishes it. */
void rig_begin(struct rig *rig);
void rig_step(struct rig *rig);
const struct report *rig_report(const struct rig *rig, uint32_t sensor);
/* The largest of a sensor's errors as a part of its bound; 0 if it has no bounds. */
double rig_strain(const struct rig *rig, uint32_t sensor);
