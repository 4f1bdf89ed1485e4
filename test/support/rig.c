#include "test/support/rig.h"

#include <math.h>

#include "common/base/memory.h"

void rig_draft(struct rig *rig, uint32_t dimension, uint32_t liars, uint64_t seed)
{
    *rig = (struct rig){.random = {random_at(seed, 99), 0}};
    rig->model = (struct model){
        .algorithm = filter_find("guarded"),
        .dimension = dimension,
        .max_attacked_sensors = liars,
        .rounds = RIG_SENSORS / 2,
        .risk = MODEL_DEFAULT_RISK,
        .initial_error_bound = 100,
        .alpha = NAN,
        .beta_min = NAN,
        .A = memory_new((size_t)dimension * dimension, sizeof(double)),
        .B = memory_new((size_t)dimension * RIG_INPUTS, sizeof(double)),
        .sensors = memory_new(RIG_SENSORS, sizeof(struct sensor)),
        .raw_C = memory_new((size_t)RIG_NODES * dimension, sizeof(double)),
        .noise_bound = memory_new(RIG_NODES, sizeof(double)),
        .offset = memory_new(RIG_NODES, sizeof(double)),
    };
    for (size_t j = 0; j < dimension; j++)
        rig->model.A[j * dimension + j] = 1;
}

void rig_add(struct rig *rig, uint32_t count, uint32_t outputs, const double *rows, double noise)
{
    struct model *model = &rig->model;
    size_t n = model->dimension;
    for (uint32_t k = 0; k < count; k++) {
        uint32_t index = model->sensor_count++;
        model->sensors[index] = (struct sensor){
            .id = index + 1, .first_node = model->nodes, .outputs = outputs, .relay = !rows};
        if (rows)
            memcpy(model->raw_C + model->nodes * n, rows, outputs * n * sizeof(double));
        for (uint32_t output = 0; output < outputs; output++)
            model->noise_bound[model->nodes++] = noise;
    }
}

static bool loses(void *context, uint32_t sensor, uint32_t link, uint32_t round)
{
    const struct rig *rig = context;
    uint64_t key = random_at(random_at(random_at(rig->random.key, rig->step), sensor), link);
    return random_unit(random_at(key, round)) < rig->loss;
}

void rig_start(struct rig *rig)
{
    struct model *model = &rig->model;
    struct model_problem problem = {0};
    struct edge edges[RIG_SENSORS];
    uint32_t count = model->sensor_count;
    for (uint32_t i = 0; i < count; i++)
        edges[i] = (struct edge){i, (i + 1) % count};
    bool started = model_connect(model, edges, count > 1 ? count : 0, &problem) == MODEL_OK &&
                   model_complete(model, &problem) == MODEL_OK &&
                   filter_design(&rig->design, model, &problem) == MODEL_OK &&
                   ensemble_init(&rig->ensemble, model, &rig->design, &problem) == MODEL_OK;
    ck_assert_msg(started, "%s: %s", problem.key, problem.cause);
    rig->ensemble.loses = rig->loss > 0 ? loses : NULL;
    rig->ensemble.context = rig;
    ensemble_reset(&rig->ensemble, (double[RIG_STATES]){0});
}

void rig_free(struct rig *rig)
{
    ensemble_free(&rig->ensemble);
    model_free(&rig->model);
}

double rig_between(struct rig *rig, double low, double high)
{
    return random_between(random_next(&rig->random), low, high);
}

uint32_t rig_below(struct rig *rig, uint32_t limit)
{
    return (uint32_t)(random_next(&rig->random) % limit);
}

bool rig_chance(struct rig *rig, double chance)
{
    return rig_between(rig, 0, 1) < chance;
}

double rig_gaussian(struct rig *rig)
{
    double radius = sqrt(-2 * log(1 - rig_between(rig, 0, 1)));
    return radius * cos(rig_between(rig, 0, 2 * M_PI));
}

void rig_move(struct rig *rig, const double *noise)
{
    const struct model *model = &rig->model;
    size_t n = model->dimension;
    double next[RIG_STATES] = {0};
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++)
            next[i] += model->A[i * n + j] * rig->state[j];
        for (size_t k = 0; k < model->inputs; k++)
            next[i] += model->B[i * model->inputs + k] * rig->inputs[k];
        next[i] += noise ? noise[i] : 0;
    }
    memcpy(rig->state, next, sizeof next);
    for (size_t node = 0; node < model->nodes; node++) {
        rig->readings[node] = model->sensors[model->owner[node]].relay ? NAN : model->offset[node];
        for (size_t j = 0; j < n; j++)
            rig->readings[node] += model->raw_C[node * n + j] * rig->state[j];
    }
    rig->step++;
}

void rig_begin(struct rig *rig)
{
    for (uint32_t i = 0; i < rig->model.sensor_count; i++)
        if (rig->ensemble.running[i])
            estimator_begin(&rig->ensemble.estimators[i], rig->step,
                            rig->readings + rig->model.sensors[i].first_node, rig->inputs);
}

void rig_step(struct rig *rig)
{
    rig_begin(rig);
    ensemble_finish_step(&rig->ensemble);
}

const struct report *rig_report(const struct rig *rig, uint32_t sensor)
{
    return &rig->ensemble.estimators[sensor].report;
}

double rig_strain(const struct rig *rig, uint32_t sensor)
{
    const struct report *report = rig_report(rig, sensor);
    double worst = 0;
    for (size_t j = 0; j < rig->model.dimension; j++) {
        if (!isfinite(report->estimates[j]))
            return INFINITY;
        worst = fmax(worst, fabs(report->estimates[j] - rig->state[j]) / report->bounds[j]);
    }
    return worst;
}
