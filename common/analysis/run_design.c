#include "common/analysis/run_design.h"

#include "common/base/log.h"

bool design_scenario(struct design *design, const struct scenario *scenario, struct error *error)
{
    struct model_problem problem;
    return scenario_accept(scenario, filter_design(design, &scenario->model, &problem), &problem,
                           error);
}

bool design_for_run(struct design *design, const struct scenario *scenario, struct error *error)
{
    if (!design_scenario(design, scenario, error))
        return false;
    if (design->blind)
        log_warning("%s: the detection threshold diverges, so an attack that is not found in the "
                    "first steps never will be; see sensorctl check",
                    scenario->path);
    return true;
}
