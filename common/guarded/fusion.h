/*
 * All that a sensor concludes from the records that it holds. It depends on nothing else, so
 * sensors that have always held the same records can share one.
 */
#pragma once

#include "common/guarded/estimate.h"
#include "common/guarded/guard.h"

struct fusion {
    const struct guarded_design *design;
    uint64_t step;
    struct evidence evidence;
    struct guard guard;
    struct estimate estimate;
    double *input; /* The last one known. */
    double *work;

    /* The results, in the user's units. A bound is NaN if there is none. */
    double *state, *bounds;
    double bound;
    uint32_t *convictions, conviction_count; /* Their ids, ascending. */
    bool informed;                           /* Some reading or record has told it something. */
    struct arena arena;
};

/* False if memory ran out. Free it either way. */
bool fusion_init(struct fusion *fusion, const struct guarded_design *design);
void fusion_free(struct fusion *fusion);
void fusion_reset(struct fusion *fusion, const double *initial_estimate);
/* Both must be of one design. */
void fusion_copy(struct fusion *to, const struct fusion *from);
/* Takes over the estimate and the box, from a fusion for the same plant with other sensors. */
void fusion_inherit(struct fusion *fusion, const struct fusion *old);
/* Concludes the relay's step. `input` led to that step, and holds NaN where it is not known. */
void fusion_step(struct fusion *fusion, const struct relay *relay, const double *input);
/* Whether the sensor is convicted, or its last reading was set aside as a gross outlier. */
bool fusion_flags(const struct fusion *fusion, uint32_t sensor);

/* The next step's state as predicted, in the filter's units. It lasts until the next call. */
const double *fusion_expect(const struct fusion *fusion, const double *input);

/* `input` itself if all of it is known, and otherwise NULL. */
static inline const double *fusion_known(const double *input, size_t count)
{
    for (size_t k = 0; k < count; k++)
        if (!isfinite(input[k]))
            return NULL;
    return input;
}
