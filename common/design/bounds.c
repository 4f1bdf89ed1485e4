#include "common/design/bounds.h"

#include <math.h>

#include "common/design/proof.h"

enum { STEPS_FOLLOWED = 1000000 };

static double first_rate(const struct paper_design *design, const struct model *model)
{
    return proof_rate(design, model, model->initial_error_bound, design->p0);
}

double bounds_pull(const struct paper_design *design, const struct model *model)
{
    return model->initial_error_bound * (1 - first_rate(design, model));
}

double bounds_steady_radius(const struct paper_design *design, const struct model *model,
                            uint32_t detected)
{
    double a = design->norm_A, share = design->lambda0 / model->nodes;
    double push = fmax(0, design->q0 - detected * model->beta / model->nodes);
    double decay = 1 - a * (1 - share);
    if (!isfinite(design->p0) || decay <= 0)
        return INFINITY;
    double unsaturated = push / decay;
    if (a == 0 || proof_threshold(design, model, unsaturated + design->p0) <= model->beta)
        return unsaturated;
    /* With the gain β/(aρ + c), the equation is a quadratic in ρ. */
    double c = proof_threshold(design, model, design->p0);
    double second = (1 - a) * a, first = (1 - a) * c + a * (model->beta * share - push);
    double root = sqrt(first * first + 4 * second * push * c);
    double radius = first > 0    ? 2 * push * c / (first + root)
                    : second > 0 ? (root - first) / (2 * second)
                                 : INFINITY;
    /* A root below that one would need a gain above 1. */
    return radius >= unsaturated * (1 - 1e-9) ? radius : INFINITY;
}

static double certified_radius(const struct paper_design *design, const struct model *model,
                               uint32_t detected)
{
    if (!design->certified)
        return NAN;
    return fmin(model->initial_error_bound, bounds_steady_radius(design, model, detected));
}

double bounds_limit(const struct paper_design *design, const struct model *model, uint32_t detected)
{
    return certified_radius(design, model, detected) + design->p0;
}

double bounds_paper_limit(const struct paper_design *design, const struct model *model,
                          uint32_t detected)
{
    double limit = bounds_limit(design, model, 0);
    if (detected == 0)
        return limit;
    double rate = proof_rate(design, model, certified_radius(design, model, detected), design->p0);
    return limit - detected * model->beta / (model->nodes * (1 - rate));
}

double bounds_uniform(const struct paper_design *design, const struct model *model)
{
    if (!design->certified)
        return NAN;
    return first_rate(design, model) * model->initial_error_bound + design->q0 + design->p0;
}

double bounds_resilience(const struct paper_design *design, const struct model *model)
{
    if (!design->certified)
        return NAN;
    double push = design->norm_A >= 1
                      ? design->q0
                      : model->process_noise_bound +
                            fmax(model->beta, proof_threshold(design, model, design->p0));
    double decay = 1 - first_rate(design, model);
    return (decay > 0 ? push / decay : model->initial_error_bound) + design->p0;
}

double bounds_unsaturated_limit(const struct paper_design *design, const struct model *model,
                                double varpi)
{
    double limit = bounds_limit(design, model, 0);
    if (!(proof_threshold(design, model, limit) < model->beta) || varpi >= 1)
        return NAN;
    return design->q0 / (1 - varpi) + design->p0;
}

uint32_t bounds_steps_until(const struct paper_design *design, const struct model *model,
                            double error)
{
    double radius = model->initial_error_bound;
    if (!(bounds_limit(design, model, 0) <= error))
        return BOUNDS_NEVER;
    for (uint32_t step = 0; step <= STEPS_FOLLOWED; step++) {
        if (radius + design->p0 <= error)
            return step;
        radius = proof_rate(design, model, radius, design->p0) * radius + design->q0;
    }
    return BOUNDS_NEVER;
}

uint32_t bounds_unsaturated_from(const struct paper_design *design, const struct model *model)
{
    double room = model->beta - proof_threshold(design, model, 0);
    uint32_t step = bounds_steps_until(design, model, room == 0 ? 0 : room / design->norm_A);
    return step == BOUNDS_NEVER ? step : step + 1;
}

double bounds_schur_radius(const struct paper_design *design, const struct model *model,
                           double varpi, double tau0)
{
    double growth = design->norm_A * design->contraction;
    double coupling = growth * sqrt(model->nodes - model->max_attacked) * tau0;
    double half_gap = growth - varpi / 2;
    return growth + varpi / 2 + sqrt(half_gap * half_gap + coupling);
}
