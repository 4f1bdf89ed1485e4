/*
 * An ordinary Kalman filter, in information form, which defends nothing. Noise that is known only
 * by a limit is taken to be spread evenly within it. A step is kalman_predict() and then any number
 * of calls of kalman_fit(), of which the last counts.
 */
#pragma once

#include "common/guarded/design.h"

struct kalman {
    const struct guarded_design *design;
    double tolerance; /* The covariance is left alone once a step changes it by less than this. */
    double *x, *P;    /* After the fit. */
    double *prior, *prior_P, *information; /* Before it; `information` is the inverse of prior_P. */
    double *Q;
    double *weight; /* Per node: those that P was worked out for. */
    bool P_is_current, converged, reweighted;
    double *work, *gradient;
};

void kalman_lay_out(struct kalman *kalman, const struct guarded_design *design,
                    struct arena *arena);
void kalman_reset(struct kalman *kalman, const double *start, double tolerance);
/* Until a fit, the prediction is also the estimate. */
void kalman_predict(struct kalman *kalman, const double *input);
/* Trusts the prediction less: adds a variance to each of its states. */
void kalman_doubt(struct kalman *kalman, const double *variance);
/* Per node: a whitened reading, and the inverse of its variance, or 0 if it is not to be used. */
void kalman_fit(struct kalman *kalman, const double *reading, const double *weight);
