/*
 * The sensors that measure one state, and their median, which stands in for the truth. The
 * scenario's sensors must each measure single states directly, as those that init finds do.
 */
#pragma once

#include "common/core/model.h"
#include "common/import/sample.h"

struct panel {
    uint32_t *nodes;
    uint32_t count;
    struct angle angle;
    struct sample scratch;
};

void panel_init(struct panel *panel, const struct model *model, uint32_t state);
/*
 * Takes a value and an offset for each node of the model. Gives the median of the panel's values
 * less their offsets, or NaN. Sets residuals[k], for the panel's k-th node, to its distance from
 * it.
 */
double panel_centre(struct panel *panel, const double *values, const double *offsets,
                    double *residuals);
/* How many values the last median was taken of. */
uint32_t panel_present(const struct panel *panel);
void panel_free(struct panel *panel);
