#include "common/analysis/run_design.h"

#include "common/base/log.h"
#include "common/filter/proof.h"

bool design_for_run(struct design *design, const struct scenario *scenario, struct error *error)
{
    if (!design_compute(design, scenario, error))
        return false;
    if (scenario->model.algorithm == ALGORITHM_DETECTION &&
        proof_threshold_diverges(design, &scenario->model))
        log_warning("%s: the detection threshold diverges, so an attack that is not found in the "
                    "first steps never will be; see sensorctl check",
                    scenario->path);
    return true;
}
