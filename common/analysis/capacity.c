#include "common/analysis/capacity.h"

#include <assert.h>
#include <math.h>
#include <string.h>

#include "common/analysis/variant.h"
#include "common/base/memory.h"

/* Each trial assesses the whole scenario again, so a larger one gets fewer. */
enum { MOST_TRIALS = 40, FEWEST_TRIALS = 3, TRIAL_ENTRIES = 2500000 };

static uint32_t forecaster(const struct model *model)
{
    if (filter_of(model)->ops->forecast)
        return model->algorithm;
    uint32_t index = 0;
    while (!filter_table[index]->ops->forecast)
        index++;
    return index;
}

const struct filter_entry *capacity_filter(const struct model *model)
{
    return filter_table[forecaster(model)];
}

/* A filter's forecasts for one model. It must not move once it is open. */
struct forecast {
    struct model model;
    void *shared;
};

/* Close it either way. */
static bool forecast_open(struct forecast *forecast, const struct model *model,
                          struct model_problem *problem)
{
    *forecast = (struct forecast){.model = *model};
    forecast->model.algorithm = forecaster(model);
    enum model_status status =
        filter_of(&forecast->model)->ops->share(&forecast->shared, &forecast->model, problem);
    memory_require(status != MODEL_NO_MEMORY);
    return status == MODEL_OK;
}

static void forecast_close(struct forecast *forecast)
{
    if (forecast->shared)
        filter_of(&forecast->model)->ops->unshare(forecast->shared);
}

/* Whether every state has a bound. */
static bool forecast_bounds(const struct forecast *forecast, long liars, double *bounds)
{
    memory_require(
        filter_of(&forecast->model)->ops->forecast(forecast->shared, (uint32_t)liars, bounds));
    for (uint32_t j = 0; j < forecast->model.dimension; j++)
        if (!isfinite(bounds[j]))
            return false;
    return true;
}

/* The most liars with a bound: at least `works`, and fewer than `fails`. */
static long most_liars(const struct forecast *forecast, long works, long fails)
{
    double *bounds = memory_new(forecast->model.dimension, sizeof *bounds);
    for (long trial = fails - 1; works + 1 < fails; trial = (works + fails) / 2) {
        if (forecast_bounds(forecast, trial, bounds))
            works = trial;
        else
            fails = trial;
    }
    free(bounds);
    return works;
}

static enum shortfall shortfall_of(const struct blind_spots *spots, long liars)
{
    if (spots->lasting.most == 0)
        return SHORTFALL_UNSEEN;
    if (blind_spot_outvotes(spots->lasting.most) < liars)
        return SHORTFALL_NO_METHOD;
    if (blind_spot_outvotes(spots->any.most) < liars)
        return SHORTFALL_OUTVOTED;
    if (blind_spot_outvotes(spots->any.least) < liars)
        return SHORTFALL_UNDECIDED;
    return SHORTFALL_NONE;
}

/* Forecasts with the marked sensors turned into relays. False unless every state has a bound. */
static bool forecast_without(const struct model *model, const bool *unheard, uint32_t liars,
                             double *bounds)
{
    size_t n = model->dimension;
    struct model rest = *model;
    rest.sensors = memory_copy(model->sensors, model->sensor_count, sizeof *rest.sensors);
    rest.raw_C = memory_copy(model->raw_C, model->nodes * n, sizeof(double));
    rest.C = memory_copy(model->C, model->nodes * n, sizeof(double));
    rest.max_attacked_sensors = liars;
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        struct sensor *sensor = &rest.sensors[i];
        if (!unheard[i])
            continue;
        sensor->relay = true;
        memset(rest.raw_C + sensor->first_node * n, 0, sensor->outputs * n * sizeof(double));
        memset(rest.C + sensor->first_node * n, 0, sensor->outputs * n * sizeof(double));
    }
    struct forecast forecast;
    struct model_problem problem;
    bool bounded =
        forecast_open(&forecast, &rest, &problem) && forecast_bounds(&forecast, liars, bounds);
    forecast_close(&forecast);
    free(rest.sensors);
    free(rest.raw_C);
    free(rest.C);
    return bounded;
}

static bool measures(const struct model *model, uint32_t index, uint32_t state)
{
    const struct sensor *sensor = &model->sensors[index];
    for (size_t node = sensor->first_node; node < sensor->first_node + sensor->outputs; node++)
        if (model->C[node * model->dimension + state] != 0)
            return true;
    return false;
}

/*
 * How closely the unmarked sensors confine the states in question, as a multiple of the bound that
 * all of them give when nobody lies. If the marked ones are split, a lie of about that size passes.
 */
static double doubt_without(const struct model *model, const bool *marked, const bool *states,
                            const double *best)
{
    double *bounds = memory_new(model->dimension, sizeof *bounds), doubt = 0;
    for (uint32_t j = 0; j < model->dimension; j++)
        bounds[j] = INFINITY;
    forecast_without(model, marked, 0, bounds);
    for (uint32_t j = 0; j < model->dimension; j++)
        if (states[j])
            doubt = fmax(doubt, isfinite(bounds[j]) ? bounds[j] / best[j] : INFINITY);
    free(bounds);
    return doubt;
}

/* The worst such doubt: without the blind spot of one step, and without each state's own sensors.
 */
static double doubt_beyond_one_step(const struct forecast *forecast, const struct blind_spot *spot,
                                    long liars)
{
    const struct model *model = &forecast->model;
    double *best = memory_new(model->dimension, sizeof *best), doubt = INFINITY;
    bool *marked = memory_new(model->sensor_count, sizeof *marked);
    bool *states = memory_new(model->dimension, sizeof *states);
    if (spot->least == spot->most && forecast_bounds(forecast, 0, best))
        doubt = doubt_without(model, spot->sensors, spot->states, best);
    for (uint32_t j = 0, trials = 0; doubt <= CAPACITY_MOST_DOUBT && j < model->dimension; j++) {
        long count = 0;
        for (uint32_t i = 0; i < model->sensor_count; i++) {
            marked[i] = !model->sensors[i].trusted && measures(model, i, j);
            count += marked[i];
        }
        if (count == 0 || count > 2 * liars)
            continue;
        states[j] = true;
        doubt = fmax(doubt, trials++ < MOST_TRIALS ? doubt_without(model, marked, states, best)
                                                   : INFINITY);
        states[j] = false;
    }
    free(best);
    free(marked);
    free(states);
    return doubt;
}

/* Counts liars that one step's readings do not outvote only if the others' view is sharp enough. */
static void judge_indirect_view(struct capacity *capacity, const struct forecast *forecast)
{
    capacity->liars_at_once = capacity->liars;
    if (capacity->liars <= 0)
        return;
    struct blind_spots spots;
    memory_require(blind_spots_at_once(&spots, &forecast->model));
    capacity->liars_at_once = MIN_OF(capacity->liars, blind_spot_outvotes(spots.any.least));
    while (capacity->liars > capacity->liars_at_once) {
        capacity->doubt = doubt_beyond_one_step(forecast, &spots.any, capacity->liars);
        if (capacity->doubt <= CAPACITY_MOST_DOUBT)
            break;
        /* Tries the scenario's own number next, if that is in question. */
        long own = forecast->model.max_attacked_sensors;
        capacity->liars =
            capacity->liars > own ? MAX_OF(own, capacity->liars_at_once) : capacity->liars_at_once;
    }
    if (capacity->shortfall == SHORTFALL_NONE &&
        capacity->liars < (long)forecast->model.max_attacked_sensors) {
        /* These are the sensors to name, and to copy. */
        struct blind_spot over_time = capacity->spots.any;
        capacity->spots.any = spots.any;
        spots.any = over_time;
        capacity->shortfall = SHORTFALL_INDIRECT;
    }
    blind_spots_free(&spots);
}

/*
 * A forecast cannot try every set of liars that might form a second camp as large as the honest
 * one. The blind spots rule all of them out.
 */
struct capacity capacity_assess(const struct model *model)
{
    long own = model->max_attacked_sensors, suspects = 0;
    struct capacity capacity = {.filter = capacity_filter(model),
                                .liars = -1,
                                .bounds = memory_new(model->dimension, sizeof(double))};
    memory_require(blind_spots_find(&capacity.spots, model));
    capacity.shortfall = shortfall_of(&capacity.spots, own);
    for (uint32_t i = 0; i < model->sensor_count; i++)
        suspects += !model->sensors[i].trusted && !model->sensors[i].relay;
    long limit = MIN_OF(MAX_OF(suspects, own), (long)model->sensor_count - 1);
    limit = MIN_OF(limit, blind_spot_outvotes(capacity.spots.any.least));

    struct forecast forecast;
    if (!forecast_open(&forecast, model, &capacity.refusal)) {
        capacity.shortfall = SHORTFALL_REFUSED;
        for (uint32_t j = 0; j < model->dimension; j++)
            capacity.bounds[j] = INFINITY;
    } else if (!forecast_bounds(&forecast, own, capacity.bounds)) {
        capacity.liars = most_liars(&forecast, -1, MIN_OF(own, limit + 1));
        if (capacity.shortfall == SHORTFALL_NONE)
            capacity.shortfall = SHORTFALL_FILTER;
    } else {
        capacity.liars = most_liars(&forecast, MIN_OF(own, limit), limit + 1);
    }
    judge_indirect_view(&capacity, &forecast);
    forecast_close(&forecast);
    return capacity;
}

void capacity_free(struct capacity *capacity)
{
    blind_spots_free(&capacity->spots);
    free(capacity->bounds);
}

void capacity_expect(const struct capacity *capacity, const struct scenario *scenario,
                     bool convicted, double *bounds)
{
    assert(capacity->shortfall == SHORTFALL_NONE);
    const struct model *model = &scenario->model;
    const struct blind_spot *spot = &capacity->spots.any;
    uint32_t liars = model->max_attacked_sensors;
    bool *unheard = memory_new(model->sensor_count, sizeof *unheard), differs = false;
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        const struct sensor *sensor = &model->sensors[i];
        bool is_critical = spot->sensors[i] || spot->most == BLIND_SPOT_NONE;
        bool lies = convicted && liars && is_critical && !sensor->trusted && !sensor->relay;
        liars -= lies;
        unheard[i] = lies || scenario->details[i].every > 1;
        differs |= unheard[i];
    }
    if (!differs || !forecast_without(model, unheard, liars, bounds))
        memcpy(bounds, capacity->bounds, model->dimension * sizeof *bounds);
    free(unheard);
}

/* Of the critical sensors, the one that measures the most of the states in question. */
static long best_to_copy(const struct capacity *capacity, const struct model *model,
                         const uint32_t *copies)
{
    const struct blind_spot *spot = &capacity->spots.any;
    bool by_bounds = capacity->shortfall == SHORTFALL_FILTER;
    long best = -1;
    double best_score = 0;
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        const struct sensor *sensor = &model->sensors[i];
        const double *rows = model->C + (size_t)sensor->first_node * model->dimension;
        double score = 1e-9;
        for (size_t k = 0; k < (size_t)sensor->outputs * model->dimension; k++) {
            size_t j = k % model->dimension;
            if (by_bounds ? !isfinite(capacity->bounds[j]) : spot->states[j])
                score += rows[k] * rows[k];
        }
        score /= 1 + copies[i];
        if (spot->sensors[i] && score > best_score) {
            best = i;
            best_score = score;
        }
    }
    return best;
}

/* Adds what the assessment of a variant shows to be lacking. False if it shows no way on. */
static bool add_more(const struct capacity *found, const struct model *model, uint32_t *copies)
{
    long sensor = best_to_copy(found, model, copies);
    if (sensor < 0 || found->shortfall == SHORTFALL_REFUSED)
        return false;
    long lack = 2L * model->max_attacked_sensors + 1 - found->spots.any.most;
    copies[sensor] += (uint32_t)MAX_OF(lack, 1);
    return true;
}

json_t *capacity_add_sensors(const struct capacity *capacity, const struct scenario *scenario,
                             uint32_t *copies)
{
    const struct model *model = &scenario->model;
    size_t trials = TRIAL_ENTRIES / ((size_t)model->nodes * (model->dimension + 100));
    trials = MIN_OF(MAX_OF(trials, FEWEST_TRIALS), MOST_TRIALS);
    json_t *document = NULL;
    bool more = add_more(capacity, model, copies);
    for (struct scenario variant;
         more && trials-- && variant_with_copies(&variant, scenario, copies);) {
        struct capacity found = capacity_assess(&variant.model);
        if (found.shortfall == SHORTFALL_NONE)
            document = json_incref(variant.document);
        more = !document && add_more(&found, model, copies);
        capacity_free(&found);
        scenario_free(&variant);
    }
    return document;
}
