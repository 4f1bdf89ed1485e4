/* All the sensors of a model, stepped in one call by the simulator's own code. */
#include <math.h>

#include "common/core/allocate.h"
#include "common/core/blas.h"
#include "common/filter/ensemble.h"
#include "common/library/shared.h"

struct sensord_network {
    const sensord_model *stated;
    struct ensemble ensemble;
    uint64_t step;
    struct kept_result *kept; /* Per sensor. */
    double *bounds;           /* For all of those. */
};

static enum model_status set_up(sensord_network *network, struct model_problem *problem)
{
    const struct model *model = &network->stated->model;
    size_t n = model->dimension;
    bool enough = true;
    network->kept = allocate(model->sensor_count, sizeof *network->kept, &enough);
    network->bounds = allocate(2 * n * model->sensor_count, sizeof(double), &enough);
    if (!enough)
        return MODEL_NO_MEMORY;
    for (uint32_t i = 0; i < model->sensor_count; i++)
        network->kept[i].bounds = network->bounds + 2 * n * i;
    blas_lock();
    enum model_status status =
        ensemble_init(&network->ensemble, model, &network->stated->design, problem);
    if (status == MODEL_OK)
        ensemble_reset(&network->ensemble, network->stated->initial_estimate);
    blas_unlock();
    return status;
}

sensord_status sensord_network_new(sensord_network **network, const sensord_model *model,
                                   sensord_error *error)
{
    if (!network)
        return library_fail(error, SENSORD_INVALID, "the place for the network is NULL");
    *network = NULL;
    sensord_status finished = library_require(model, STAGE_FINISHED, error);
    if (finished != SENSORD_OK)
        return finished;
    sensord_network *made = calloc(1, sizeof *made);
    if (!made)
        return library_no_memory(error);
    made->stated = model;
    struct model_problem problem;
    enum model_status status = set_up(made, &problem);
    if (status == MODEL_OK)
        *network = made;
    else
        sensord_network_free(made);
    return library_accept(&model->model, status, &problem, error);
}

void sensord_network_free(sensord_network *network)
{
    if (!network)
        return;
    ensemble_free(&network->ensemble);
    free(network->kept);
    free(network->bounds);
    free(network);
}

sensord_status sensord_network_step(sensord_network *network, const double *readings,
                                    size_t reading_count, const double *inputs, size_t input_count)
{
    static const double no_reading = NAN;
    if (!network || !library_fits(readings, reading_count, network->stated->readings) ||
        !library_fits(inputs, input_count, network->stated->model.inputs))
        return SENSORD_INVALID;
    const struct model *model = &network->stated->model;
    network->step++;
    library_enter(model);
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        const double *own = NULL;
        if (model->sensors[i].relay) {
            own = &no_reading;
        } else if (reading_count) {
            own = readings;
            readings += model->sensors[i].outputs;
        }
        estimator_begin(&network->ensemble.estimators[i], network->step, own,
                        input_count ? inputs : NULL);
    }
    ensemble_finish_step(&network->ensemble);
    library_leave(model);
    for (uint32_t i = 0; i < model->sensor_count; i++)
        library_keep(&network->kept[i], &network->ensemble.estimators[i]);
    return SENSORD_OK;
}

const sensord_result *sensord_network_result(const sensord_network *network, uint32_t id)
{
    long index = network && network->step ? library_find(&network->stated->model, id) : -1;
    return index < 0 ? NULL : &network->kept[index].result;
}

sensord_status sensord_network_flags(const sensord_network *network, bool *flagged, size_t count)
{
    if (!network || !flagged || count != network->stated->model.sensor_count)
        return SENSORD_INVALID;
    if (!network->step)
        return SENSORD_MISUSE;
    for (size_t i = 0; i < count; i++)
        flagged[i] = network->kept[i].result.flagged;
    return SENSORD_OK;
}
