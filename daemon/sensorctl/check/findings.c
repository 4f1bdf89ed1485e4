#include "daemon/sensorctl/check/findings.h"

#include <math.h>

#include "common/base/json.h"
#include "common/design/bounds.h"
#include "common/paper/paper.h"
#include "daemon/sensorctl/check/names.h"
#include "daemon/sensorctl/check/wording.h"

enum { LATE_STEP = 100 };

static void put(json_t *object, const char *key, json_t *value)
{
    json_object_set_new(object, key, value);
}

static void put_number(json_t *object, const char *key, double value)
{
    put(object, key, json_number_or_null(value));
}

/* Null for UINT32_MAX, which stands for "never" and for a tolerance of −1. */
static void put_count(json_t *object, const char *key, uint32_t count)
{
    put(object, key, count == UINT32_MAX ? json_null() : json_integer(count));
}

static void put_flag(json_t *object, const char *key, bool value)
{
    put(object, key, json_boolean(value));
}

static json_t *section(json_t *parent, const char *key)
{
    json_t *object = json_object();
    put(parent, key, object);
    return object;
}

static json_t *describe_tuning(const struct tuning *tuning)
{
    if (!tuning->found)
        return json_null();
    return json_pack("{s:i, s:f, s:f}", "rounds", (int)tuning->rounds, "beta", tuning->beta,
                     "error_bound", tuning->bound);
}

static void put_verdict(json_t *top, const struct assessment *assessment)
{
    static const char *const obstacles[] = {NULL,     "coverage",  "growth",
                                            "rounds", "condition", "unsaturated"};
    const struct model *model = &assessment->scenario->model;
    bool certified = assessment_is_certified(assessment);
    struct remedies remedies = assessment_remedies(assessment);
    put_flag(top, "certified", certified);
    put_number(top, "error_bound", certified ? bounds_limit(&assessment->design, model, 0) : NAN);
    put(top, "verdict", wording_verdict(assessment));
    put(top, "obstacle", json_pack("s?", obstacles[assessment->obstacle]));
    put(top, "reason", wording_reason(assessment));
    json_t *additions = json_object(), *list = json_array();
    if (!certified)
        json_array_extend(list, json_object_get(json_object_get(top, "liars"), "remedies"));
    json_t *own = wording_remedies(assessment, &remedies, additions);
    json_array_extend(list, own);
    json_decref(own);
    put(top, "remedies", list);
    put(top, "cautions", wording_cautions(assessment));
    put_flag(top, "has_proof", proof_applies(model));
    put_flag(top, "runnable", !filter_of(model)->excludes || isfinite(assessment->design.p0));
    json_t *settings = section(top, "certifying");
    put(settings, "same_rounds", describe_tuning(&remedies.beta));
    put(settings, "same_beta", describe_tuning(&remedies.rounds));
    put(settings, "least_rounds", describe_tuning(&remedies.both));
    put_number(settings, "initial_error_bound", remedies.initial_error_bound);
    json_object_set(settings, "additions", json_object_size(additions) ? additions : json_null());
    json_decref(additions);
}

static void put_constants(json_t *top, const struct assessment *assessment)
{
    const struct scenario *scenario = assessment->scenario;
    const struct model *model = &scenario->model;
    const struct paper_design *design = &assessment->design;
    put(top, "algorithm", json_string(filter_of(model)->name));
    put(top, "consensus", json_string(consensus_names[model->consensus]));
    put_count(top, "sensors", scenario->model.sensor_count);
    put_count(top, "nodes", model->nodes);
    put_count(top, "max_attacked", scenario->model.max_attacked_sensors);
    put_count(top, "attacked_nodes", model->max_attacked);
    put_number(top, "beta", model->beta);
    put_count(top, "rounds", model->rounds);
    put_count(top, "diameter", design->diameter);
    put_number(top, "lambda2", design->lambda2);
    put_number(top, "lambda_max", design->lambda_max);
    put_flag(top, "spectrum_exact", assessment->spectrum.exact);
    put_number(top, "alpha", design->alpha);
    put_number(top, "gamma", design->gamma);
    put_number(top, "contraction", design->contraction);
    put_number(top, "norm_A", design->norm_A);
    put_count(top, "least_rounds", design_least_rounds(design, model));
    put_number(top, "lambda0", design->lambda0);
    put_number(top, "lambda0_at_most", assessment->coverage.reached);
    put_flag(top, "lambda0_exact", assessment->coverage.exact);
    put(top, "weakest_set", names_weakest(assessment));
    put(top, "state_names", names_states(scenario));
    put(top, "weakest_direction", names_direction(assessment));
    put_number(top, "p0", design->p0);
    put_number(top, "q0", design->q0);
}

static void put_sparsity(json_t *top, const char *key, struct sparsity sparsity)
{
    put(top, key, json_pack("{s:i, s:i}", "at_least", sparsity.least, "at_most", sparsity.most));
}

static void put_theorem1(json_t *object, const struct assessment *assessment)
{
    const struct paper_design *design = &assessment->design;
    const struct model *model = &assessment->model;
    double limit = bounds_limit(design, model, 0), start = model->initial_error_bound;
    bool finite = isfinite(design->p0);
    put_flag(object, "holds", design->certified || assessment->obstacle == OBSTACLE_UNSATURATED);
    put_number(object, "F", finite ? proof_rate(design, model, start, design->p0) : NAN);
    put_number(object, "pull", finite ? bounds_pull(design, model) : NAN);
    put_number(object, "uniform_bound", bounds_uniform(design, model));
    put_number(object, "asymptotic_bound", limit);
    put_count(object, "settling_steps", bounds_steps_until(design, model, 1.1 * limit));
    put_number(object, "f", bounds_resilience(design, model));
}

static void put_theorem2(json_t *object, const struct assessment *assessment)
{
    put_flag(object, "feasible", assessment_is_feasible(assessment));
    put_count(object, "largest_s", (uint32_t)assessment->feasible.sensors);
    put_flag(object, "largest_s_exact", assessment->feasible.exact);
    put_number(object, "lambda0_needed",
               assessment_needed_lambda0(assessment, assessment->model.max_attacked));
    put_count(object, "largest_s_for_this_A", (uint32_t)assessment->reachable.sensors);
    put_flag(object, "largest_s_for_this_A_exact", assessment->reachable.exact);
}

static void put_theorem3(json_t *object, const struct assessment *assessment)
{
    const struct paper_design *design = &assessment->design;
    double bound = bounds_unsaturated_limit(design, &assessment->model, assessment->gains.varpi);
    put_flag(object, "holds", !isnan(bound));
    put_number(object, "varpi", assessment->gains.varpi);
    put_flag(object, "exact", assessment->gains.exact);
    put_count(object, "unsaturated_from", bounds_unsaturated_from(design, &assessment->model));
    put_number(object, "asymptotic_bound", bound);
}

static json_t *describe_theorem4(const struct paper_design *design, const struct model *model)
{
    json_t *list = json_array();
    /* With all s detected nothing is saturated, so corrections above β would void the proof. */
    uint32_t from = design->contraction == 0 ? 1 : bounds_unsaturated_from(design, model);
    for (uint32_t detected = 0; design->certified && detected <= model->max_attacked; detected++) {
        json_t *row = json_object();
        bool all = detected == model->max_attacked, lapses = all && from == BOUNDS_NEVER;
        put_count(row, "detected", detected);
        put_number(row, "bound", lapses ? NAN : bounds_limit(design, model, detected));
        put_number(row, "paper_bound", bounds_paper_limit(design, model, detected));
        if (all && !lapses && from > (detected ? 2 : 1))
            put_count(row, "not_before_step", from - 1);
        json_array_append_new(list, row);
    }
    return list;
}

static void put_theorem5(json_t *object, const struct assessment *assessment)
{
    const struct gains *gains = &assessment->gains;
    double radius =
        bounds_schur_radius(&assessment->design, &assessment->model, gains->varpi, gains->tau0);
    put_flag(object, "schur_stable", radius < 1 - 1e-12);
    put_number(object, "spectral_radius", radius);
    put_number(object, "tau0", gains->tau0);
    put_flag(object, "exact", gains->exact);
}

static json_t *describe_resilience(const struct assessment *assessment)
{
    json_t *list = json_array();
    for (uint32_t i = 0; i < assessment->resilience_count; i++) {
        const struct resilience *resilience = &assessment->resilience[i];
        json_t *row = json_object();
        put_count(row, "max_attacked", resilience->sensors);
        put_number(row, "lambda0", resilience->lambda0);
        put_flag(row, "lambda0_exact", resilience->exact);
        put_number(row, "error_bound", resilience->bound);
        put_number(row, "f", resilience->f);
        put(row, "plain", describe_tuning(&resilience->plain));
        put(row, "chebyshev", describe_tuning(&resilience->chebyshev));
        json_array_append_new(list, row);
    }
    return list;
}

static void put_detection(json_t *object, const struct paper_design *design,
                          const struct model *model)
{
    struct proof proof = {model->initial_error_bound, 0};
    put_number(object, "first_threshold", proof_threshold(design, model, proof.radius));
    for (int step = 1; step < LATE_STEP; step++)
        proof_advance(&proof, design, model, 0);
    put_number(object, "threshold_at_step_100",
               proof_threshold(design, model, proof.radius + proof.spread));
    put_flag(object, "threshold_diverges", proof_threshold_diverges(design, model));
}

static void put_algorithm(json_t *top, const struct assessment *assessment)
{
    const struct model *model = &assessment->scenario->model;
    const struct paper_design *design = &assessment->design;
    if (filter_of(model)->excludes && isfinite(design->p0)) {
        put_detection(section(top, "detection"), design, model);
    } else if (paper_epoch_steps(model, design)) {
        json_t *object = section(top, filter_of(model)->name);
        put_count(object, "epoch_steps", paper_epoch_steps(model, design));
        put_number(object, "beta_min", model->beta_min);
    } else if (paper_neighbours_needed(model)) {
        json_t *object = section(top, filter_of(model)->name);
        put_count(object, "neighbours_needed", paper_neighbours_needed(model));
        put(object, "short_of_neighbours", names_short_of_neighbours(assessment->scenario));
    }
}

void findings_put_paper(json_t *top, const struct assessment *assessment)
{
    put_verdict(top, assessment);
    put_constants(top, assessment);
    put_sparsity(top, "sparse_observability", assessment->sparse);
    put_sparsity(top, "one_step_sparse_observability", assessment->one_step);
    put_algorithm(top, assessment);
    put_theorem1(section(top, "theorem1"), assessment);
    put_theorem2(section(top, "theorem2"), assessment);
    put_theorem3(section(top, "theorem3"), assessment);
    put(top, "theorem4", describe_theorem4(&assessment->design, &assessment->model));
    put_theorem5(section(top, "theorem5"), assessment);
    put(top, "resilience", describe_resilience(assessment));
}
