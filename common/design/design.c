#include "common/design/design.h"

#include <math.h>

#include "common/core/blas.h"
#include "common/core/limits.h"
#include "common/design/bounds.h"
#include "common/design/coverage.h"
#include "common/design/dense.h"
#include "common/design/proof.h"
#include "common/design/shape.h"

enum model_status design_network(struct paper_design *design, struct spectrum *spectrum,
                                 const struct model *model, struct model_problem *problem)
{
    if (!blas_reserve())
        return MODEL_NO_MEMORY;
    *spectrum = spectrum_compute(&model->graph);
    *design = (struct paper_design){.lambda2 = spectrum->lambda2,
                                    .lambda_max = spectrum->lambda_max,
                                    .norm_A = dense_norm(model->A, model->dimension),
                                    .diameter = shape_diameter(&model->graph)};
    if (isnan(design->lambda2) || isnan(design->norm_A) || design->diameter == GRAPH_UNREACHED)
        return MODEL_NO_MEMORY;
    if (model->nodes > 1) {
        double low = design->lambda2, high = design->lambda_max;
        double best = 2 / (low + high);
        bool given = !isnan(model->alpha);
        design->alpha = given ? model->alpha : best;
        design->gamma = !given
                            ? (high - low) / (high + low)
                            : fmax(fabs(1 - design->alpha * low), fabs(1 - design->alpha * high));
        if (given && design->alpha * high > 2 - 1e-12)
            return model_refuse(problem, -1, "filter.alpha",
                                "is %g, but consensus %s only below 2/λmax = %.6g; "
                                "leave it out to get %.6g",
                                design->alpha,
                                spectrum->exact ? "converges" : "is proven to converge", 2 / high,
                                best);
        if (given && design->gamma >= 1)
            return model_refuse(problem, -1, "filter.alpha",
                                "is %g, too small to move an estimate; leave it "
                                "out to get %.6g",
                                design->alpha, best);
    }
    design_complete(design, model);
    return MODEL_OK;
}

void design_complete(struct paper_design *design, const struct model *model)
{
    proof_complete(design, model);
    /* At a tie, such as λ0 = s without noise, rounding alone can meet the condition. */
    if (design->q0 > 0 &&
        bounds_pull(design, model) - design->q0 < 1e-14 * model->initial_error_bound)
        design->certified = false;
    /* With s = 0 Algorithm 2 never saturates, and the proof needs corrections within β. */
    if (filter_of(model)->excludes && model->max_attacked == 0 && design->contraction > 0 &&
        proof_threshold(design, model, model->initial_error_bound + design->p0) > model->beta)
        design->certified = false;
}

uint32_t design_least_rounds(const struct paper_design *design, const struct model *model)
{
    uint32_t low = 0, high = model->nodes == 1 ? 0 : DESIGN_NO_ROUNDS;
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (design->norm_A * proof_contraction(model->consensus, design->gamma, middle) < 1)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

static enum model_status refuse_rounds(const struct paper_design *design, const struct model *model,
                                       struct model_problem *problem)
{
    uint32_t least = design_least_rounds(design, model);
    if (least > LIMIT_ROUNDS)
        return model_refuse(problem, -1, "filter.rounds",
                            "Algorithm 2 needs ‖A‖γ^L < 1, and on this graph the "
                            "least L for that is above the limit of %d",
                            LIMIT_ROUNDS);
    return model_refuse(problem, -1, "filter.rounds",
                        "is %u, but Algorithm 2 needs ‖A‖γ^L < 1 and here it is "
                        "%.4g; the least L is %u",
                        model->rounds, design->norm_A * design->contraction, least);
}

enum model_status design_compute(struct paper_design *design, const struct model *model,
                                 struct model_problem *problem)
{
    struct spectrum spectrum;
    enum model_status status = design_network(design, &spectrum, model, problem);
    if (status != MODEL_OK)
        return status;
    if (filter_of(model)->excludes && !isfinite(design->p0))
        return refuse_rounds(design, model, problem);
    struct rows rows;
    struct coverage coverage = {0};
    bool matters = proof_applies(model) && isfinite(design->p0);
    bool enough = rows_init(&rows, model->C, model->nodes, model->dimension) &&
                  coverage_compute(&coverage, &rows, model->max_attacked,
                                   matters ? COVERAGE_FULL : COVERAGE_QUICK);
    design->lambda0 = coverage.lambda0;
    coverage_free(&coverage);
    rows_free(&rows);
    design_complete(design, model);
    return enough ? MODEL_OK : MODEL_NO_MEMORY;
}
