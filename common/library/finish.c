/* Turns what a caller has stated into a whole model, by the same steps as a scenario takes. */
#include <math.h>

#include "common/core/allocate.h"
#include "common/core/blas.h"
#include "common/core/limits.h"
#include "common/core/random.h"
#include "common/design/blind_spot.h"
#include "common/design/shape.h"
#include "common/library/shared.h"

static enum model_status check_stated(sensord_model *stated, struct model_problem *problem)
{
    const struct model *model = &stated->model;
    const struct filter_entry *filter = filter_of(model);
    const struct {
        const char *key;
        bool missing;
    } needs[] = {
        {"system.A", !model->A},
        {"sensors", !stated->draft_count},
        {"filter.beta", filter_needs_beta(filter) && model->beta == 0},
        {"filter.rounds", !filter->relays && isnan(stated->rounds)},
        {"filter.max_attacked", isnan(stated->max_attacked)},
        {"filter.initial_estimate", !stated->initial_estimate && !stated->initial_range},
    };
    for (size_t i = 0; i < COUNT_OF(needs); i++)
        if (needs[i].missing)
            return model_refuse(problem, -1, needs[i].key, "is missing");
    if (stated->initial_estimate && stated->initial_range)
        return model_refuse(problem, -1, "filter.initial_estimate",
                            "is given both as numbers and as a range");
    return MODEL_OK;
}

static enum model_status gather_sensors(sensord_model *stated, struct model_problem *problem)
{
    (void)problem;
    struct model *model = &stated->model;
    size_t n = model->dimension, node = 0;
    bool enough = true;
    model->sensors = allocate(stated->draft_count, sizeof *model->sensors, &enough);
    model->raw_C = allocate(model->nodes * n, sizeof(double), &enough);
    model->offset = allocate(model->nodes, sizeof(double), &enough);
    model->noise_bound = allocate(model->nodes, sizeof(double), &enough);
    if (!enough)
        return MODEL_NO_MEMORY;
    model->sensor_count = (uint32_t)stated->draft_count;
    model->max_attacked_sensors = (uint32_t)stated->max_attacked;
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        struct draft_sensor *draft = &stated->drafts[i];
        struct sensor *sensor = &model->sensors[i];
        *sensor = draft->sensor;
        sensor->first_node = (uint32_t)node;
        draft->sensor.R = NULL; /* The model owns it now. */
        memcpy(model->raw_C + node * n, draft->C, sensor->outputs * n * sizeof(double));
        double usual_bound = sensor->R ? NAN : stated->sensor_noise_bound;
        for (uint32_t k = 0; k < sensor->outputs; k++, node++) {
            model->offset[node] = draft->offset ? draft->offset[k] : 0;
            model->noise_bound[node] = draft->noise_bound ? draft->noise_bound[k] : usual_bound;
        }
        if (!sensor->relay)
            stated->readings += sensor->outputs;
    }
    return MODEL_OK;
}

static enum model_status discretise(sensord_model *stated, struct model_problem *problem)
{
    return stated->continuous != 0 ? model_discretise(&stated->model, problem) : MODEL_OK;
}

/* A state whose range is empty is no angle. */
static enum model_status take_angles(sensord_model *stated, struct model_problem *problem)
{
    struct model *model = &stated->model;
    if (!stated->angle_ranges)
        return MODEL_OK;
    model->angles = calloc(model->dimension, sizeof *model->angles);
    if (!model->angles)
        return MODEL_NO_MEMORY;
    for (uint32_t j = 0; j < model->dimension; j++) {
        const double *range = stated->angle_ranges + 2 * (size_t)j;
        if (range[1] < range[0])
            return model_refuse(problem, -1, "system.angles", "row %u: must be [from, to]", j);
        if (range[1] > range[0] && !model_may_wrap(model, j))
            return model_refuse(problem, -1, "system.angles",
                                "row %u: this state cannot wrap round, because it decays or drives "
                                "another; its column of A must be that of the identity",
                                j);
        model->angles[j] = (struct angle){range[0], range[1] - range[0]};
    }
    return MODEL_OK;
}

static enum model_status link_sensors(sensord_model *stated, struct model_problem *problem)
{
    struct model *model = &stated->model;
    for (size_t i = 0; i < stated->link_count; i++) {
        struct edge *link = &stated->links[i];
        *link = (struct edge){(uint32_t)library_find(model, link->from),
                              (uint32_t)library_find(model, link->to)};
    }
    enum model_status status = model_connect(model, stated->links, stated->link_count, problem);
    if (status != MODEL_OK)
        return status;
    uint32_t rounds =
        isnan(stated->rounds) ? shape_diameter(&model->links) : (uint32_t)stated->rounds;
    model->rounds = MIN_OF(rounds, LIMIT_ROUNDS);
    return rounds == GRAPH_UNREACHED ? MODEL_NO_MEMORY : MODEL_OK;
}

static enum model_status draw_initial_estimate(sensord_model *stated, struct model_problem *problem)
{
    const double *range = stated->initial_range;
    if (!range)
        return MODEL_OK;
    if (range[0] > range[1])
        return model_refuse(problem, -1, "filter.initial_estimate.uniform", "must be [low, high]");
    stated->initial_estimate = calloc(stated->model.dimension, sizeof(double));
    if (!stated->initial_estimate)
        return MODEL_NO_MEMORY;
    uint64_t key = random_at((uint64_t)stated->seed, RANDOM_INITIAL_ESTIMATE);
    for (uint32_t j = 0; j < stated->model.dimension; j++)
        stated->initial_estimate[j] = random_between(random_at(key, j), range[0], range[1]);
    return MODEL_OK;
}

static enum model_status complete_and_design(sensord_model *stated, struct model_problem *problem)
{
    enum model_status status = model_complete(&stated->model, problem);
    if (status != MODEL_OK)
        return status;
    blas_lock();
    status = filter_design(&stated->design, &stated->model, problem);
    stated->certified = status == MODEL_OK && stated->design.certified;
    /* Such a filter's own design does not know whether liars could outvote the honest sensors. */
    if (stated->certified && filter_of(&stated->model)->ops->forecast &&
        !blind_spots_rule_out_doubt(&stated->model, &stated->certified))
        status = MODEL_NO_MEMORY;
    blas_unlock();
    return status;
}

sensord_status sensord_model_finish(sensord_model *model, sensord_error *error)
{
    static enum model_status (*const stages[])(sensord_model *, struct model_problem *) = {
        check_stated, gather_sensors,        discretise,          take_angles,
        link_sensors, draw_initial_estimate, complete_and_design,
    };
    sensord_status open = library_require(model, STAGE_OPEN, error);
    if (open != SENSORD_OK)
        return open;
    struct model_problem problem;
    enum model_status status = MODEL_OK;
    for (size_t i = 0; status == MODEL_OK && i < COUNT_OF(stages); i++)
        status = stages[i](model, &problem);
    model->stage = status == MODEL_OK ? STAGE_FINISHED : STAGE_REFUSED;
    return library_accept(&model->model, status, &problem, error);
}

sensord_status sensord_model_get(const sensord_model *model, const char *key, double *value)
{
    sensord_status status = library_require(model, STAGE_FINISHED, NULL);
    if (status != SENSORD_OK)
        return status;
    if (!key || !value)
        return SENSORD_INVALID;
    if (strcmp(key, "filter.rounds") == 0)
        *value = model->model.rounds;
    else if (strcmp(key, "certified") == 0)
        *value = model->certified;
    else
        return SENSORD_INVALID;
    return SENSORD_OK;
}
