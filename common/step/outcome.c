#include "common/step/outcome.h"

#include "common/filter/kernel.h"

double outcome_distance(const struct scenario *scenario, const double *state, const double *other)
{
    const struct model *model = &scenario->model;
    double distance = 0;
    if (!model->angles) {
        kernel_distance(model->dimension, state, other, &distance);
        return distance;
    }
    for (uint32_t j = 0; j < model->dimension; j++)
        distance = hypot(distance, angle_near(model->angles[j], state[j] - other[j], 0));
    return distance;
}

double outcome_max_error(const struct step_outcome *outcome, const struct scenario *scenario)
{
    double worst = -1;
    for (uint32_t i = 0;
         outcome->truth && outcome->truth->has_state && i < scenario->model.sensor_count; i++) {
        if (!outcome->reports[i])
            continue;
        double error =
            outcome_distance(scenario, outcome->reports[i]->estimates, outcome->truth->state);
        worst = outcome_worse(worst, error);
    }
    return worst < 0 ? NAN : worst;
}
