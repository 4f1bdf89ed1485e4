#include "common/library/shared.h"

#include <stdarg.h>
#include <stdio.h>

#include "common/core/blas.h"
#include "common/core/version.h"

const char *sensord_version(void)
{
    return SENSORD_VERSION;
}

const char *sensord_status_text(sensord_status status)
{
    static const char *const texts[] = {
        [SENSORD_OK] = "success",
        [SENSORD_INVALID] = "an argument is wrong",
        [SENSORD_NO_MEMORY] = "out of memory",
        [SENSORD_MISUSE] = "the call is out of order",
        [SENSORD_BAD_FRAME] = "the frame is malformed, or is for another link or model",
        [SENSORD_EARLY] = "the frame is for a later round",
        [SENSORD_LATE] = "the frame's round is over",
    };
    return (size_t)status < sizeof texts / sizeof *texts ? texts[status] : "unknown status";
}

sensord_status library_fail(sensord_error *error, sensord_status status, const char *format, ...)
{
    if (!error)
        return status;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->text, sizeof error->text, format, arguments);
    va_end(arguments);
    return status;
}

sensord_status library_accept(const struct model *model, enum model_status status,
                              const struct model_problem *problem, sensord_error *error)
{
    if (status == MODEL_OK)
        return SENSORD_OK;
    if (status == MODEL_NO_MEMORY)
        return library_no_memory(error);
    if (problem->sensor < 0)
        return library_fail(error, SENSORD_INVALID, "%s: %s", problem->key, problem->cause);
    return library_fail(error, SENSORD_INVALID, "sensor %u: %s: %s",
                        model->sensors[problem->sensor].id, problem->key, problem->cause);
}

sensord_status library_require(const sensord_model *model, enum stage stage, sensord_error *error)
{
    static const char *const states[] = {
        [STAGE_OPEN] = "is not finished yet",
        [STAGE_FINISHED] = "is finished, and can no longer change",
        [STAGE_REFUSED] = "could not be finished, and can only be freed",
    };
    if (!model)
        return library_fail(error, SENSORD_INVALID, "the model is NULL");
    if (model->stage != stage)
        return library_fail(error, SENSORD_MISUSE, "the model %s", states[model->stage]);
    return SENSORD_OK;
}

long library_find(const struct model *model, uint32_t id)
{
    uint32_t low = 0, high = model->sensor_count;
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (model->sensors[middle].id < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low < model->sensor_count && model->sensors[low].id == id ? (long)low : -1;
}

void library_enter(const struct model *model)
{
    if (filter_steps_use_blas(model))
        blas_lock();
}

void library_leave(const struct model *model)
{
    if (filter_steps_use_blas(model))
        blas_unlock();
}

_Static_assert((int)SENSORD_CANNOT_TELL == STANDING_CANNOT_TELL &&
                   (int)SENSORD_REFUTED == STANDING_REFUTED,
               "the standings must agree");

void library_keep(struct kept_result *kept, const struct estimator *estimator)
{
    const struct model *model = estimator->setup.model;
    const struct report *report = &estimator->report;
    size_t n = model->dimension;
    if (report->bounds)
        memcpy(kept->bounds, report->bounds, n * sizeof(double));
    /* A limit on the Euclidean error is one on each state's too. */
    for (size_t j = 0; !report->bounds && j < n; j++)
        kept->bounds[j] = report->bound;
    double *estimate = memcpy(kept->bounds + n, report->estimates, n * sizeof(double));
    for (size_t j = 0; model->angles && j < n; j++)
        estimate[j] = angle_wrap(model->angles[j], estimate[j]);
    kept->result = (sensord_result){
        .step = report->step,
        .states = model->dimension,
        .estimate = estimate,
        .bounds = kept->bounds,
        .bound = report->bound,
        .risk = model->gaussian ? model->risk : 0,
        .standing = (sensord_standing)report->standing,
        .degraded = report->degraded,
        .flagged = report->flagged,
        .convicted = report->convicted,
        .conviction_count = report->conviction_count,
        .convictions = report->convictions,
    };
}
