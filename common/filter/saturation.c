/* Algorithm 1, and SGCF: the same filter with gain 1. */
#include <math.h>

#include "common/filter/algorithm.h"

static double saturate(const struct model *model)
{
    return model->beta;
}

static double trust(const struct model *model)
{
    (void)model;
    return INFINITY;
}

const struct algorithm_ops saturation_ops = {.fixed_limit = saturate};
const struct algorithm_ops sgcf_ops = {.fixed_limit = trust};
