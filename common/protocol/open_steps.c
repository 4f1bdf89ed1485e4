#include "common/protocol/open_steps.h"

#include <assert.h>

#include "common/base/memory.h"

enum { SPARE_STEPS = 4, MOST_STEPS = 1024, KEPT_MS = 5000, MOST_BYTES = 32 << 20 };

static uint32_t choose_capacity(const struct scenario *scenario)
{
    if (scenario->network.period_ms == 0)
        return 1;
    size_t step_bytes = scenario->model.nodes * (256 + 8 * (size_t)scenario->model.dimension);
    size_t affordable = MIN_OF(SPARE_STEPS + MOST_BYTES / step_bytes, MOST_STEPS);
    double wanted = SPARE_STEPS + KEPT_MS / scenario->network.period_ms;
    return (uint32_t)MIN_OF(wanted, (double)affordable);
}

void open_steps_init(struct open_steps *steps, const struct scenario *scenario)
{
    const struct model *model = &scenario->model;
    uint32_t capacity = choose_capacity(scenario);
    *steps = (struct open_steps){
        .scenario = scenario,
        .capacity = capacity,
        .reports = memory_new((size_t)capacity * model->sensor_count, sizeof(struct report)),
        .truths = memory_new(capacity, sizeof(struct truth)),
        .outcome.reports = memory_new(model->sensor_count, sizeof(struct report *)),
    };
    input_log_init(&steps->inputs, model->inputs, capacity);
    for (uint32_t step = 0; step < capacity; step++) {
        truth_init(open_steps_truth(steps, step), scenario);
        for (uint32_t i = 0; i < model->sensor_count; i++)
            error_require(report_init(open_steps_report(steps, step, i), model,
                                      model->sensors[i].outputs, graph_degree(&model->links, i))
                              ? MODEL_OK
                              : MODEL_NO_MEMORY,
                          NULL);
    }
}

void open_steps_free(struct open_steps *steps)
{
    for (uint32_t step = 0; step < steps->capacity; step++) {
        truth_free(open_steps_truth(steps, step));
        for (uint32_t i = 0; i < steps->scenario->model.sensor_count; i++)
            report_free(open_steps_report(steps, step, i));
    }
    input_log_free(&steps->inputs);
    free(steps->reports);
    free(steps->truths);
    free(steps->outcome.reports);
}

struct report *open_steps_report(const struct open_steps *steps, uint64_t step, uint32_t sensor)
{
    uint32_t sensors = steps->scenario->model.sensor_count;
    assert(sensor < sensors);
    return &steps->reports[step % steps->capacity * sensors + sensor];
}

struct truth *open_steps_truth(const struct open_steps *steps, uint64_t step)
{
    return &steps->truths[step % steps->capacity];
}

const struct step_outcome *open_steps_collect(struct open_steps *steps, uint64_t step)
{
    assert(step > 0);
    struct step_outcome *outcome = &steps->outcome;
    const struct truth *truth = open_steps_truth(steps, step);
    const struct report *reports = open_steps_report(steps, step, 0);
    outcome->step = step;
    outcome->truth = truth->step == step ? truth : NULL;
    outcome->local_inputs = input_log_find(&steps->inputs, step);
    for (uint32_t i = 0; i < steps->scenario->model.sensor_count; i++)
        outcome->reports[i] = reports[i].step == step ? &reports[i] : NULL;
    return outcome;
}
