#include "common/record/fused.h"

#include <assert.h>
#include <math.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/filter/table.h"

/* Covers the rounding of the sums below, relative to their terms. */
#define ROUNDING 0x1p-42

const char *const verdict_names[] = {"sound", "too_few_reports", "cannot_tell", "refuted"};

void fused_init(struct fused *fused, const struct scenario *scenario)
{
    const struct model *model = &scenario->model;
    *fused = (struct fused){
        .scenario = scenario,
        .estimate = memory_new(model->dimension, sizeof(double)),
        .bound = NAN,
        .bounds = memory_new(model->dimension, sizeof(double)),
        .flagged = memory_new(model->sensor_count, sizeof(bool)),
        .convicted = memory_new(model->sensor_count, sizeof(bool)),
        .present = memory_new(model->sensor_count, sizeof(struct report *)),
        .values = memory_new(model->sensor_count, sizeof(double)),
        .votes = memory_new(model->sensor_count, sizeof(uint32_t)),
    };
    for (uint32_t j = 0; j < model->dimension; j++)
        fused->estimate[j] = fused->bounds[j] = NAN;
}

void fused_free(struct fused *fused)
{
    free(fused->estimate);
    free(fused->bounds);
    free(fused->flagged);
    free(fused->convicted);
    free(fused->present);
    free(fused->values);
    free(fused->votes);
}

/*
 * Moves the values below the pivot to the front, with those equal to it if asked, and says how many
 * they are. It has no branch on a value, since none could be foreseen.
 */
static inline size_t partition(double *values, size_t count, double pivot, bool with_equal)
{
    size_t front = 0;
    for (size_t i = 0; i < count; i++) {
        double value = values[i];
        values[i] = values[front];
        values[front] = value;
        front += with_equal ? !(value > pivot) : value < pivot;
    }
    return front;
}

/* Quickselect. It leaves no larger value before `rank`. NaN if there are too few values. */
static double select_rank(double *values, size_t count, size_t rank)
{
    while (rank < count) {
        double pivot = values[rank];
        size_t below = partition(values, count, pivot, false);
        if (rank < below) {
            count = below;
            continue;
        }
        size_t done = below + partition(values + below, count - below, pivot, true);
        if (rank < done)
            return pivot;
        values += done;
        count -= done;
        rank -= done;
    }
    return NAN;
}

static int ascending(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

/*
 * Moves angles by whole turns to the shortest arc that holds most of them. While most are honest,
 * that arc has an honest one in it, and is no longer than the honest ones' own.
 */
static void gather_angles(double *values, uint32_t count, struct angle angle)
{
    for (uint32_t i = 0; i < count; i++)
        values[i] = angle_wrap(angle, values[i]);
    qsort(values, count, sizeof *values, ascending);
    double shortest = INFINITY, middle = 0;
    for (uint32_t first = 0; first < count; first++) {
        uint32_t last = first + count / 2;
        double length = values[last % count] - values[first] + (last < count ? 0 : angle.turn);
        if (length < shortest) {
            shortest = length;
            middle = values[first] + length / 2;
        }
    }
    for (uint32_t i = 0; i < count; i++)
        values[i] = angle_near(angle, values[i], middle);
}

double fused_median(double *values, uint32_t count, struct angle angle)
{
    if (angle.turn > 0)
        gather_angles(values, count, angle);
    double upper = select_rank(values, count, count / 2);
    if (count % 2 || count == 0)
        return upper;
    double lower = values[0];
    for (uint32_t i = 1; i < count / 2; i++)
        lower = MAX_OF(lower, values[i]);
    return lower == upper ? upper : lower / 2 + upper / 2;
}

double fused_risk(const struct model *model)
{
    /* A wrong fused bound takes a wrong one from some honest sensor, and any of them may err. */
    return model->gaussian ? fmin(1, model->risk * model->sensor_count) : 0;
}

static void take_medians(struct fused *fused)
{
    for (uint32_t j = 0; j < fused->scenario->model.dimension; j++) {
        uint32_t count = 0;
        for (uint32_t i = 0; i < fused->reports; i++)
            if (isfinite(fused->present[i]->estimates[j]))
                fused->values[count++] = fused->present[i]->estimates[j];
        /* If most have overflowed, the rest are no majority. */
        fused->estimate[j] =
            2 * count > fused->reports
                ? fused_median(fused->values, count, model_angle(&fused->scenario->model, j))
                : NAN;
    }
}

/* The (s + 1)-th smallest of `count` upper limits is no smaller than some honest one. */
static double vouched_limit(struct fused *fused, uint32_t count)
{
    return select_rank(fused->values, count, fused->scenario->model.max_attacked_sensors);
}

/* How far state j can lie above the fused estimate, or with a `side` of −1 below it. */
static double reach(struct fused *fused, uint32_t j, int side)
{
    struct angle angle = model_angle(&fused->scenario->model, j);
    uint32_t count = 0;
    for (uint32_t i = 0; i < fused->reports; i++) {
        const struct report *report = fused->present[i];
        double gap = side * angle_near(angle, report->estimates[j] - fused->estimate[j], 0);
        double limit = gap + report->bounds[j] + ROUNDING * (fabs(gap) + report->bounds[j]);
        /* An interval that reaches round to the far side of the circle limits neither side. */
        if (angle.turn > 0 && fabs(gap) + report->bounds[j] >= angle.turn / 2)
            limit = angle.turn / 2;
        if (report->bounds[j] >= 0 && isfinite(limit))
            fused->values[count++] = limit;
    }
    return vouched_limit(fused, count);
}

static double euclidean_bound(struct fused *fused)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < fused->reports; i++) {
        const struct report *report = fused->present[i];
        if (!(report->bound >= 0))
            continue;
        double limit =
            report->bound + outcome_distance(fused->scenario, report->estimates, fused->estimate);
        if (isfinite(limit))
            fused->values[count++] = limit * (1 + ROUNDING);
    }
    return vouched_limit(fused, count);
}

static void take_bounds(struct fused *fused, bool may_bound)
{
    const struct model *model = &fused->scenario->model;
    fused->bound = may_bound ? euclidean_bound(fused) : NAN;
    for (uint32_t j = 0; j < model->dimension; j++) {
        fused->bounds[j] = fused->bound;
        if (!may_bound || !filter_of(model)->convicts)
            continue;
        double above = reach(fused, j, 1), below = reach(fused, j, -1);
        if (above + below >= 0)
            fused->bounds[j] = fmin(fused->bound, fmax(above, below));
    }
}

static void count_convictions(struct fused *fused, const struct report *report)
{
    const struct model *model = &fused->scenario->model;
    /* Both lists ascend. Moving past each match gives a report one vote against a sensor. */
    uint32_t sensor = 0;
    for (uint32_t k = 0; k < report->conviction_count; k++) {
        while (sensor < model->sensor_count && model->sensors[sensor].id < report->convictions[k])
            sensor++;
        if (sensor < model->sensor_count && model->sensors[sensor].id == report->convictions[k])
            fused->votes[sensor++]++;
    }
}

static void name_liars(struct fused *fused, const struct step_outcome *outcome)
{
    const struct model *model = &fused->scenario->model;
    memset(fused->votes, 0, model->sensor_count * sizeof *fused->votes);
    fused->flagged_count = fused->convicted_count = 0;
    for (uint32_t i = 0; i < fused->reports; i++)
        count_convictions(fused, fused->present[i]);
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        const struct report *own = outcome->reports[i];
        fused->convicted[i] =
            fused->votes[i] > model->max_attacked_sensors || (own && own->convicted);
        fused->flagged[i] = fused->convicted[i] || (own && own->flagged);
        fused->convicted_count += fused->convicted[i];
        fused->flagged_count += fused->flagged[i];
    }
}

static enum fused_verdict judge(const struct fused *fused)
{
    const struct filter_entry *filter = filter_of(&fused->scenario->model);
    uint32_t s = fused->scenario->model.max_attacked_sensors, refuting = 0, doubting = 0;
    for (uint32_t i = 0; i < fused->reports; i++) {
        bool too_many =
            filter->excludes && fused->present[i]->detected > fused->scenario->model.max_attacked;
        refuting += too_many || fused->present[i]->standing == STANDING_REFUTED;
        doubting += fused->present[i]->standing != STANDING_SOUND;
    }
    /* The flags of a filter that shuts sensors out are proven too. Other flags are opinions. */
    uint32_t proven_liars = filter->excludes ? fused->flagged_count : fused->convicted_count;
    if (refuting > s || proven_liars > s)
        return VERDICT_REFUTED;
    if (doubting > s || (!filter->convicts && fused->flagged_count > s))
        return VERDICT_CANNOT_TELL;
    return fused->reports <= 2 * s ? VERDICT_TOO_FEW_REPORTS : VERDICT_SOUND;
}

void fused_step(struct fused *fused, const struct step_outcome *outcome, bool may_bound)
{
    fused->reports = 0;
    for (uint32_t i = 0; i < fused->scenario->model.sensor_count; i++)
        if (outcome->reports[i])
            fused->present[fused->reports++] = outcome->reports[i];
    name_liars(fused, outcome);
    assert(fused->convicted_count <= fused->flagged_count);
    fused->verdict = judge(fused);
    take_medians(fused);
    take_bounds(fused, may_bound && fused->verdict < VERDICT_CANNOT_TELL);
}
