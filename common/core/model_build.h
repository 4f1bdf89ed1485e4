/*
 * Makes a whole, checked model from what a user states. Scenarios and the library both come here.
 *
 * The caller starts from a zeroed model and fills in, with arrays from malloc():
 *   the plant    dimension, A, inputs, B, dt
 *   its noise    Q, process_limits or process_noise_bound; initial_limits or initial_error_bound
 *   the sensors  sensor_count, sensors, nodes, raw_C, noise_bound, and offset unless all are 0
 *   the filter   algorithm and its settings, max_attacked_sensors, risk
 * A bound, or beta_min, that is not given is NaN. Then it calls model_discretise() if the plant is
 * continuous-time, model_connect() and model_complete(). Whatever they return, model_free()
 * releases everything.
 */
#pragma once

#include "common/core/model.h"

#define MODEL_DEFAULT_RISK 1e-6
/* The largest magnitude of a number in a model: its square must not overflow. */
#define MODEL_HUGE 1e150

enum model_status { MODEL_OK, MODEL_INVALID, MODEL_NO_MEMORY };

/* Why a model was refused. */
struct model_problem {
    long sensor;  /* The index of the sensor at fault, or -1. */
    char key[40]; /* As in a scenario: "system.Q", or "R" for a key of that sensor. */
    char cause[240];
};

/* Replaces continuous-time A and B by those of one step of dt, with the inputs held over it. */
enum model_status model_discretise(struct model *model, struct model_problem *problem);
/* Whether A is more likely a continuous-time matrix than the matrix of one step. */
bool model_looks_continuous(const struct model *model);
/* Builds `links` and `graph` from edges between the sensors' indices, which must join them all. */
enum model_status model_connect(struct model *model, const struct edge *edges, size_t count,
                                struct model_problem *problem);
/*
 * Checks the numbers, and derives the unit rows and the three plain bounds that the paper's filters
 * use. Those are the envelope of any finer limits. Gaussian noise has no envelope: it gets limits
 * that it passes with a chance of at most `risk`, on which no proof may rest.
 */
enum model_status model_complete(struct model *model, struct model_problem *problem);
void model_free(struct model *model);

/* An attacker forges all of a sensor's outputs, so this counts those of the largest `sensors`. */
uint32_t model_attacked_nodes(const struct model *model, uint32_t sensors);

/* Fills the problem and returns MODEL_INVALID. */
enum model_status model_refuse(struct model_problem *problem, long sensor, const char *key,
                               const char *format, ...) __attribute__((format(printf, 4, 5)));
