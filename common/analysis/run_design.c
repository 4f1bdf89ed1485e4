#include "common/analysis/run_design.h"

#include "common/analysis/capacity.h"
#include "common/analysis/drift.h"
#include "common/base/log.h"
#include "common/base/memory.h"

bool design_scenario(struct design *design, const struct scenario *scenario, struct error *error)
{
    struct model_problem problem;
    return scenario_accept(scenario, filter_design(design, &scenario->model, &problem), &problem,
                           error);
}

/* A filter's own design does not know whether liars could outvote the honest sensors. */
static void check_capacity(struct design *design, const struct scenario *scenario)
{
    const struct model *model = &scenario->model;
    if (capacity_filter(model) != filter_of(model) || !design->certified)
        return;
    bool outvoted;
    memory_require(blind_spots_rule_out_doubt(model, &outvoted));
    if (outvoted)
        return;
    struct capacity capacity = capacity_assess(model);
    if (capacity.shortfall != SHORTFALL_NONE) {
        design->certified = false;
        log_warning(
            "%s: filter.max_attacked is %u, and that many liars may leave the filter unable "
            "to tell who is right; see sensorctl check",
            scenario->path, model->max_attacked_sensors);
    }
    capacity_free(&capacity);
}

static void warn_of_drift(const struct scenario *scenario)
{
    struct buffer text = {0};
    if (drift_describe(&text, scenario) != DRIFT_NONE)
        log_warning("%s: %s. Try --set filter.algorithm=%s, and see sensorctl check",
                    scenario->path, text.text, capacity_filter(&scenario->model)->name);
    buffer_free(&text);
}

bool design_for_run(struct design *design, const struct scenario *scenario, struct error *error)
{
    if (!design_scenario(design, scenario, error))
        return false;
    if (design->blind)
        log_warning("%s: the detection threshold diverges, so an attack that is not found in the "
                    "first steps never will be; see sensorctl check",
                    scenario->path);
    check_capacity(design, scenario);
    warn_of_drift(scenario);
    return true;
}
