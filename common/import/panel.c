#include "common/import/panel.h"

#include "common/base/memory.h"

void panel_init(struct panel *panel, const struct model *model, uint32_t state)
{
    *panel = (struct panel){.nodes = memory_new(model->nodes, sizeof *panel->nodes),
                            .angle = model_angle(model, state)};
    for (uint32_t node = 0; node < model->nodes; node++)
        if (model->raw_C[(size_t)node * model->dimension + state] != 0)
            panel->nodes[panel->count++] = node;
    panel->scratch.capacity = MAX_OF(panel->count, 1);
}

/* The mean direction. Around it, the angles can be put in order like other numbers. */
static double mean_direction(const struct panel *panel, const double *values)
{
    double x = 0, y = 0, radians = 2 * M_PI / panel->angle.turn;
    for (uint32_t k = 0; k < panel->count; k++) {
        if (!isnan(values[k])) {
            x += cos(values[k] * radians);
            y += sin(values[k] * radians);
        }
    }
    return atan2(y, x) / radians;
}

double panel_centre(struct panel *panel, const double *values, const double *offsets,
                    double *residuals)
{
    for (uint32_t k = 0; k < panel->count; k++)
        residuals[k] = values[panel->nodes[k]] - offsets[panel->nodes[k]];
    double reference = panel->angle.turn > 0 ? mean_direction(panel, residuals) : 0;
    sample_clear(&panel->scratch);
    for (uint32_t k = 0; k < panel->count; k++)
        if (!isnan(residuals[k]))
            sample_add(&panel->scratch, angle_near(panel->angle, residuals[k], reference));
    double centre = sample_median(&panel->scratch);
    for (uint32_t k = 0; k < panel->count; k++)
        residuals[k] = angle_near(panel->angle, residuals[k] - centre, 0);
    return centre;
}

uint32_t panel_present(const struct panel *panel)
{
    return (uint32_t)panel->scratch.count;
}

void panel_free(struct panel *panel)
{
    free(panel->nodes);
    sample_free(&panel->scratch);
}
