/*
 * Makes one answer of a step's reports. Up to s = filter.max_attacked of them may be false in any
 * way, so a claim about the plant or about another sensor needs s + 1 reports behind it, of which
 * one is honest. A report alone can speak only against its own sensor.
 *
 * With more than 2s reports, the median f lies between two honest estimates. Each honest estimate e
 * with a bound b shows that f is within b + ‖e − f‖ of the truth. The fused bound is the (s+1)-th
 * smallest of these sums, which is at least as large as an honest one. The limits for each state
 * are found in the same way, from above and from below.
 */
#pragma once

#include "common/step/outcome.h"

enum fused_verdict {
    VERDICT_SOUND,
    VERDICT_TOO_FEW_REPORTS, /* At most 2s came in, so false ones could set the median. */
    VERDICT_CANNOT_TELL,     /* The data do not show who is right. */
    VERDICT_REFUTED,         /* The data prove the assumptions false. */
    VERDICTS,
};

extern const char *const verdict_names[VERDICTS];

struct fused {
    const struct scenario *scenario;
    /* Of the last step. What is unknown is NaN. */
    double *estimate;          /* The median of each state. */
    double bound, *bounds;     /* On its Euclidean error, and on that of each state. */
    bool *flagged, *convicted; /* Per sensor. One that is convicted is also flagged. */
    uint32_t reports, flagged_count, convicted_count;
    enum fused_verdict verdict;

    /* Workspace. */
    const struct report **present;
    double *values;
    uint32_t *votes;
};

void fused_init(struct fused *fused, const struct scenario *scenario);
void fused_free(struct fused *fused);
/* It gives no bound unless `may_bound`. */
void fused_step(struct fused *fused, const struct step_outcome *outcome, bool may_bound);
/* Under Gaussian noise, the most that the chance of a step's wrong bound can be. Otherwise 0. */
double fused_risk(const struct model *model);
/* Reorders the values, none of which may be NaN. NaN if there are none. */
double fused_median(double *values, uint32_t count, struct angle angle);
