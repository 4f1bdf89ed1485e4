#include "common/design/proof.h"

#include <math.h>

double proof_contraction(enum consensus consensus, double gamma, uint32_t rounds)
{
    if (consensus == CONSENSUS_PLAIN || rounds == 0 || gamma == 0 || gamma >= 1)
        return pow(gamma, rounds);
    return 1 / cosh(rounds * acosh(1 / gamma));
}

void proof_complete(struct paper_design *design, const struct model *model)
{
    double nodes = model->nodes, attacked = model->max_attacked;
    /* A single node has no disagreement, with or without rounds. */
    design->contraction =
        model->nodes == 1 ? 0 : proof_contraction(model->consensus, design->gamma, model->rounds);
    double growth = design->norm_A * design->contraction;
    design->p0 = design->q0 = INFINITY;
    design->certified = false;
    if (!(growth < 1))
        return;
    design->p0 = sqrt(nodes) * model->beta * design->contraction / (1 - growth);
    design->q0 = (nodes - attacked) / nodes * proof_threshold(design, model, design->p0) +
                 model->process_noise_bound + attacked * model->beta / nodes;
    design->certified =
        proof_applies(model) && proof_contracts(design, model, model->initial_error_bound);
}

double proof_threshold(const struct paper_design *design, const struct model *model, double error)
{
    return design->norm_A * error + model->process_noise_bound + model->sensor_noise_bound;
}

double proof_rate(const struct paper_design *design, const struct model *model, double radius,
                  double spread)
{
    double gain = fmin(1, model->beta / proof_threshold(design, model, radius + spread));
    return design->norm_A * (1 - gain * design->lambda0 / model->nodes);
}

bool proof_contracts(const struct paper_design *design, const struct model *model, double radius)
{
    double rate = proof_rate(design, model, radius, design->p0);
    return rate <= 1 && radius * (1 - rate) >= design->q0;
}

void proof_advance(struct proof *proof, const struct paper_design *design,
                   const struct model *model, uint32_t detected)
{
    double spread = filter_of(model)->excludes ? proof->spread : design->p0;
    proof->radius = proof_rate(design, model, proof->radius, spread) * proof->radius + design->q0 -
                    detected * model->beta / model->nodes;
    proof->spread =
        design->contraction * (design->norm_A * proof->spread + sqrt(model->nodes) * model->beta);
}

bool proof_threshold_diverges(const struct paper_design *design, const struct model *model)
{
    if (design->norm_A < 1 - 1e-12) /* A rotation's norm may round to just below 1. */
        return false;
    /* ρ stops at the first radius above η0 that contracts. None below the knee does better. */
    double knee = (model->beta - proof_threshold(design, model, design->p0)) / design->norm_A;
    double radius = fmax(knee, model->initial_error_bound);
    for (int doubling = 0; doubling < 256; doubling++)
        if (proof_contracts(design, model, radius * exp2(doubling / 8.0)))
            return false;
    return true;
}
