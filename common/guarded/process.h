/*
 * The plant, in the units that the guarded filter works in: each state is divided by its process
 * noise. So the user's choice of units changes nothing. The units do not depend on the sensors, for
 * daemons whose lists of sensors differ must still understand each other's records.
 */
#pragma once

#include "common/core/model.h"
#include "common/guarded/arena.h"
#include "common/guarded/matrix.h"

/* The relative error that is allowed for each term of a sum: 16 units in the last place. */
#define GUARDED_ROUNDING 0x1p-48
/* Larger values are cut to this, so that squares do not overflow. */
#define GUARDED_HUGE 1e100
/* The most steps over which anything is predicted in one go. Inputs are kept for as long. */
enum { GUARDED_HISTORY = 1024 };

enum process_noise { PROCESS_BALL, PROCESS_BOX, PROCESS_GAUSSIAN };

struct process {
    uint32_t n, inputs;
    double *unit; /* Per state: one of our units, in the user's. */
    struct sparse A;
    double *B; /* n × inputs */
    enum process_noise noise;
    double *limit;   /* Per state: a limit on |w_j|, or its standard deviation if Gaussian. */
    double *factor;  /* If Gaussian: n × n, with factor·factorᵀ = Q. */
    double *initial; /* Per state: a limit on the first error. */
    bool initial_ball;
    struct arena arena;
};

/* False if memory ran out. Free it either way. */
bool process_init(struct process *process, const struct model *model);
void process_free(struct process *process);
/* next = A·x + B·input. `input` may be NULL if there are none. */
void process_predict(const struct process *process, const double *x, const double *input,
                     double *next);
/* The radius that a standard Gaussian vector of this dimension exceeds with the given chance. */
double gaussian_radius(uint32_t dimension, double chance);
