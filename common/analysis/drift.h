/*
 * What the paper's correction does with no attack, no noise and perfect consensus. It moves the
 * estimate along Cᵀ, so the error follows e ← (I − ΣC_iᵀC_i / N)·A·e.
 */
#pragma once

#include "common/base/buffer.h"
#include "common/scenario/scenario.h"

enum drift {
    DRIFT_NONE,      /* Every state is corrected, and the error dies away. */
    DRIFT_PREDICTED, /* Some state is never corrected, but its error dies away. */
    DRIFT_STUCK,     /* Some error never dies away. */
    DRIFT_GROWS,
};

/* Adds a sentence on it, with no full stop, unless it is DRIFT_NONE. */
enum drift drift_describe(struct buffer *text, const struct scenario *scenario);
/* "h1", "h1, h2 and h3": the states whose flag is set. A long list is cut short. */
void drift_name_states(struct buffer *text, const struct scenario *scenario, const bool *states);
/* Sets the flag of each state that no row of C has, and gives their number. */
uint32_t drift_unmeasured(const struct model *model, bool *states);
