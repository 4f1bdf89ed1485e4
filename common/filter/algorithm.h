/* What sets one algorithm apart from the others. A new one is one file and one row in filter.c. */
#pragma once

#include "common/filter/filter.h"

struct algorithm_ops {
    /* For an algorithm that only clamps to a constant, that constant. Otherwise `limit` is set. */
    double (*fixed_limit)(const struct model *model);
    /* Judges filter->innovation, sets filter->flagged, and gives the largest correction. */
    double (*limit)(struct filter *filter, uint64_t last_step);

    /* The rest are optional. */
    void (*init)(struct filter *filter);
    double (*threshold)(const struct filter *filter);
    uint32_t (*note_capacity)(const struct model *model);
    /* Negative if a sorts before b, 0 if they are about the same thing. */
    int (*note_order)(const struct note *a, const struct note *b);
    /* Replaces the consensus step. */
    void (*combine)(struct filter *filter, uint32_t count);
    void (*finish)(struct filter *filter);
};

extern const struct algorithm_ops saturation_ops, detection_ops, adaptive_ops, sgcf_ops, lfre_ops;

const struct algorithm_ops *algorithm_find(const struct model *model);
/* Unites sorted notes with the filter's; of two about the same thing, the larger value stays. */
void filter_merge_notes(struct filter *filter, const struct notes *other);
/* What rounding may add to an error that is proven in exact arithmetic. */
double filter_rounding(const struct filter *filter);
