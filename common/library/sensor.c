/* One sensor whose frames travel by the caller's transport. */
#include <math.h>

#include "common/core/allocate.h"
#include "common/core/blas.h"
#include "common/core/limits.h"
#include "common/core/random.h"
#include "common/library/shared.h"

/* What comes before the filter's bytes, so that a frame is never used where it does not belong. */
struct envelope {
    uint8_t version;
    uint32_t outline, from, to;
    uint64_t step;
    uint16_t round;
};
enum { ENVELOPE_VERSION = 1, ENVELOPE_BYTES = 23 };

struct sensord_sensor {
    const struct model *model;
    const struct sensor *self;
    uint32_t outline;
    struct estimator estimator;
    uint32_t round;
    bool *heard; /* Per link: a frame has come since the last round ended. */
    uint8_t *frame;
    size_t capacity;
    struct kept_result kept;
};

/*
 * A hash of the model's filter, sizes and graph. It leaves out the numbers, whose last bits may
 * differ between hosts that each worked them out.
 */
static uint32_t outline_of(const struct model *model)
{
    uint64_t hash = 0;
    for (const char *letter = filter_of(model)->name; *letter; letter++)
        hash = random_at(hash, (uint8_t)*letter);
    uint32_t sizes[] = {model->dimension, model->inputs, model->rounds, model->consensus,
                        model->max_attacked_sensors};
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        hash = random_at(hash, sizes[i]);
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        hash = random_at(random_at(hash, model->sensors[i].id), model->sensors[i].outputs);
        for (uint32_t k = 0; k < graph_degree(&model->links, i); k++)
            hash = random_at(hash, graph_neighbours(&model->links, i)[k]);
    }
    return (uint32_t)hash;
}

static void code_envelope(struct cursor *cursor, struct envelope *envelope)
{
    cursor_field(cursor, envelope->version);
    cursor_field(cursor, envelope->outline);
    cursor_field(cursor, envelope->from);
    cursor_field(cursor, envelope->to);
    cursor_field(cursor, envelope->step);
    cursor_field(cursor, envelope->round);
}

static enum model_status set_up(sensord_sensor *sensor, const sensord_model *stated, uint32_t index,
                                struct model_problem *problem)
{
    const struct model *model = &stated->model;
    struct estimator_setup setup = estimator_setup_of(model, &stated->design, index);
    bool enough = true;
    sensor->model = model;
    sensor->self = &model->sensors[index];
    sensor->outline = outline_of(model);
    sensor->capacity = ENVELOPE_BYTES + filter_of(model)->ops->sizes(model, setup.outputs).frame;
    sensor->frame = allocate(sensor->capacity, 1, &enough);
    sensor->heard = allocate(setup.links, sizeof(bool), &enough);
    sensor->kept.bounds = allocate(2 * (size_t)model->dimension, sizeof(double), &enough);
    if (!enough)
        return MODEL_NO_MEMORY;
    blas_lock();
    enum model_status status = estimator_init(&sensor->estimator, &setup, problem);
    if (status == MODEL_OK)
        estimator_reset(&sensor->estimator, stated->initial_estimate);
    blas_unlock();
    return status;
}

sensord_status sensord_sensor_new(sensord_sensor **sensor, const sensord_model *model, uint32_t id,
                                  sensord_error *error)
{
    if (!sensor)
        return library_fail(error, SENSORD_INVALID, "the place for the sensor is NULL");
    *sensor = NULL;
    sensord_status finished = library_require(model, STAGE_FINISHED, error);
    if (finished != SENSORD_OK)
        return finished;
    long index = library_find(&model->model, id);
    if (index < 0)
        return library_fail(error, SENSORD_INVALID, "sensor %u: is not in the model", id);
    sensord_sensor *made = calloc(1, sizeof *made);
    struct model_problem problem;
    enum model_status status =
        made ? set_up(made, model, (uint32_t)index, &problem) : MODEL_NO_MEMORY;
    if (status == MODEL_OK)
        *sensor = made;
    else
        sensord_sensor_free(made);
    return library_accept(&model->model, status, &problem, error);
}

void sensord_sensor_free(sensord_sensor *sensor)
{
    if (!sensor)
        return;
    estimator_free(&sensor->estimator);
    free(sensor->heard);
    free(sensor->frame);
    free(sensor->kept.bounds);
    free(sensor);
}

/* Begins the next round, or finishes the step if there is none. */
static void go_on(sensord_sensor *sensor)
{
    if (++sensor->round <= sensor->model->rounds) {
        estimator_publish(&sensor->estimator);
        return;
    }
    sensor->round = 0;
    estimator_finish(&sensor->estimator);
    library_keep(&sensor->kept, &sensor->estimator);
}

sensord_status sensord_sensor_begin(sensord_sensor *sensor, uint64_t step, const double *readings,
                                    size_t reading_count, const double *inputs, size_t input_count)
{
    static const double no_reading = NAN;
    if (!sensor || (double)step > LIMIT_STEPS ||
        !library_fits(readings, reading_count, sensor->self->relay ? 0 : sensor->self->outputs) ||
        !library_fits(inputs, input_count, sensor->model->inputs))
        return SENSORD_INVALID;
    if (sensor->round || step <= sensor->estimator.report.step)
        return SENSORD_MISUSE;
    if (reading_count == 0)
        readings = sensor->self->relay ? &no_reading : NULL;
    library_enter(sensor->model);
    estimator_begin(&sensor->estimator, step, readings, input_count ? inputs : NULL);
    go_on(sensor);
    library_leave(sensor->model);
    return SENSORD_OK;
}

uint32_t sensord_sensor_round(const sensord_sensor *sensor)
{
    return sensor ? sensor->round : 0;
}

static bool find_link(const sensord_sensor *sensor, uint32_t neighbour, uint32_t *link)
{
    long other = sensor ? library_find(sensor->model, neighbour) : -1;
    if (other < 0)
        return false;
    uint32_t self = sensor->estimator.setup.sensor;
    long arc = graph_find(&sensor->model->links, self, (uint32_t)other);
    *link = (uint32_t)arc - sensor->model->links.start[self];
    return arc >= 0;
}

sensord_status sensord_sensor_send(sensord_sensor *sensor, uint32_t neighbour, const void **frame,
                                   size_t *length)
{
    uint32_t link;
    if (!find_link(sensor, neighbour, &link) || !frame || !length)
        return SENSORD_INVALID;
    if (!sensor->round)
        return SENSORD_MISUSE;
    struct cursor cursor = cursor_writer(sensor->frame, sensor->capacity);
    code_envelope(&cursor,
                  &(struct envelope){ENVELOPE_VERSION, sensor->outline, sensor->self->id, neighbour,
                                     sensor->estimator.report.step, (uint16_t)sensor->round});
    library_enter(sensor->model);
    estimator_write_frame(&sensor->estimator, link, &cursor);
    library_leave(sensor->model);
    *frame = sensor->frame;
    *length = cursor_used(&cursor);
    return SENSORD_OK;
}

/* Whether a frame is for the round in progress, which only a filter that relays does not need. */
static sensord_status check_moment(const sensord_sensor *sensor, const struct envelope *envelope,
                                   uint32_t link)
{
    uint64_t step = sensor->estimator.report.step;
    if (sensor->estimator.filter->relays)
        return SENSORD_OK;
    if (envelope->step != step)
        return envelope->step > step ? SENSORD_EARLY : SENSORD_LATE;
    if (sensor->round && envelope->round > sensor->round)
        return SENSORD_EARLY;
    return envelope->round == sensor->round && !sensor->heard[link] ? SENSORD_OK : SENSORD_LATE;
}

sensord_status sensord_sensor_receive(sensord_sensor *sensor, uint32_t neighbour, const void *frame,
                                      size_t length)
{
    uint32_t link;
    if (!find_link(sensor, neighbour, &link) || !frame)
        return SENSORD_INVALID;
    struct cursor cursor = cursor_reader(frame, length);
    struct envelope envelope = {0};
    code_envelope(&cursor, &envelope);
    if (cursor.failed || envelope.version != ENVELOPE_VERSION ||
        envelope.outline != sensor->outline || envelope.from != neighbour ||
        envelope.to != sensor->self->id || envelope.round < 1 ||
        envelope.round > sensor->model->rounds)
        return SENSORD_BAD_FRAME;
    sensord_status status = check_moment(sensor, &envelope, link);
    if (status != SENSORD_OK)
        return status;
    library_enter(sensor->model);
    bool good = estimator_read_frame(&sensor->estimator, link, cursor.at, cursor_left(&cursor));
    library_leave(sensor->model);
    sensor->heard[link] |= good;
    return good ? SENSORD_OK : SENSORD_BAD_FRAME;
}

sensord_status sensord_sensor_end_round(sensord_sensor *sensor)
{
    if (!sensor)
        return SENSORD_INVALID;
    if (!sensor->round)
        return SENSORD_MISUSE;
    for (uint32_t link = 0; link < sensor->estimator.setup.links; link++) {
        if (!sensor->heard[link])
            estimator_miss(&sensor->estimator, link);
        sensor->heard[link] = false;
    }
    library_enter(sensor->model);
    estimator_mix(&sensor->estimator, sensor->round);
    go_on(sensor);
    library_leave(sensor->model);
    return SENSORD_OK;
}

sensord_status sensord_sensor_reconnect(sensord_sensor *sensor, uint32_t neighbour)
{
    uint32_t link;
    if (!find_link(sensor, neighbour, &link))
        return SENSORD_INVALID;
    estimator_link_up(&sensor->estimator, link);
    return SENSORD_OK;
}

const sensord_result *sensord_sensor_result(const sensord_sensor *sensor)
{
    return sensor && sensor->kept.result.step ? &sensor->kept.result : NULL;
}
