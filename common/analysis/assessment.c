#include "common/analysis/assessment.h"

#include <math.h>

#include "common/base/memory.h"
#include "common/design/bounds.h"

/* λ0 = s must not pass for λ0 > s by rounding, nor a rotation for a stable plant. */
#define TIE 1e-9

double assessment_needed_lambda0(const struct assessment *assessment, uint32_t attacked)
{
    double norm = assessment->design.norm_A;
    if (norm < 1 - 1e-12)
        return -INFINITY;
    return attacked + assessment->model.nodes * fmax(0, 1 - 1 / norm);
}

bool assessment_is_feasible(const struct assessment *assessment)
{
    return assessment->design.lambda0 > assessment->model.max_attacked + TIE;
}

bool assessment_is_certified(const struct assessment *assessment)
{
    return assessment->design.certified && proof_applies(&assessment->scenario->model);
}

static enum obstacle find_obstacle(const struct assessment *assessment)
{
    const struct paper_design *design = &assessment->design;
    const struct model *model = &assessment->model;
    if (design->certified)
        return OBSTACLE_NONE;
    if (design->lambda0 <= assessment_needed_lambda0(assessment, model->max_attacked) + TIE)
        return assessment_is_feasible(assessment) ? OBSTACLE_GROWTH : OBSTACLE_COVERAGE;
    if (isinf(design->p0))
        return OBSTACLE_ROUNDS;
    struct paper_design saturating = *design;
    struct model first = *model;
    first.algorithm = FILTER_DEFAULT;
    design_complete(&saturating, &first);
    return saturating.certified ? OBSTACLE_UNSATURATED : OBSTACLE_CONDITION;
}

bool assessment_begin(struct assessment *assessment, const struct scenario *scenario,
                      struct error *error)
{
    *assessment = (struct assessment){.scenario = scenario, .model = scenario->model};
    struct model *model = &assessment->model;
    struct model_problem problem;
    enum model_status status =
        design_network(&assessment->design, &assessment->spectrum, model, &problem);
    if (!scenario_accept(scenario, status, &problem, error))
        return false;
    if (!proof_applies(model))
        model->algorithm = FILTER_DEFAULT;
    memory_require(rows_init(&assessment->rows, scenario->model.C, model->nodes, model->dimension));
    memory_require(coverage_compute(&assessment->coverage, &assessment->rows, model->max_attacked,
                                    COVERAGE_FULL));
    assessment->design.lambda0 = assessment->coverage.lambda0;
    design_complete(&assessment->design, model);
    assessment->obstacle = find_obstacle(assessment);
    assessment->undecided =
        (assessment->obstacle == OBSTACLE_COVERAGE || assessment->obstacle == OBSTACLE_GROWTH) &&
        assessment_missing_nodes(assessment) == 0;
    return true;
}

void assessment_free(struct assessment *assessment)
{
    coverage_free(&assessment->coverage);
    rows_free(&assessment->rows);
}

uint32_t assessment_missing_nodes(const struct assessment *assessment)
{
    /* A new node adds at most 1 to λ0, and 1 − 1/‖A‖ to what is needed. */
    double lack = assessment_needed_lambda0(assessment, assessment->model.max_attacked) + TIE -
                  assessment->coverage.reached;
    if (lack < 0)
        return 0;
    return (uint32_t)fmin(1e9, floor(lack * fmax(1, assessment->design.norm_A)) + 1);
}

void assessment_weakest_set(const struct assessment *assessment, bool *members)
{
    const struct rows *rows = &assessment->rows;
    uint32_t *left = memory_copy(assessment->coverage.removed, rows->groups, sizeof *left);
    for (uint32_t node = 0; node < rows->nodes; node++) {
        members[node] = left[rows->group[node]] > 0;
        left[rows->group[node]] -= members[node];
    }
    free(left);
}

/* A number of three digits, a little above `value`. */
static double a_little_above(double value)
{
    double unit = pow(10, floor(log10(value)) - 2);
    return (floor(value / unit) + 1) * unit;
}

struct remedies assessment_remedies(const struct assessment *assessment)
{
    struct paper_design design = assessment->design;
    struct model model = assessment->model;
    struct remedies remedies = {.beta = tuning_at_rounds(&design, &model, model.rounds),
                                .rounds = tuning_keep_beta(&design, &model),
                                .both = tuning_least_rounds(&design, &model),
                                .initial_error_bound = NAN};
    model.consensus = CONSENSUS_CHEBYSHEV;
    remedies.chebyshev = tuning_least_rounds(&design, &model);
    if (remedies.both.found && remedies.chebyshev.rounds >= remedies.both.rounds)
        remedies.chebyshev.found = false;

    model = assessment->model;
    double radius = bounds_steady_radius(&design, &model, 0);
    if (radius > model.initial_error_bound && radius < 1e12) {
        model.initial_error_bound = a_little_above(radius);
        design_complete(&design, &model);
        if (design.certified)
            remedies.initial_error_bound = model.initial_error_bound;
    }
    return remedies;
}

/* The largest number of attacked sensors with λ0 > s + surplus. λ0 falls as s grows. */
static struct tolerance find_tolerance(const struct assessment *assessment, double surplus)
{
    const struct scenario *scenario = assessment->scenario;
    struct tolerance tolerance = {-1, true};
    int32_t own = (int32_t)scenario->model.max_attacked_sensors;
    int32_t failing = (int32_t)scenario->model.sensor_count;
    /* The scenario's own number goes first, so that the answer agrees with the verdict. */
    for (int32_t next = own; tolerance.sensors + 1 < failing;
         next = (tolerance.sensors + failing) / 2) {
        uint32_t attacked = scenario_attacked_nodes(scenario, next);
        double level = attacked + surplus + TIE;
        struct coverage coverage = assessment->coverage;
        if (next != own) {
            memory_require(
                coverage_compare(&coverage, &assessment->rows, attacked, COVERAGE_FULL / 4, level));
            coverage_free(&coverage);
        }
        if (coverage.lambda0 > level) {
            tolerance.sensors = next;
        } else {
            failing = next;
            tolerance.exact = coverage.reached <= level;
        }
    }
    return tolerance;
}

static void add_resilience(struct assessment *assessment, uint32_t sensors)
{
    struct paper_design design = assessment->design;
    struct model model = assessment->model;
    struct coverage coverage = assessment->coverage;
    model.max_attacked = scenario_attacked_nodes(assessment->scenario, sensors);
    if (sensors != assessment->scenario->model.max_attacked_sensors) {
        memory_require(
            coverage_compute(&coverage, &assessment->rows, model.max_attacked, COVERAGE_EACH_S));
        coverage_free(&coverage);
    }
    design.lambda0 = coverage.lambda0;
    design_complete(&design, &model);
    struct resilience *row = &assessment->resilience[assessment->resilience_count++];
    *row = (struct resilience){.sensors = sensors,
                               .lambda0 = coverage.lambda0,
                               .exact = coverage.exact,
                               .bound = bounds_limit(&design, &model, 0),
                               .f = bounds_resilience(&design, &model)};
    model.consensus = CONSENSUS_PLAIN;
    row->plain = tuning_least_rounds(&design, &model);
    model.consensus = CONSENSUS_CHEBYSHEV;
    row->chebyshev = tuning_least_rounds(&design, &model);
}

/* Evenly from 0 to the first that Theorem 2 rules out, and the scenario's own number. */
static void assess_resilience(struct assessment *assessment)
{
    uint32_t own = assessment->scenario->model.max_attacked_sensors;
    uint32_t last = (uint32_t)(assessment->feasible.sensors + 1);
    last = MIN_OF(last, assessment->scenario->model.sensor_count - 1);
    uint32_t gaps = MIN_OF(last, RESILIENCE_ROWS - 1);
    for (uint32_t sensors = 0, row = 0; sensors <= MAX_OF(last, own); sensors++) {
        bool due = row <= gaps && sensors * gaps >= row * last;
        if (due || sensors == own)
            add_resilience(assessment, sensors);
        row += due;
    }
}

void assessment_complete(struct assessment *assessment)
{
    const struct scenario *scenario = assessment->scenario;
    double surplus = assessment_needed_lambda0(assessment, 0);
    assessment->feasible = find_tolerance(assessment, 0);
    if (surplus < 0)
        assessment->reachable = (struct tolerance){(int32_t)scenario->model.sensor_count - 1, true};
    else
        assessment->reachable =
            surplus == 0 ? assessment->feasible : find_tolerance(assessment, surplus);
    assessment->gains =
        gains_compute(&assessment->rows, &assessment->model, &assessment->design, COVERAGE_FULL);
    assessment->one_step = observability_one_step(&assessment->rows, COVERAGE_FULL / 2);
    assessment->sparse =
        observability_over_time(&assessment->rows, assessment->model.A, COVERAGE_FULL / 2);
    /* What one step determines, more steps do too. */
    assessment->sparse.least = MAX_OF(assessment->sparse.least, assessment->one_step.least);
    assessment->sparse.most = MAX_OF(assessment->sparse.most, assessment->sparse.least);
    assess_resilience(assessment);
}
