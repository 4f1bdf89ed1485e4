#include "common/fault/proof_restart.h"

#include "common/base/memory.h"
#include "common/design/proof.h"
#include "common/filter/kernel.h"

enum { REFINEMENTS = 50 };

struct residual {
    double value; /* NaN where the reading is missing. */
    uint32_t node;
};

struct measurement {
    const struct scenario *scenario;
    const struct paper_design *design;
    double *readings, *average, *centre;
    struct residual *residuals;
    double rounding;
};

static bool is_wanted(const struct step_outcome *outcome, const struct scenario *scenario,
                      const struct design *design)
{
    const struct filter_entry *filter = filter_of(&scenario->model);
    if (!filter->paper_analysis || (!paper_design_of(design)->certified && !filter->excludes))
        return false;
    bool wanted = false;
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        const struct report *report = outcome->reports[i];
        /* With equal sets, every node that another counts as detected knows it and stays out. */
        if (!report || report->unsettled || report->detected > scenario->model.max_attacked ||
            report->detected_hash != outcome->reports[0]->detected_hash)
            return false;
        wanted |= report->paused || (report->overdriven && design->certified);
    }
    return wanted;
}

static const double *estimate_of(const struct step_outcome *outcome,
                                 const struct scenario *scenario, uint32_t node)
{
    uint32_t owner = scenario->model.owner[node];
    size_t output = node - scenario->model.sensors[owner].first_node;
    return outcome->reports[owner]->estimates + output * scenario->model.dimension;
}

/* Fills the readings and the average, and returns the norm of all deviations from it together. */
static double gather(struct measurement *measurement, const struct step_outcome *outcome)
{
    const struct scenario *scenario = measurement->scenario;
    uint32_t n = scenario->model.dimension, nodes = scenario->model.nodes;
    for (uint32_t node = 0; node < nodes; node++) {
        uint32_t owner = scenario->model.owner[node];
        measurement->readings[node] =
            outcome->reports[owner]->readings[node - scenario->model.sensors[owner].first_node];
        for (uint32_t j = 0; j < n; j++)
            measurement->average[j] += estimate_of(outcome, scenario, node)[j] / nodes;
    }
    for (uint32_t j = 0; j < n; j++) {
        measurement->centre[j] = measurement->average[j];
        measurement->rounding += 0x1p-42 * fabs(measurement->average[j]);
    }
    double squares = 0, distance;
    for (uint32_t node = 0; node < nodes; node++) {
        kernel_distance(n, estimate_of(outcome, scenario, node), measurement->average, &distance);
        squares += distance * distance;
    }
    return sqrt(squares);
}

static int smallest_first(const void *left, const void *right)
{
    const struct residual *a = left, *b = right;
    double first = outcome_worse(0, fabs(a->value)), second = outcome_worse(0, fabs(b->value));
    return first != second ? (first < second ? -1 : 1) : (a->node > b->node) - (a->node < b->node);
}

/*
 * A proven limit on the state's distance from the centre. Leave out the k largest residuals r:
 * the honest nodes among the rest still give (λ0 − k)·distance² ≤ Σ (|r| + b_v)².
 */
static double distance_from_centre(struct measurement *measurement)
{
    const struct scenario *scenario = measurement->scenario;
    size_t n = scenario->model.dimension, nodes = scenario->model.nodes;
    for (uint32_t node = 0; node < nodes; node++) {
        measurement->residuals[node].node = node;
        kernel_innovation(n, scenario->model.C + node * n, scenario->model.norm_C[node],
                          measurement->centre, &measurement->readings[node],
                          &measurement->residuals[node].value);
    }
    qsort(measurement->residuals, nodes, sizeof *measurement->residuals, smallest_first);
    double squares = 0, best = INFINITY;
    for (size_t kept = 1; kept <= nodes; kept++) {
        double size = fabs(measurement->residuals[kept - 1].value) +
                      scenario->model.sensor_noise_bound + measurement->rounding;
        double strength = measurement->design->lambda0 * (1 - 1e-9) - (double)(nodes - kept);
        squares += size * size;
        if (strength > 0)
            best = fmin(best, sqrt(squares / strength));
    }
    return best;
}

/* Any centre is sound; one that fits the N − s closest readings better proves more. */
static void move_centre(struct measurement *measurement)
{
    const struct model *model = &measurement->scenario->model;
    uint32_t kept = model->nodes - model->max_attacked;
    for (uint32_t i = 0; i < kept && isfinite(measurement->residuals[i].value); i++) {
        double pull = measurement->residuals[i].value / kept;
        const double *C = measurement->scenario->model.C +
                          (size_t)measurement->residuals[i].node * model->dimension;
        kernel_correct(model->dimension, C, &pull, INFINITY, measurement->centre);
    }
}

static bool measure_radius(struct measurement *measurement, double acceptable, double *radius)
{
    const struct model *model = &measurement->scenario->model;
    for (int attempt = 0; attempt < REFINEMENTS; attempt++) {
        kernel_distance(model->dimension, measurement->centre, measurement->average, radius);
        *radius += distance_from_centre(measurement);
        if (!isfinite(*radius))
            return false;
        /* From a larger radius the recursion would stay true, but grow for ever. */
        if (*radius <= acceptable || proof_contracts(measurement->design, model, *radius))
            return true;
        move_centre(measurement);
    }
    return false;
}

bool proof_restart_measure(const struct step_outcome *outcome, const struct scenario *scenario,
                           const struct design *design, struct proof *measured)
{
    if (!is_wanted(outcome, scenario, design))
        return false;
    const struct model *model = &scenario->model;
    struct measurement measurement = {
        .scenario = scenario,
        .design = paper_design_of(design),
        .readings = memory_new(model->nodes, sizeof(double)),
        .average = memory_new(model->dimension, sizeof(double)),
        .centre = memory_new(model->dimension, sizeof(double)),
        .residuals = memory_new(model->nodes, sizeof(struct residual)),
    };
    double held = INFINITY;
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++)
        held = fmin(held, outcome->reports[i]->radius);
    measured->spread = gather(&measurement, outcome);
    /* q0 is built on p ≤ p0. */
    bool proven =
        measured->spread <= measurement.design->p0 + measurement.rounding &&
        measure_radius(&measurement, fmax(held, model->initial_error_bound), &measured->radius);
    free(measurement.readings);
    free(measurement.average);
    free(measurement.centre);
    free(measurement.residuals);
    return proven;
}
