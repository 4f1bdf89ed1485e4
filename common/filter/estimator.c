#include "common/filter/estimator.h"

#include <assert.h>
#include <math.h>

#include "common/core/blas.h"

struct estimator_setup estimator_setup_of(const struct model *model, const struct design *design,
                                          uint32_t sensor)
{
    uint32_t first = model->sensors[sensor].first_node;
    return (struct estimator_setup){
        .model = model,
        .design = design,
        .sensor = sensor,
        .first_node = first,
        .outputs = model->sensors[sensor].outputs,
        .C = model->C + (size_t)first * model->dimension,
        .norm_C = model->norm_C + first,
        .offset = model->offset + first,
        .links = graph_degree(&model->links, sensor),
    };
}

uint32_t estimator_link_outputs(const struct estimator *estimator, uint32_t link)
{
    const struct estimator_setup *setup = &estimator->setup;
    if (setup->link_outputs)
        return setup->link_outputs[link];
    uint32_t neighbour = graph_neighbours(&setup->model->links, setup->sensor)[link];
    return setup->model->sensors[neighbour].outputs;
}

enum model_status estimator_init(struct estimator *estimator, const struct estimator_setup *setup,
                                 struct model_problem *problem)
{
    *estimator = (struct estimator){.filter = filter_of(setup->model), .setup = *setup};
    const struct filter_ops *ops = estimator->filter->ops;
    if ((ops->share || filter_steps_use_blas(setup->model)) && !blas_reserve())
        return MODEL_NO_MEMORY;
    if (ops->share && !setup->shared) {
        estimator->owns_shared = true;
        enum model_status status = ops->share(&estimator->setup.shared, setup->model, problem);
        if (status != MODEL_OK)
            return status;
    }
    if (!report_init(&estimator->report, setup->model, setup->outputs, setup->links) ||
        !ops->create(estimator))
        return MODEL_NO_MEMORY;
    return MODEL_OK;
}

void estimator_free(struct estimator *estimator)
{
    if (estimator->state)
        estimator->filter->ops->destroy(estimator);
    if (estimator->owns_shared && estimator->setup.shared)
        estimator->filter->ops->unshare(estimator->setup.shared);
    report_free(&estimator->report);
}

/* The next reading of an angle is taken to lie within half a turn of this. */
static void remember_estimate(struct estimator *estimator, const double *estimate)
{
    const struct model *model = estimator->setup.model;
    if (model->angles)
        memmove(estimator->report.estimates, estimate, model->dimension * sizeof *estimate);
}

/*
 * The filters are linear and know no angles. To them 359° is followed by 361°, so a reading is
 * moved by whole turns to where the estimate expects it, and an estimate is wrapped only for
 * people.
 */
static double unwrap(const struct estimator *estimator, uint32_t output, double reading)
{
    const struct estimator_setup *setup = &estimator->setup;
    const struct model *model = setup->model;
    struct angle angle = {0};
    double expected = setup->offset[output];
    for (uint32_t j = 0; j < model->dimension; j++) {
        double gain = setup->norm_C[output] * setup->C[(size_t)output * model->dimension + j];
        expected += gain * estimator->report.estimates[j];
        if (angle.turn == 0)
            angle.turn = fabs(gain) * model->angles[j].turn;
    }
    return angle_near(angle, reading, expected);
}

void estimator_reset(struct estimator *estimator, const double *initial_estimate)
{
    estimator->report.step = 0;
    remember_estimate(estimator, initial_estimate);
    estimator->filter->ops->reset(estimator, initial_estimate);
}

void estimator_begin(struct estimator *estimator, uint64_t step, const double *readings,
                     const double *inputs)
{
    struct report *report = &estimator->report;
    uint64_t last_step = report->step;
    report->degraded = !readings || step != last_step + 1;
    report->step = step;
    memset(report->lost, 0, estimator->setup.links * sizeof *report->lost);
    for (uint32_t k = 0; k < estimator->setup.outputs; k++)
        report->readings[k] = readings ? readings[k] : NAN;
    bool has_angles = readings && estimator->setup.model->angles;
    for (uint32_t k = 0; has_angles && k < estimator->setup.outputs; k++)
        report->readings[k] = unwrap(estimator, k, readings[k]);
    estimator->filter->ops->begin(estimator, last_step, inputs);
    if (has_angles) /* A run records them as they were read. */
        memcpy(report->readings, readings, estimator->setup.outputs * sizeof *readings);
}

void estimator_publish(struct estimator *estimator)
{
    estimator->filter->ops->publish(estimator);
}

void estimator_write_frame(struct estimator *estimator, uint32_t link, struct cursor *cursor)
{
    estimator->filter->ops->write_frame(estimator, link, cursor);
    assert(!cursor->failed);
}

bool estimator_read_frame(struct estimator *estimator, uint32_t link, const uint8_t *bytes,
                          size_t length)
{
    assert(link < estimator->setup.links);
    struct cursor cursor = cursor_reader(bytes, length);
    estimator->filter->ops->read_frame(estimator, link, &cursor);
    return cursor_done(&cursor);
}

void estimator_miss(struct estimator *estimator, uint32_t link)
{
    estimator->report.lost[link]++;
    estimator->report.degraded = true;
}

void estimator_mix(struct estimator *estimator, uint32_t round)
{
    if (estimator->filter->ops->mix)
        estimator->filter->ops->mix(estimator, round);
}

void estimator_finish(struct estimator *estimator)
{
    estimator->filter->ops->finish(estimator);
    if (estimator->lie == 0)
        return;
    const struct model *model = estimator->setup.model;
    size_t count = (size_t)filter_estimates(model, estimator->setup.outputs) * model->dimension;
    for (size_t j = 0; j < count; j++)
        estimator->report.estimates[j] += estimator->lie;
}

void estimator_link_up(struct estimator *estimator, uint32_t link)
{
    if (estimator->filter->ops->link_up)
        estimator->filter->ops->link_up(estimator, link);
}

bool estimator_inherit(struct estimator *estimator, const struct estimator *old)
{
    if (!estimator->filter->ops->inherit)
        return false;
    estimator->report.step = old->report.step;
    remember_estimate(estimator, old->report.estimates);
    estimator->filter->ops->inherit(estimator, old);
    return true;
}

bool estimator_hands_over(const struct estimator *estimator)
{
    return estimator->filter->ops->write_state != NULL;
}

void estimator_write_state(struct estimator *estimator, struct cursor *cursor)
{
    if (estimator_hands_over(estimator))
        estimator->filter->ops->write_state(estimator, cursor);
}

bool estimator_check_state(struct estimator *estimator, const uint8_t *bytes, size_t length,
                           uint64_t *step)
{
    struct cursor cursor = cursor_reader(bytes, length);
    if (estimator_hands_over(estimator))
        *step = estimator->filter->ops->check_state(estimator, &cursor);
    return cursor_done(&cursor);
}

void estimator_adopt_state(struct estimator *estimator, const uint8_t *bytes, size_t length)
{
    struct cursor cursor = cursor_reader(bytes, length);
    if (estimator_hands_over(estimator))
        estimator->filter->ops->adopt_state(estimator, &cursor);
}

void estimator_restart_proof(struct estimator *estimator, struct proof measured)
{
    if (estimator->filter->ops->restart_proof)
        estimator->filter->ops->restart_proof(estimator, measured);
}

bool estimator_readmit(struct estimator *estimator)
{
    return estimator->filter->excludes && estimator->filter->ops->readmit(estimator);
}
