#include "common/record/barrier.h"

#include "common/filter/kernel.h"

double barrier_max_error(const struct barrier *barrier, const struct scenario *scenario)
{
    double worst = -1, error;
    for (uint32_t i = 0; barrier->truth && barrier->truth->has_state && i < scenario->sensor_count;
         i++) {
        if (!barrier->reports[i])
            continue;
        kernel_distance(scenario->model.dimension, barrier->reports[i]->estimates,
                        barrier->truth->state, &error);
        worst = barrier_worse(worst, error);
    }
    return worst < 0 ? NAN : worst;
}
