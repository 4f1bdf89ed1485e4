#include "common/guarded/forecast.h"

#include "common/guarded/fusion.h"

enum { MOST_SENSORS = 2000, LONGEST_CARRY = 20000 };
#define MOST_DAEMON_BYTES 256e6
#define SETTLED (1 + 1e-6)

/* Sets the guard's box from records that agree, without those that are marked as convicted. */
static void judge_agreeing(struct fusion *fusion, uint32_t liars)
{
    struct guard *guard = &fusion->guard;
    for (size_t j = 0; j < fusion->design->process.n; j++)
        guard->verdict.box[j] = (struct interval){-INFINITY, INFINITY};
    guard->verdict.liars = liars;
    vote_cast(&guard->vote, &fusion->evidence);
    vote_count(&guard->vote, &guard->verdict);
    /* The second time it reuses its weights, and sharpens them, as in a steady run. */
    for (int step = 0; step < 2; step++)
        fit_judge(&guard->fit, &fusion->evidence, fusion->work, &guard->verdict);
}

static void leave_out_strongest(struct guard *guard, uint32_t count)
{
    const struct guarded_design *design = guard->design;
    const double *leverage = guard->fit.weights.leverage;
    while (count--) {
        uint32_t best = DESIGN_NONE;
        for (uint32_t i = 0; i < design->sensors; i++)
            if (!design->members[i].trusted && !guard->verdict.convicted[i] &&
                (best == DESIGN_NONE || leverage[i] > leverage[best]))
                best = i;
        if (best != DESIGN_NONE)
            guard->verdict.convicted[best] = true;
    }
}

/* Whether a trusted sensor, or more than 2k others, have any claim that depends on the state. */
static bool is_seen_enough(const struct guarded_design *design, uint32_t state, uint32_t liars)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < design->sensors; i++) {
        const struct member *member = &design->members[i];
        const uint32_t *start = design->rows.start + member->first_row;
        bool sees = false;
        for (uint32_t e = start[0]; e < start[member->rows]; e++)
            sees |= design->rows.column[e] == state;
        if (sees && member->trusted)
            return true;
        count += sees;
    }
    return count > 2 * liars;
}

/*
 * Leaves in the guard the box that agreeing records give. Liars could widen it at will, unless the
 * others can tell without them that they lie. So a state counts only if it keeps a box when the k
 * sensors of most leverage are left out, and k more may lie.
 */
static bool imagine(struct fusion *fusion, const struct guarded_design *design, uint32_t liars)
{
    if (!fusion_init(fusion, design))
        return false;
    struct guard *guard = &fusion->guard;
    struct interval *box = guard->verdict.box, *whole = guard->guess.box;
    if (liars > design->sensors)
        liars = design->sensors;
    guard_reset(guard, NULL);
    evidence_imagine(&fusion->evidence, fusion->work);
    judge_agreeing(fusion, liars);
    memcpy(whole, box, design->process.n * sizeof *box);
    leave_out_strongest(guard, liars);
    judge_agreeing(fusion, liars);
    for (uint32_t j = 0; j < design->process.n; j++) {
        if (!is_seen_enough(design, j, liars))
            box[j] = (struct interval){-INFINITY, INFINITY};
        if (box[j].high < INFINITY)
            box[j] = whole[j];
    }
    return true;
}

/* Carries the box from a known state, within the records' own, for as long as it keeps growing. */
static void carry(struct guard *guard, const double *zeros)
{
    size_t n = guard->design->process.n;
    struct interval *box = guard->verdict.box, *last = guard->guess.box;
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

static double most_rank(const struct model *model)
{
    return smaller(model->dimension, KIND_MOST_RANK);
}

size_t guarded_frame_bytes(const struct model *model)
{
    size_t each = RECORD_HEAD + SIGNER_MOST_BYTES + (PARTS + (size_t)most_rank(model)) * 8;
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
