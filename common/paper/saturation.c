/* Algorithm 1, and SGCF: the same filter with gain 1. */
#include <math.h>

#include "common/paper/algorithm.h"

static double saturate(const struct model *model)
{
    return model->beta;
}

static double trust(const struct model *model)
{
    (void)model;
    return INFINITY;
}

static const struct algorithm_ops saturation_ops = {.fixed_limit = saturate};
static const struct algorithm_ops sgcf_ops = {.fixed_limit = trust};

const struct filter_entry saturation_filter = {
    .name = "saturation",
    .description = "Algorithm 1 (saturation)",
    .keys = FILTER_KEY_BETA | FILTER_KEY_CONSENSUS,
    PAPER_FAMILY(saturation_ops),
};

const struct filter_entry sgcf_filter = {
    .name = "sgcf",
    .description = "SGCF",
    .unproven = "sgcf, which one attacked sensor can pull without limit",
    .keys = FILTER_KEY_CONSENSUS,
    PAPER_FAMILY(sgcf_ops),
};
