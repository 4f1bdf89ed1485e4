#include "common/step/truth.h"

#include "common/base/memory.h"

void truth_init(struct truth *truth, const struct scenario *scenario)
{
    *truth = (struct truth){
        .state = memory_new(scenario->model.dimension, sizeof(double)),
        .readings = memory_new(scenario->model.nodes, sizeof(double)),
        .inputs = memory_new(scenario->model.inputs, sizeof(double)),
        .last_inputs = memory_new(scenario->model.inputs, sizeof(double)),
        .attacked = memory_new(scenario->model.sensor_count, sizeof(bool)),
    };
}

void truth_free(struct truth *truth)
{
    free(truth->state);
    free(truth->readings);
    free(truth->inputs);
    free(truth->last_inputs);
    free(truth->attacked);
}
