#include "daemon/sensorctl/check/wording.h"

#include <ctype.h>
#include <math.h>

#include "common/analysis/drift.h"
#include "common/base/memory.h"
#include "common/design/bounds.h"
#include "common/paper/paper.h"
#include "daemon/sensorctl/check/names.h"

double wording_upward(double bound)
{
    if (!isnormal(bound))
        return bound;
    double unit = pow(10, floor(log10(bound)) - 3);
    return ceil(bound / unit * (1 - 1e-14)) * unit;
}

json_t *wording_take(struct buffer *text)
{
    json_t *string = json_string(buffer_text(text));
    buffer_free(text);
    return string;
}

static void add_ids(struct buffer *text, json_t *ids)
{
    names_print(text, ids);
    json_decref(ids);
}

static void add_direction(struct buffer *text, const struct assessment *assessment)
{
    json_t *direction = names_direction(assessment), *names = names_states(assessment->scenario);
    names_print_direction(text, direction, names);
    json_decref(direction);
    json_decref(names);
}

static void add_least_rounds(struct buffer *text, const struct assessment *assessment)
{
    uint32_t least = design_least_rounds(&assessment->design, &assessment->model);
    if (least > LIMIT_ROUNDS)
        buffer_printf(text, "the least L is above the limit of %d.", LIMIT_ROUNDS);
    else
        buffer_printf(text, "the least L is %u.", least);
}

/* Algorithm 2 can first stop saturating at step 2, with every attacker found at step 1. */
static bool may_lapse(const struct assessment *assessment)
{
    return filter_of(&assessment->model)->excludes && assessment->design.certified &&
           assessment->design.contraction > 0 &&
           bounds_unsaturated_from(&assessment->design, &assessment->model) > 2;
}

static void add_guarantee(struct buffer *text, const struct assessment *assessment)
{
    const struct paper_design *design = &assessment->design;
    const struct model *model = &assessment->model;
    uint32_t attacked = assessment->scenario->model.max_attacked_sensors;
    if (attacked)
        buffer_printf(text, "with %s %u of the %u sensors attacked%s",
                      filter_of(model)->excludes ? "one fixed set of up to" : "any", attacked,
                      assessment->scenario->model.sensor_count,
                      filter_of(model)->excludes ? "" : " at each step");
    else
        buffer_printf(text, "with no sensor attacked");
    buffer_printf(text,
                  ", every sensor's error stays within %.4g, and within %.4g in the long run.",
                  wording_upward(bounds_uniform(design, model)),
                  wording_upward(bounds_limit(design, model, 0)));
}

json_t *wording_verdict(const struct assessment *assessment)
{
    const struct model *model = &assessment->scenario->model;
    struct buffer text = {0};
    if (!proof_applies(model)) {
        buffer_printf(&text,
                      "Not certified: there is no proof for %s. Algorithm 1 with these "
                      "settings would %sbe certified%s",
                      model->gaussian ? "this filter under Gaussian noise"
                                      : filter_of(model)->unproven,
                      assessment->design.certified ? "" : "not ",
                      assessment->design.certified ? ": " : " either.");
    } else if (assessment->design.certified) {
        buffer_printf(&text, "Certified%s: ",
                      may_lapse(assessment) ? " while corrections stay within β (see the caution)"
                                            : "");
    } else if (filter_of(model)->excludes && isinf(assessment->design.p0)) {
        buffer_printf(&text, "Not certified, and a run is refused: Algorithm 2 has no threshold "
                             "with so few rounds; ");
        add_least_rounds(&text, assessment);
    } else {
        buffer_printf(&text, "Not certified: the scenario runs, but no bound on its error is "
                             "proven.");
    }
    if (assessment->design.certified)
        add_guarantee(&text, assessment);
    return wording_take(&text);
}

/* False if each direction of the state is measured by some sensor. */
static bool explain_unmeasured(struct buffer *text, const struct assessment *assessment)
{
    struct coverage all;
    memory_require(coverage_compute(&all, &assessment->rows, 0, COVERAGE_EACH_S));
    bool hidden = all.reached < 1e-9;
    if (hidden) {
        struct assessment unattacked = *assessment;
        bool *states = memory_new(assessment->model.dimension, sizeof *states);
        unattacked.coverage = all;
        buffer_printf(text, "No sensor measures ");
        if (drift_unmeasured(&assessment->model, states))
            drift_name_states(text, assessment->scenario, states);
        else
            add_direction(text, &unattacked);
        buffer_printf(text, " directly, so λ0 = 0 even with no attack. The paper's proof needs "
                            "every state measured, so no β and no number of rounds can certify "
                            "this scenario.");
        free(states);
    }
    coverage_free(&all);
    return hidden;
}

static void explain_coverage(struct buffer *text, const struct assessment *assessment)
{
    const struct coverage *coverage = &assessment->coverage;
    uint32_t attacked = assessment->model.max_attacked;
    if (coverage->exact)
        buffer_printf(text, "λ0 = %.6g", coverage->lambda0);
    else
        buffer_printf(text, "λ0 is from %.6g to %.6g (the exact value is out of reach)",
                      coverage->lambda0, coverage->reached);
    if (assessment->obstacle == OBSTACLE_COVERAGE)
        buffer_printf(text, ", but Theorem 2 needs λ0 > s = %u", attacked);
    else
        buffer_printf(text, ", above s = %u, but a plant with ‖A‖ = %.6g needs λ0 > %.6g", attacked,
                      assessment->design.norm_A, assessment_needed_lambda0(assessment, attacked));
    buffer_printf(text, assessment->undecided
                            ? ". That may hold, but it could not be proven. "
                            : ", so no β and no number of rounds can certify it. ");
    if (attacked) {
        buffer_printf(text, "The weakest set%s is ", coverage->exact ? "" : " found");
        add_ids(text, names_weakest(assessment));
        buffer_printf(text, ": if these lie, the others see least of ");
    } else {
        buffer_printf(text, "The sensors see least of ");
    }
    buffer_printf(text, "the state direction ");
    add_direction(text, assessment);
    buffer_printf(text, ".");
    /* λ0 is at most N/n, however many sensors there are. */
    double n = assessment->model.dimension;
    if (assessment->design.norm_A * (n - 1) >= n)
        buffer_printf(text,
                      " No number of sensors is enough unless ‖A‖ < %.6g, as it may be with a "
                      "shorter step or other units.",
                      n / (n - 1));
}

json_t *wording_reason(const struct assessment *assessment)
{
    const struct paper_design *design = &assessment->design;
    const struct model *model = &assessment->model;
    struct buffer text = {0};
    switch (assessment->obstacle) {
    case OBSTACLE_NONE:
        return json_null();
    case OBSTACLE_COVERAGE:
    case OBSTACLE_GROWTH:
        if (!explain_unmeasured(&text, assessment))
            explain_coverage(&text, assessment);
        break;
    case OBSTACLE_ROUNDS:
        buffer_printf(&text,
                      "With L = %u, the plant can spread the estimates as fast as consensus draws "
                      "them together: ‖A‖ times the contraction is %.6g. To bring that below 1, ",
                      model->rounds, design->norm_A * design->contraction);
        add_least_rounds(&text, assessment);
        break;
    case OBSTACLE_CONDITION:
        buffer_printf(
            &text,
            "Theorem 1's condition fails with β = %g and L = %u. From an error of "
            "η0 = %g, a step is proven to gain η0(1 − F(η0)) = %.6g, while attacks, noise "
            "and disagreement can add q0 = %.6g.",
            model->beta, model->rounds, model->initial_error_bound, bounds_pull(design, model),
            design->q0);
        break;
    case OBSTACLE_UNSATURATED:
        buffer_printf(
            &text,
            "With s = 0 Algorithm 2 never saturates. An honest correction can reach %.6g, "
            "but the proof needs it within β = %g.",
            proof_threshold(design, model, model->initial_error_bound + design->p0), model->beta);
        break;
    }
    return wording_take(&text);
}

static void caution_detection(json_t *list, const struct assessment *assessment)
{
    const struct paper_design *design = &assessment->design;
    const struct model *model = &assessment->model;
    if (model->max_attacked && isfinite(design->p0) && proof_threshold_diverges(design, model))
        json_array_append_new(
            list, json_sprintf("Algorithm 2's threshold diverges: it starts at %.4g and grows "
                               "without limit, so an attack that is not found in the first steps "
                               "may never be.",
                               proof_threshold(design, model, model->initial_error_bound)));
    if (!may_lapse(assessment))
        return;
    struct buffer text = {0};
    uint32_t from = bounds_unsaturated_from(design, model);
    buffer_printf(&text, "Once all s attacked sensors are detected, Algorithm 2 stops saturating, "
                         "and the proof holds only while corrections stay within β. ");
    if (from == BOUNDS_NEVER)
        buffer_printf(&text, "With this β that is never assured");
    else
        buffer_printf(&text, "That is assured only from step %u", from);
    buffer_printf(&text, "; a run withholds its bound if one does not. sensorctl tune looks for a "
                         "β without this gap.");
    json_array_append_new(list, wording_take(&text));
}

json_t *wording_cautions(const struct assessment *assessment)
{
    const struct scenario *scenario = assessment->scenario;
    json_t *list = json_array();
    struct buffer text = {0};
    if (drift_describe(&text, scenario) != DRIFT_NONE) {
        text.text[0] = (char)toupper((unsigned char)text.text[0]);
        buffer_printf(&text, ".");
        json_array_append_new(list, wording_take(&text));
    }
    if (filter_of(&scenario->model)->excludes)
        caution_detection(list, assessment);
    json_t *ids = names_short_of_neighbours(scenario);
    if (paper_neighbours_needed(&scenario->model) && json_array_size(ids)) {
        buffer_printf(&text, "LFRE needs 2f + 1 = %u neighbours at each sensor. These have fewer: ",
                      2 * scenario->model.max_attacked + 1);
        names_print(&text, ids);
        buffer_printf(&text, ".");
        json_array_append_new(list, wording_take(&text));
    }
    json_decref(ids);
    if (scenario->fault_count && assessment_is_certified(assessment))
        json_array_append_new(list, json_string("The scenario injects faults. The proof assumes "
                                                "none, so a run's bound pauses around them."));
    return list;
}
