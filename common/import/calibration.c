/*
 * The recording is read twice. The first time gives an excerpt, from which the baseline is learned.
 * The second follows every step with that baseline, so that no rare jump or fault is missed.
 */
#include "common/import/calibration.h"

#include <string.h>

#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/import/stretch.h"
#include "common/recording/recording.h"

enum {
    EXCERPT_CELLS = 1 << 20,
    LEAST_EXCERPT_STEPS = 64,
    LONGEST_HOLD = 100,
    MOVES_KEPT = 1 << 14
};
/* In an event, the state is this many noise bounds from its usual level... */
#define EVENT_SIZE 10
/* ...and sound sensors may differ by this share of that distance, as their gains differ. */
#define EVENT_SPREAD 0.15

/* One node, as the steps go by. */
struct track {
    uint64_t step; /* Of its last reading. */
    uint64_t gap;  /* The steps between that reading and the one before. */
    uint64_t hold; /* For how many steps that reading stands in for the next. */
    double value;
    uint64_t sound_step; /* The last at which it agreed with a clear majority, or 0. */
    double sound_value;
    uint64_t readings, strays;
};

struct watch {
    struct panel panel;
    struct sample moves;
    double usual_bound;
    uint32_t strays_before_event;
    bool event_is_real; /* The sensors have gone into it together. */
};

struct calibrator {
    struct calibration *result;
    const struct model *model;
    uint64_t step;
    struct track *tracks;
    double *values, *residuals; /* Per node, with readings held; per node of a panel. */
    struct watch *watches;      /* Per state. */

    const struct stretch *healthy;
    struct excerpt excerpt;
    size_t capacity;
    uint64_t *lots, lot_limit; /* A step is in the excerpt if it draws a lot within the limit. */

    struct sample step_moves;
    bool *strays; /* Per sensor. */
    uint32_t strayed_before;
};

/* A slow sensor's reading stands until its next is due, so that it has a say in every step. */
static void hold_readings(struct calibrator *calibrator, const double *readings)
{
    uint64_t step = ++calibrator->step;
    for (uint32_t node = 0; node < calibrator->model->nodes; node++) {
        struct track *track = &calibrator->tracks[node];
        if (!isnan(readings[node])) {
            uint64_t gap = track->step ? step - track->step : LONGEST_HOLD;
            track->hold = MIN_OF(gap, track->step ? track->gap : gap);
            track->gap = MIN_OF(gap, LONGEST_HOLD);
            track->step = step;
            track->value = readings[node];
        }
        calibrator->values[node] = step < track->step + track->hold ? track->value : NAN;
    }
}

static void thin_excerpt(struct calibrator *calibrator)
{
    struct excerpt *excerpt = &calibrator->excerpt;
    size_t kept = 0, nodes = excerpt->nodes;
    calibrator->lot_limit -= calibrator->lot_limit / 4;
    for (size_t i = 0; i < excerpt->steps; i++) {
        if (calibrator->lots[i] > calibrator->lot_limit)
            continue;
        memmove(excerpt->values + kept * nodes, excerpt->values + i * nodes,
                nodes * sizeof(double));
        memmove(excerpt->fresh + kept * nodes, excerpt->fresh + i * nodes, nodes * sizeof(bool));
        calibrator->lots[kept++] = calibrator->lots[i];
    }
    excerpt->steps = kept;
}

static void add_to_excerpt(void *context, const double *readings, const char *label)
{
    struct calibrator *calibrator = context;
    struct excerpt *excerpt = &calibrator->excerpt;
    hold_readings(calibrator, readings);
    uint64_t lot = random_at(0, calibrator->step);
    if (lot > calibrator->lot_limit ||
        (calibrator->healthy && !stretch_has(calibrator->healthy, calibrator->step, label)))
        return;
    size_t row = excerpt->steps * excerpt->nodes;
    bool any = false;
    for (uint32_t node = 0; node < excerpt->nodes; node++) {
        excerpt->values[row + node] = calibrator->values[node];
        excerpt->fresh[row + node] = !isnan(readings[node]);
        any |= !isnan(readings[node]);
    }
    if (any)
        calibrator->lots[excerpt->steps++] = lot;
    while (excerpt->steps == calibrator->capacity)
        thin_excerpt(calibrator);
}

/* How many of the panel's residuals exceed their noise bound plus `allowance`. */
static uint32_t count_strays(const struct calibrator *calibrator, const struct panel *panel,
                             double allowance)
{
    const double *bounds = calibrator->result->baseline.noise_bound;
    uint32_t count = 0;
    for (uint32_t k = 0; k < panel->count; k++)
        count += fabs(calibrator->residuals[k]) > bounds[panel->nodes[k]] + allowance;
    return count;
}

/*
 * In a real event, such as smoke, all sensors move far and differ in proportion. Sensors that fail
 * do so one by one. Gives the allowance for the step if it is part of an event, and otherwise 0.
 */
static double follow_event(struct calibrator *calibrator, uint32_t state, double centre)
{
    struct watch *watch = &calibrator->watches[state];
    struct state_calibration *result = &calibrator->result->states[state];
    const struct panel *panel = &watch->panel;
    double size = fabs(centre - result->facts.level), allowance = EVENT_SPREAD * size;
    uint32_t beyond = count_strays(calibrator, panel, allowance), present = panel_present(panel);
    if (size <= EVENT_SIZE * watch->usual_bound || panel->angle.turn > 0) {
        watch->strays_before_event = beyond;
        watch->event_is_real = 3 * beyond < present;
        return 0;
    }
    watch->event_is_real &= beyond <= watch->strays_before_event;
    /* A few that differ are flagged. Only when half do is the bound itself too tight. */
    if (!watch->event_is_real || present < 3 || 2 * count_strays(calibrator, panel, 0) < present)
        return 0;
    for (uint32_t k = 0; k < panel->count; k++) {
        double residual = fabs(calibrator->residuals[k]);
        if (residual <= calibrator->result->baseline.noise_bound[panel->nodes[k]] + allowance)
            result->event_noise = fmax(result->event_noise, 1.25 * residual);
    }
    return allowance;
}

static void follow_state(struct calibrator *calibrator, uint32_t state)
{
    struct watch *watch = &calibrator->watches[state];
    struct panel *panel = &watch->panel;
    struct state_calibration *result = &calibrator->result->states[state];
    const struct baseline *baseline = &calibrator->result->baseline;
    double centre =
        panel_centre(panel, calibrator->values, baseline->offset, calibrator->residuals);
    if (isnan(centre))
        return;
    double allowance = follow_event(calibrator, state, centre);
    uint32_t present = panel_present(panel),
             sound = present - count_strays(calibrator, panel, allowance);
    bool majority = 2 * sound > present, clear = majority && 2 * sound > result->facts.active;
    result->split_steps += !majority;
    if (isnan(result->start) && clear)
        result->start = angle_wrap(panel->angle, centre);
    sample_clear(&calibrator->step_moves);
    for (uint32_t k = 0; k < panel->count; k++) {
        uint32_t node = panel->nodes[k];
        struct track *track = &calibrator->tracks[node];
        bool strays = fabs(calibrator->residuals[k]) > baseline->noise_bound[node] + allowance;
        calibrator->strays[calibrator->model->owner[node]] |= strays && majority;
        if (track->step != calibrator->step)
            continue;
        track->readings++;
        track->strays += strays;
        if (strays || !clear)
            continue;
        double move = angle_near(panel->angle, track->value - track->sound_value, 0);
        if (track->sound_step)
            sample_add(&calibrator->step_moves, move / (double)(track->step - track->sound_step));
        track->sound_step = track->step;
        track->sound_value = track->value;
    }
    double move = fabs(sample_median(&calibrator->step_moves));
    if (!isnan(move)) {
        sample_add(&watch->moves, move);
        result->largest_move = fmax(result->largest_move, move);
    }
}

static void follow_step(void *context, const double *readings, const char *label)
{
    (void)label;
    struct calibrator *calibrator = context;
    const struct model *model = calibrator->model;
    hold_readings(calibrator, readings);
    memset(calibrator->strays, 0, model->sensor_count * sizeof *calibrator->strays);
    for (uint32_t state = 0; state < model->dimension; state++)
        follow_state(calibrator, state);
    uint32_t strayed = 0, *most = &calibrator->result->stray_at_once;
    for (uint32_t i = 0; i < model->sensor_count; i++)
        strayed += calibrator->strays[i];
    *most = MAX_OF(*most, MIN_OF(strayed, calibrator->strayed_before));
    calibrator->strayed_before = strayed;
}

static bool learn_baseline(struct calibrator *calibrator, const char *path,
                           const struct scenario *scenario, struct error *error)
{
    struct calibration *result = calibrator->result;
    for (uint32_t state = 0; state < calibrator->model->dimension; state++) {
        struct watch *watch = &calibrator->watches[state];
        struct panel_facts facts =
            baseline_learn(&result->baseline, &watch->panel, &calibrator->excerpt);
        if (isnan(facts.level))
            return error_set(error, "%s: has no readings of \"%s\"%s", path,
                             scenario->state_names[state],
                             calibrator->healthy ? " in the stretch that --healthy names" : "");
        result->states[state] = (struct state_calibration){.facts = facts, .start = NAN};
        sample_clear(&calibrator->step_moves);
        for (uint32_t k = 0; k < watch->panel.count; k++)
            sample_add(&calibrator->step_moves,
                       result->baseline.noise_bound[watch->panel.nodes[k]]);
        watch->usual_bound = sample_median(&calibrator->step_moves);
    }
    calibrator->step = 0;
    memset(calibrator->tracks, 0, calibrator->model->nodes * sizeof *calibrator->tracks);
    return true;
}

static void conclude(struct calibrator *calibrator)
{
    struct calibration *result = calibrator->result;
    result->steps = calibrator->step;
    for (uint32_t node = 0; node < calibrator->model->nodes; node++) {
        const struct track *track = &calibrator->tracks[node];
        result->stray_share[node] =
            track->readings ? (double)track->strays / (double)track->readings : NAN;
    }
    for (uint32_t j = 0; j < calibrator->model->dimension; j++) {
        struct watch *watch = &calibrator->watches[j];
        struct state_calibration *state = &result->states[j];
        if (isnan(state->start))
            state->start = angle_wrap(watch->panel.angle, state->facts.level);
        state->usual_move = fmax(5 * sample_quantile(&watch->moves, 0.5), watch->usual_bound / 20);
        state->largest_move = fmax(1.25 * state->largest_move, state->usual_move);
        for (uint32_t k = 0; k < watch->panel.count; k++) {
            double *bound = &result->baseline.noise_bound[watch->panel.nodes[k]];
            *bound = fmax(*bound, state->event_noise);
        }
    }
}

static void calibrator_init(struct calibrator *calibrator, struct calibration *result,
                            const struct model *model)
{
    size_t nodes = model->nodes, capacity = MAX_OF(EXCERPT_CELLS / nodes, LEAST_EXCERPT_STEPS);
    *result = (struct calibration){
        .baseline = {memory_new(nodes, sizeof(double)), memory_new(nodes, sizeof(double)),
                     memory_new(nodes, sizeof(double))},
        .states = memory_new(model->dimension, sizeof *result->states),
        .stray_share = memory_new(nodes, sizeof(double)),
    };
    *calibrator = (struct calibrator){
        .result = result,
        .model = model,
        .tracks = memory_new(nodes, sizeof *calibrator->tracks),
        .values = memory_new(nodes, sizeof(double)),
        .residuals = memory_new(nodes, sizeof(double)),
        .watches = memory_new(model->dimension, sizeof *calibrator->watches),
        .excerpt = {.nodes = model->nodes,
                    .values = memory_new(capacity * nodes, sizeof(double)),
                    .fresh = memory_new(capacity * nodes, sizeof(bool))},
        .capacity = capacity,
        .lots = memory_new(capacity, sizeof(uint64_t)),
        .lot_limit = UINT64_MAX,
        .step_moves.capacity = nodes,
        .strays = memory_new(model->sensor_count, sizeof(bool)),
    };
    for (uint32_t state = 0; state < model->dimension; state++) {
        panel_init(&calibrator->watches[state].panel, model, state);
        calibrator->watches[state].moves.capacity = MOVES_KEPT;
    }
}

static void calibrator_free(struct calibrator *calibrator)
{
    for (uint32_t state = 0; state < calibrator->model->dimension; state++) {
        panel_free(&calibrator->watches[state].panel);
        sample_free(&calibrator->watches[state].moves);
    }
    sample_free(&calibrator->step_moves);
    void *blocks[] = {calibrator->tracks,  calibrator->values,         calibrator->residuals,
                      calibrator->watches, calibrator->excerpt.values, calibrator->excerpt.fresh,
                      calibrator->lots,    calibrator->strays};
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        free(blocks[i]);
}

bool calibration_fit(struct calibration *calibration, const char *path,
                     const struct scenario *scenario, const char *healthy, struct error *error)
{
    struct calibrator calibrator;
    struct stretch stretch;
    calibrator_init(&calibrator, calibration, &scenario->model);
    bool good = !healthy || stretch_parse(&stretch, healthy, scenario->replay.time_format, error) ||
                error_wrap(error, "--healthy");
    calibrator.healthy = healthy ? &stretch : NULL;
    calibrator.excerpt.healthy = healthy;
    good = good &&
           recording_read(path, scenario, true,
                          (struct recording_visitor){add_to_excerpt, &calibrator}, error) &&
           learn_baseline(&calibrator, path, scenario, error) &&
           recording_read(path, scenario, false,
                          (struct recording_visitor){follow_step, &calibrator}, error);
    if (good)
        conclude(&calibrator);
    calibrator_free(&calibrator);
    return good;
}

void calibration_free(struct calibration *calibration)
{
    free(calibration->baseline.offset);
    free(calibration->baseline.noise_bound);
    free(calibration->baseline.refused_offset);
    free(calibration->states);
    free(calibration->stray_share);
}
