#include "common/guarded/forecast.h"

#include "common/guarded/fusion.h"

enum { MOST_SENSORS = 2000, LONGEST_CARRY = 20000 };
#define MOST_DAEMON_BYTES 256e6
#define SETTLED (1 + 1e-6)

/* Leaves in the fusion's guard the region that agreeing records give. */
static bool imagine(struct fusion *fusion, const struct guarded_design *design, uint32_t liars)
{
    if (!fusion_init(fusion, design))
        return false;
    struct guard *guard = &fusion->guard;
    const double *zeros = fusion->work;
    guard_reset(guard, NULL);
    guard->verdict.liars = liars < design->sensors ? liars : design->sensors;
    evidence_imagine(&fusion->evidence, zeros);
    vote_cast(&guard->vote, &fusion->evidence);
    vote_count(&guard->vote, &guard->verdict);
    /* The second time it reuses its weights, and sharpens them, as in a steady run. */
    for (int step = 0; step < 2; step++)
        fit_judge(&guard->fit, &fusion->evidence, zeros, &guard->verdict);
    return true;
}

/* Carries the box from a known state, within the records' own, for as long as it keeps growing. */
static void carry(struct guard *guard, const double *zeros)
{
    size_t n = guard->design->process.n;
    struct interval *box = guard->verdict.box, *last = guard->likely;
    memset(guard->carried, 0, n * sizeof *box);
    bool growing = true;
    for (int step = 0; growing && step < LONGEST_CARRY; step++) {
        memcpy(last, guard->carried, n * sizeof *last);
        guard_predict(guard, zeros);
        growing = false;
        for (size_t j = 0; j < n; j++) {
            guard->carried[j] = interval_meet(guard->carried[j], box[j]);
            growing |= guard->carried[j].high > SETTLED * last[j].high;
        }
    }
    for (size_t j = 0; j < n; j++)
        if (guard->carried[j].high <= SETTLED * last[j].high)
            box[j] = guard->carried[j];
}

bool guarded_forecast(const struct guarded_design *design, uint32_t liars, double *bounds)
{
    struct fusion fusion;
    bool enough = imagine(&fusion, design, liars);
    if (enough && !design->model->gaussian)
        carry(&fusion.guard, fusion.input);
    for (size_t j = 0; enough && j < design->process.n; j++)
        bounds[j] = fusion.guard.verdict.box[j].high * design->process.unit[j];
    fusion_free(&fusion);
    return enough;
}

bool guarded_most_liars(const struct guarded_design *design, long *most)
{
    size_t n = design->process.n;
    double *bounds = calloc(n, sizeof *bounds);
    bool enough = bounds != NULL;
    long works = -1, fails = design->sensors;
    while (enough && works + 1 < fails) {
        /* Few liars are the quickest to try, so the trials double before they bisect. */
        long trial = (works + fails) / 2;
        if (trial > 2 * works + 2)
            trial = 2 * works + 2;
        enough = guarded_forecast(design, (uint32_t)trial, bounds);
        if (vector_largest(bounds, n) < INFINITY)
            works = trial;
        else
            fails = trial;
    }
    free(bounds);
    *most = works;
    return enough;
}

static double most_rank(const struct model *model)
{
    return smaller(model->dimension, KIND_MOST_RANK);
}

size_t guarded_frame_bytes(const struct model *model)
{
    size_t each = RECORD_HEAD + RECORD_MOST_SIGNATURE + (PARTS + (size_t)most_rank(model)) * 8;
    return model->sensor_count * each + (size_t)model->nodes * 8;
}

static double design_bytes(const struct model *model)
{
    double n = model->dimension, r = most_rank(model);
    return 32 * n * n + 28 * n * model->nodes + model->sensor_count * (20 * r * n + 1100 * (r + 2));
}

static double node_bytes(const struct model *model)
{
    double n = model->dimension, sensors = model->sensor_count, r = most_rank(model);
    double relay = 3 * (sensors * (RECORD_HEAD + 8 * (PARTS + r) + 8) + 8.0 * model->nodes);
    return relay + 56 * n * n + 160.0 * model->nodes + sensors * (160 + 64 * r) +
           8.0 * GUARDED_HISTORY * model->inputs;
}

double guarded_daemon_bytes(const struct model *model)
{
    return design_bytes(model) + node_bytes(model);
}

double guarded_ensemble_bytes(const struct model *model)
{
    return design_bytes(model) + model->sensor_count * node_bytes(model);
}

enum model_status guarded_check_size(const struct model *model, struct model_problem *problem)
{
    if (model->sensor_count > MOST_SENSORS)
        return model_refuse(problem, -1, "sensors",
                            "there are %u, but the guarded filter takes at most %d, since each "
                            "holds a record of every other; the paper's filters take more",
                            model->sensor_count, MOST_SENSORS);
    if (guarded_daemon_bytes(model) > MOST_DAEMON_BYTES)
        return model_refuse(problem, -1, "sensors",
                            "under the guarded filter each would need about %.0f MB for %u outputs "
                            "and %u states, but the limit is %.0f MB",
                            guarded_daemon_bytes(model) / 1e6, model->nodes, model->dimension,
                            MOST_DAEMON_BYTES / 1e6);
    return MODEL_OK;
}
