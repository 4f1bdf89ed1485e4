#include "common/step/outcome.h"

#include "common/filter/kernel.h"

double outcome_max_error(const struct step_outcome *outcome, const struct scenario *scenario)
{
    double worst = -1, error;
    for (uint32_t i = 0;
         outcome->truth && outcome->truth->has_state && i < scenario->model.sensor_count; i++) {
        if (!outcome->reports[i])
            continue;
        kernel_distance(scenario->model.dimension, outcome->reports[i]->estimates,
                        outcome->truth->state, &error);
        worst = outcome_worse(worst, error);
    }
    return worst < 0 ? NAN : worst;
}
