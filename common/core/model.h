/* What every sensor knows about the plant, the network and the filter. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/core/angle.h"
#include "common/core/graph.h"

enum consensus { CONSENSUS_PLAIN, CONSENSUS_CHEBYSHEV };

struct sensor {
    uint32_t id;
    uint32_t first_node, outputs;
    bool relay;   /* It measures nothing: its one node has a zero row, and never a reading. */
    bool trusted; /* It is assumed never to lie. */
    double *R;    /* outputs × outputs: its noise's covariance, or NULL if the noise is bounded. */
};

/*
 * A node is one scalar output with a unit row C_i: the paper's sensor. A sensor with several
 * outputs runs several nodes, the paper's virtual sensors.
 */
struct model {
    uint32_t dimension;    /* n */
    uint32_t nodes;        /* N */
    uint32_t max_attacked; /* s, in nodes: the outputs of the worst filter.max_attacked sensors */
    uint32_t rounds;       /* L */
    uint32_t algorithm;    /* An index into the table of filters. */
    uint32_t consensus;    /* enum consensus */
    double beta, beta_min;
    double process_noise_bound; /* b_w */
    double sensor_noise_bound;  /* b_v, the largest after normalising */
    double initial_error_bound; /* η0 */
    double *A;                  /* n × n, by rows */

    double alpha;                  /* NaN unless given. */
    uint32_t max_attacked_sensors; /* s, in sensors. */
    uint32_t sensor_count;
    struct sensor *sensors; /* By ascending id. */
    struct graph links;     /* Between sensors, by index. */
    struct graph graph;     /* Between nodes; the paper's graph. */
    uint32_t *owner;        /* Per node: its sensor's index. */
    double *raw_C, *C;      /* nodes × dimension: as written, and with unit rows. */
    double *norm_C;         /* Per node. */

    /* x(t) = A·x(t−1) + B·u(t−1) + w, and y = C·x + offset + v. */
    uint32_t inputs;        /* m */
    double *B;              /* n × m, by rows */
    double *offset;         /* Per node, in its own units. */
    double *noise_bound;    /* Per node, in its own units: a limit on |v|, unless it has an R. */
    double *process_limits; /* Per state: a limit on |w_j|. NULL if only ‖w‖ is limited. */
    double *initial_limits; /* The same for the initial error. */
    double *Q;              /* n × n: the covariance of w, or NULL if w is bounded. */
    double risk;            /* With Gaussian noise, the chance that a step's bound is wrong. */
    bool gaussian;          /* There is a Q or an R. Other noise may still be bounded. */
    double dt;              /* Seconds in a step; 0 if not given. */
    struct angle *angles;   /* Per state; NULL if none is an angle. */
};

static inline struct angle model_angle(const struct model *model, uint32_t state)
{
    return model->angles ? model->angles[state] : (struct angle){0};
}

/* Adding a turn to an angle must add one to its next value, and change no other state. */
static inline bool model_may_wrap(const struct model *model, uint32_t state)
{
    for (uint32_t i = 0; i < model->dimension; i++)
        if (fabs(model->A[(uint64_t)i * model->dimension + state] - (i == state)) > 1e-12)
            return false;
    return true;
}
