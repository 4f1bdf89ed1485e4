#include "common/filter/ensemble.h"

#include "common/core/allocate.h"
#include "common/core/blas.h"

static bool connect_sensors(struct ensemble *ensemble)
{
    const struct model *model = ensemble->model;
    const struct graph *links = &model->links;
    uint32_t count = model->sensor_count, most_outputs = 0;
    for (uint32_t i = 0; i < count; i++)
        most_outputs = MAX_OF(most_outputs, model->sensors[i].outputs);
    struct filter_sizes sizes = filter_of(model)->ops->sizes(model, most_outputs);
    bool enough = true;
    ensemble->capacity = MAX_OF(sizes.frame, sizes.state);
    ensemble->bytes = allocate(ensemble->capacity, 1, &enough);
    ensemble->estimators = allocate(count, sizeof(struct estimator), &enough);
    ensemble->running = allocate(count, sizeof(bool), &enough);
    ensemble->reports = allocate(count, sizeof(struct report *), &enough);
    ensemble->heard = allocate(count, sizeof(struct estimator *), &enough);
    ensemble->neighbours = allocate(links->start[count], sizeof(struct estimator *), &enough);
    ensemble->back_links = allocate(links->start[count], sizeof(uint32_t), &enough);
    if (!enough)
        return false;
    for (uint32_t i = 0; i < count; i++) {
        for (uint32_t arc = links->start[i]; arc < links->start[i + 1]; arc++) {
            uint32_t other = links->adjacent[arc];
            ensemble->neighbours[arc] = &ensemble->estimators[other];
            ensemble->back_links[arc] = (uint32_t)graph_find(links, other, i) - links->start[other];
        }
    }
    return true;
}

static enum model_status populate(struct ensemble *ensemble, const struct design *design,
                                  struct record_signer signer, struct model_problem *problem)
{
    const struct model *model = ensemble->model;
    const struct filter_ops *ops = filter_of(model)->ops;
    enum model_status status = MODEL_OK;
    if (ops->share)
        status = blas_reserve() ? ops->share(&ensemble->shared, model, problem) : MODEL_NO_MEMORY;
    if (status == MODEL_OK && !connect_sensors(ensemble))
        status = MODEL_NO_MEMORY;
    for (uint32_t i = 0; status == MODEL_OK && i < model->sensor_count; i++) {
        struct estimator_setup setup = estimator_setup_of(model, design, i);
        setup.shared = ensemble->shared;
        setup.in_ensemble = !ensemble->has_rogues;
        setup.signer = signer;
        setup.signer.context = &ensemble->estimators[i];
        status = estimator_init(&ensemble->estimators[i], &setup, problem);
    }
    return status;
}

enum model_status ensemble_init(struct ensemble *ensemble, const struct model *model,
                                const struct design *design, struct model_problem *problem)
{
    *ensemble = (struct ensemble){.model = model};
    return populate(ensemble, design, (struct record_signer){0}, problem);
}

enum model_status ensemble_init_with_rogues(struct ensemble *ensemble, const struct model *model,
                                            const struct design *design,
                                            struct record_signer signer,
                                            struct model_problem *problem)
{
    *ensemble = (struct ensemble){.model = model, .has_rogues = true};
    return populate(ensemble, design, signer, problem);
}

void ensemble_free(struct ensemble *ensemble)
{
    for (uint32_t i = 0; ensemble->estimators && i < ensemble->model->sensor_count; i++)
        estimator_free(&ensemble->estimators[i]);
    if (ensemble->shared)
        filter_of(ensemble->model)->ops->unshare(ensemble->shared);
    free(ensemble->estimators);
    free(ensemble->running);
    free(ensemble->neighbours);
    free(ensemble->back_links);
    free(ensemble->heard);
    free(ensemble->reports);
    free(ensemble->bytes);
}

void ensemble_reset(struct ensemble *ensemble, const double *initial_estimate)
{
    for (uint32_t i = 0; i < ensemble->model->sensor_count; i++) {
        estimator_reset(&ensemble->estimators[i], initial_estimate);
        ensemble->running[i] = true;
    }
}

/* Leaves the frame that travels along an arc in ensemble->bytes, and returns its length. */
static size_t write_frame(struct ensemble *ensemble, uint32_t arc)
{
    struct cursor cursor = cursor_writer(ensemble->bytes, ensemble->capacity);
    estimator_write_frame(ensemble->neighbours[arc], ensemble->back_links[arc], &cursor);
    return cursor_used(&cursor);
}

static struct estimator *const *find_heard(struct ensemble *ensemble, uint32_t sensor,
                                           uint32_t round)
{
    const struct graph *links = &ensemble->model->links;
    struct estimator *estimator = &ensemble->estimators[sensor];
    for (uint32_t link = 0; link < estimator->setup.links; link++) {
        uint32_t arc = links->start[sensor] + link;
        bool sent = ensemble->running[links->adjacent[arc]];
        if (sent && !(ensemble->loses && ensemble->loses(ensemble->context, sensor, link, round))) {
            ensemble->heard[link] = ensemble->neighbours[arc];
            continue;
        }
        /* A sender cannot know that its frame is lost, and counts what it held as told. */
        if (sent && estimator->filter->relays)
            write_frame(ensemble, arc);
        ensemble->heard[link] = NULL;
        estimator_miss(estimator, link);
    }
    return ensemble->heard;
}

static void run_round(struct ensemble *ensemble, uint32_t round, bool faultless)
{
    const struct filter_ops *ops = filter_of(ensemble->model)->ops;
    uint32_t count = ensemble->model->sensor_count;
    bool as_bytes = !ops->hear || ensemble->has_rogues;
    for (uint32_t i = 0; i < count; i++)
        if (ensemble->running[i])
            ops->publish(&ensemble->estimators[i]);
    for (uint32_t i = 0; i < count; i++) {
        if (!ensemble->running[i])
            continue;
        struct estimator *estimator = &ensemble->estimators[i];
        uint32_t first = ensemble->model->links.start[i];
        struct estimator *const *heard =
            faultless ? ensemble->neighbours + first : find_heard(ensemble, i, round);
        if (!as_bytes)
            ops->hear(estimator, heard, ensemble->back_links + first);
        for (uint32_t link = 0; as_bytes && link < estimator->setup.links; link++)
            if (heard[link] && !estimator_read_frame(estimator, link, ensemble->bytes,
                                                     write_frame(ensemble, first + link)))
                estimator_miss(estimator, link);
        if (ops->mix)
            ops->mix(estimator, round);
    }
}

void ensemble_finish_step(struct ensemble *ensemble)
{
    uint32_t count = ensemble->model->sensor_count;
    bool faultless = !ensemble->loses;
    for (uint32_t i = 0; i < count; i++)
        faultless &= ensemble->running[i];
    const struct filter_ops *ops = filter_of(ensemble->model)->ops;
    bool done =
        faultless && !ensemble->has_rogues && ops->run_rounds && ops->run_rounds(ensemble->shared);
    for (uint32_t round = 1; !done && round <= ensemble->model->rounds; round++)
        run_round(ensemble, round, faultless);
    for (uint32_t i = 0; i < count; i++) {
        if (ensemble->running[i])
            estimator_finish(&ensemble->estimators[i]);
        ensemble->reports[i] = ensemble->running[i] ? &ensemble->estimators[i].report : NULL;
    }
    struct proof measured;
    if (filter_measure_proof(ensemble->reports, ensemble->model, ensemble->estimators->setup.design,
                             &measured))
        for (uint32_t i = 0; i < count; i++)
            estimator_restart_proof(&ensemble->estimators[i], measured);
}

void ensemble_reconnect(struct ensemble *ensemble, uint32_t sensor)
{
    uint32_t first = ensemble->model->links.start[sensor];
    for (uint32_t link = 0; link < ensemble->estimators[sensor].setup.links; link++) {
        estimator_link_up(&ensemble->estimators[sensor], link);
        estimator_link_up(ensemble->neighbours[first + link], ensemble->back_links[first + link]);
    }
}

void ensemble_hand_over(struct ensemble *ensemble, uint32_t from, uint32_t to)
{
    struct cursor cursor = cursor_writer(ensemble->bytes, ensemble->capacity);
    estimator_write_state(&ensemble->estimators[from], &cursor);
    estimator_adopt_state(&ensemble->estimators[to], ensemble->bytes, cursor_used(&cursor));
}
