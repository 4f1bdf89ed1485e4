/* Everything that is known about a step once it is over. */
#pragma once

#include "common/filter/estimator.h"
#include "common/step/truth.h"

struct step_outcome {
    uint64_t step;
    const struct report **reports; /* Per sensor; NULL for one that did not report. */
    const struct truth *truth;     /* NULL when there is no plant, or it was silent. */
    const double *local_inputs;    /* With no plant: u(step) as a daemon read it, or NULL. */
    int64_t utc; /* When it was due, in microseconds since 1970; 0 unless in real time. */
};

double outcome_distance(const struct scenario *scenario, const double *state, const double *other);
/* The largest error of the sensors that reported; NaN without a true state. */
double outcome_max_error(const struct step_outcome *outcome, const struct scenario *scenario);
/* The larger of two errors, where one that has overflowed to NaN counts as infinite. */
static inline double outcome_worse(double worst, double error)
{
    return error != error ? __builtin_inf() : error > worst ? error : worst;
}
