#include "daemon/coordd/starting_point.h"

#include <math.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/record/last_estimate.h"

static bool take_earlier_run(struct starting_point *point, const char *run,
                             const struct model *model)
{
    uint64_t step = last_estimate_read(run, model, point->estimate);
    if (step)
        log_note("the sensors start from the estimate of step %lu in %s", (unsigned long)step, run);
    point->known = step;
    return point->known;
}

bool starting_point_find(struct starting_point *point, const char *folder, const char *from,
                         const struct scenario *scenario, struct error *error)
{
    const struct model *model = &scenario->model;
    *point = (struct starting_point){.estimate = memory_new(model->dimension, sizeof(double))};
    if (!filter_of(model)->ops->resume)
        return true;
    point->step = last_estimate_read(folder, model, point->estimate);
    point->known = point->step;
    if (point->known || (from && !strcmp(from, "none")))
        return true;
    if (from)
        return take_earlier_run(point, from, model) ||
               error_set(error,
                         "--start-from %s: has no estimates.csv with an estimate of %u states",
                         from, model->dimension);
    /* A simulated or replayed plant starts again with each run, but a real one does not. */
    if (scenario->network.readings != READINGS_LOCAL)
        return true;
    char *earlier = last_estimate_find_beside(folder, scenario);
    if (earlier)
        take_earlier_run(point, earlier, model);
    free(earlier);
    return true;
}

void starting_point_follow(struct starting_point *point, const struct totals *totals)
{
    uint32_t dimension = totals->scenario->model.dimension;
    for (uint32_t j = 0; j < dimension; j++)
        if (!isfinite(totals->fused.estimate[j]))
            return;
    memcpy(point->estimate, totals->fused.estimate, dimension * sizeof(double));
    point->step = totals->now.step;
    point->known = true;
}

void starting_point_free(struct starting_point *point)
{
    free(point->estimate);
}
