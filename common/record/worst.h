/*
 * How the worst sensor did in a step. The sensors that the scenario makes rogues are left out. A
 * cluster that signs expects up to filter.max_attacked rogues in all, so the worst of the other
 * reports are passed over up to that number. Then some honest sensor did at least this badly.
 */
#pragma once

#include "common/step/outcome.h"

struct worst {
    bool has_rogues; /* The scenario declares some. */
    double *values;  /* Workspace, per sensor. */
};

void worst_init(struct worst *worst, const struct scenario *scenario);
void worst_free(struct worst *worst);
/* NaN without a true state, or with too few reports. */
double worst_error(struct worst *worst, const struct scenario *scenario,
                   const struct step_outcome *outcome);
/* Infinite if there is none. */
double worst_bound(struct worst *worst, const struct scenario *scenario,
                   const struct step_outcome *outcome);
/* A report that is missing always counts, since nobody can have made that up. */
bool worst_is_degraded(const struct worst *worst, const struct scenario *scenario,
                       const struct step_outcome *outcome);
