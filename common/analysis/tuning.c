/*
 * The margin of Theorem 1's condition is concave in β, so the β that certify form an interval.
 * More rounds only lower p0, so they never hurt the certificate, and L is found by bisection.
 */
#include "common/analysis/tuning.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/design/bounds.h"
#include "common/design/design.h"
#include "common/design/proof.h"
#include "common/scenario/fields.h"

enum { NARROWINGS = 90, GRID = 64, FEWEST_DIGITS = 4 };
/* Without noise, or with a stable plant, the bound can keep falling as β goes to 0. */
#define BETA_RANGE 1e-6

struct trial {
    struct paper_design design;
    struct model model;
};

static struct trial trial_of(const struct paper_design *design, const struct model *model,
                             uint32_t rounds)
{
    struct trial trial = {*design, *model};
    trial.model.rounds = rounds;
    if (!proof_applies(model))
        trial.model.algorithm = FILTER_DEFAULT;
    return trial;
}

static void set_beta(struct trial *trial, double beta)
{
    trial->model.beta = beta;
    design_complete(&trial->design, &trial->model);
}

static double largest_innovation(const struct trial *trial)
{
    return proof_threshold(&trial->design, &trial->model,
                           trial->model.initial_error_bound + trial->design.p0);
}

static double shortfall(struct trial *trial, double beta)
{
    set_beta(trial, beta);
    return trial->design.q0 - bounds_pull(&trial->design, &trial->model);
}

/* Infinite where β does not certify. */
static double bound_at(struct trial *trial, double beta)
{
    set_beta(trial, beta);
    if (!trial->design.certified || beta > FIELD_HUGE ||
        (filter_of(&trial->model)->excludes && largest_innovation(trial) > beta))
        return INFINITY;
    return bounds_limit(&trial->design, &trial->model, 0);
}

/* For a function with one valley. Of equal values, it takes the larger β, which settles sooner. */
static double minimise(double (*function)(struct trial *, double), struct trial *trial, double low,
                       double high)
{
    for (int i = 0; i < NARROWINGS; i++) {
        double third = cbrt(high / low);
        if (function(trial, low * third) < function(trial, high / third))
            high /= third;
        else
            low *= third;
    }
    return high;
}

/* The last β that certifies on the way from `inside` to `outside`. */
static double edge(struct trial *trial, double inside, double outside)
{
    for (int i = 0; i < NARROWINGS; i++) {
        double middle = inside * sqrt(outside / inside);
        if (isfinite(bound_at(trial, middle)))
            inside = middle;
        else
            outside = middle;
    }
    return inside;
}

static double best_beta(struct trial *trial, double highest)
{
    double lowest = highest * BETA_RANGE, best = minimise(shortfall, trial, lowest, highest);
    if (isinf(bound_at(trial, best)))
        return best;
    double low = edge(trial, best, lowest), high = edge(trial, best, highest);
    double step = pow(high / low, 1.0 / GRID), bound = bound_at(trial, best);
    for (int i = 0; i <= GRID + 1; i++) {
        double beta =
            i <= GRID ? fmin(high, low * pow(step, i))
                      : minimise(bound_at, trial, fmax(low, best / step), fmin(high, best * step));
        double found = bound_at(trial, beta);
        if (found < bound) {
            bound = found;
            best = beta;
        }
    }
    return best;
}

/* The best β often lies on the condition's edge, so this also moves it a little way inside. */
static double shorten(struct trial *trial, double beta)
{
    double bound = bound_at(trial, beta);
    for (int digits = FEWEST_DIGITS; digits < 16; digits++) {
        int exponent = (int)floor(log10(beta)) + 1 - digits;
        for (int up = 1; up >= 0; up--) {
            char written[64];
            snprintf(written, sizeof written, "%.0fe%d", floor(beta / pow(10, exponent)) + up,
                     exponent);
            double shorter = strtod(written, NULL);
            if (bound_at(trial, shorter) <= bound * 1.001)
                return shorter;
        }
    }
    return beta;
}

static struct tuning result_at(struct trial *trial, double beta)
{
    double bound = bound_at(trial, beta);
    return (struct tuning){isfinite(bound), trial->model.rounds, beta, bound};
}

struct tuning tuning_at_rounds(const struct paper_design *design, const struct model *model,
                               uint32_t rounds)
{
    struct trial trial = trial_of(design, model, rounds);
    set_beta(&trial, 1);
    if (isinf(trial.design.p0))
        return (struct tuning){.bound = INFINITY};
    /* At the knee no honest reading is saturated; a larger β only helps the attacker. */
    double feedback = design->norm_A * trial.design.p0, start = model->initial_error_bound;
    double knee = proof_threshold(design, model, start) / (1 - feedback) * (1 + 1e-12);
    /* With that much feedback q0 ≥ β/2, and the condition needs q0 ≤ η0. */
    double highest = feedback < 0.5 || (feedback < 1 && knee < 2 * start) ? knee : 2 * start;
    if (highest == 0)
        return result_at(&trial, model->beta);
    double beta = filter_of(model)->excludes ? highest : best_beta(&trial, highest);
    return result_at(&trial, isfinite(bound_at(&trial, beta)) ? shorten(&trial, beta) : beta);
}

static struct tuning with_own_beta(const struct paper_design *design, const struct model *model,
                                   uint32_t rounds)
{
    struct trial trial = trial_of(design, model, rounds);
    return result_at(&trial, model->beta);
}

/* The fewest rounds, up to `most`, whose bound is within a factor of what `most` gives. */
static struct tuning fewest_rounds(struct tuning (*tune)(const struct paper_design *,
                                                         const struct model *, uint32_t),
                                   const struct paper_design *design, const struct model *model,
                                   uint32_t most, double factor)
{
    struct tuning best = tune(design, model, most);
    double wanted = isinf(factor) ? INFINITY : best.bound * factor;
    for (uint32_t low = 0; best.found && low < best.rounds;) {
        uint32_t middle = low + (best.rounds - low) / 2;
        struct tuning fewer = tune(design, model, middle);
        if (fewer.found && fewer.bound <= wanted)
            best = fewer;
        else
            low = middle + 1;
    }
    return best;
}

struct tuning tuning_least_rounds(const struct paper_design *design, const struct model *model)
{
    return fewest_rounds(tuning_at_rounds, design, model, LIMIT_ROUNDS, INFINITY);
}

struct tuning tuning_keep_beta(const struct paper_design *design, const struct model *model)
{
    return fewest_rounds(with_own_beta, design, model, LIMIT_ROUNDS, INFINITY);
}

struct tuning tuning_within(const struct paper_design *design, const struct model *model,
                            uint32_t max_rounds)
{
    return fewest_rounds(tuning_at_rounds, design, model, max_rounds, 1 + 1e-9);
}
