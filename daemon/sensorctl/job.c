#include "daemon/sensorctl/job.h"

#include "common/plant/source.h"

bool job_load(struct job *job, struct error *error)
{
    return scenario_load(&job->scenario, job->path, &job->overrides, error) &&
           source_check(&job->scenario, job->replay, &job->steps, error);
}
