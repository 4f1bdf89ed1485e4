#include "daemon/sensorctl/job.h"

#include "common/analysis/design.h"
#include "common/base/log.h"
#include "common/filter/proof.h"
#include "common/plant/source.h"

bool job_load(struct job *job, struct error *error)
{
    if (!scenario_load(&job->scenario, job->path, &job->overrides, error))
        return false;
    if (source_check(&job->scenario, job->replay, &job->steps, error))
        return true;
    scenario_free(&job->scenario);
    return false;
}

bool job_design(struct job *job, struct error *error)
{
    const struct model *model = &job->scenario.model;
    if (!design_compute(&job->design, &job->scenario, error)) {
        scenario_free(&job->scenario);
        return false;
    }
    if (model->algorithm == ALGORITHM_DETECTION && proof_threshold_diverges(&job->design, model))
        log_warning("%s: the detection threshold diverges, so an attack that is not found in the "
                    "first steps never will be; see sensorctl check",
                    job->path);
    return true;
}
