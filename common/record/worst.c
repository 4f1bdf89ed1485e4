#include "common/record/worst.h"

#include <math.h>

#include "common/base/memory.h"

void worst_init(struct worst *worst, const struct scenario *scenario)
{
    *worst = (struct worst){scenario_has_rogues(scenario),
                            memory_new(scenario->model.sensor_count, sizeof(double))};
}

void worst_free(struct worst *worst)
{
    free(worst->values);
}

/* NULL if the report is missing, or is a declared rogue's. */
static const struct report *believed(const struct worst *worst, const struct scenario *scenario,
                                     const struct step_outcome *outcome, uint32_t sensor)
{
    if (worst->has_rogues && scenario_is_rogue(scenario, sensor, outcome->step))
        return NULL;
    return outcome->reports[sensor];
}

/* How many of the believed reports may be made up all the same. */
static uint32_t count_doubtful(const struct scenario *scenario, uint64_t step)
{
    uint32_t doubtful = scenario->network.signatures ? scenario->model.max_attacked_sensors : 0;
    for (uint32_t i = 0; doubtful && i < scenario->model.sensor_count; i++)
        doubtful -= scenario_is_rogue(scenario, i, step);
    return doubtful;
}

static int descending(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a < b) - (a > b);
}

/* The largest value once the `doubtful` largest are passed over; NaN if none is left. */
static double largest_vouched(double *values, uint32_t count, uint32_t doubtful)
{
    if (count <= doubtful)
        return NAN;
    if (doubtful)
        qsort(values, count, sizeof *values, descending);
    double largest = 0;
    for (uint32_t i = doubtful; i < count; i++)
        largest = MAX_OF(largest, values[i]);
    return largest;
}

double worst_error(struct worst *worst, const struct scenario *scenario,
                   const struct step_outcome *outcome)
{
    const struct truth *truth = outcome->truth;
    uint32_t count = 0, doubtful = count_doubtful(scenario, outcome->step);
    if (!worst->has_rogues && !doubtful)
        return outcome_max_error(outcome, scenario);
    for (uint32_t i = 0; truth && truth->has_state && i < scenario->model.sensor_count; i++) {
        const struct report *report = believed(worst, scenario, outcome, i);
        if (report)
            worst->values[count++] =
                outcome_worse(0, outcome_distance(scenario, report->estimates, truth->state));
    }
    return largest_vouched(worst->values, count, doubtful);
}

double worst_bound(struct worst *worst, const struct scenario *scenario,
                   const struct step_outcome *outcome)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        const struct report *report = believed(worst, scenario, outcome, i);
        /* A filter that convicts keeps its bounds while a sensor is away. */
        if (report)
            worst->values[count++] = outcome_worse(0, report->bound);
        else if (!filter_of(&scenario->model)->convicts)
            return INFINITY;
    }
    uint32_t doubtful = count_doubtful(scenario, outcome->step);
    return outcome_worse(0, largest_vouched(worst->values, count, doubtful));
}

bool worst_is_degraded(const struct worst *worst, const struct scenario *scenario,
                       const struct step_outcome *outcome)
{
    uint32_t complaints = 0;
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        if (!outcome->reports[i])
            return true;
        complaints += outcome->reports[i]->degraded && believed(worst, scenario, outcome, i);
    }
    return complaints > count_doubtful(scenario, outcome->step);
}
