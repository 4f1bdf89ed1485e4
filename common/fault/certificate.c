#include "common/fault/certificate.h"

#include "common/base/memory.h"
#include "common/filter/kernel.h"

enum { REFINEMENTS = 50 };

struct residual {
    double value; /* NaN where the reading is missing. */
    uint32_t node;
};

struct survey {
    const struct scenario *scenario;
    const struct design *design;
    double *readings, *average, *centre;
    struct residual *residuals;
    double rounding;
};

static bool is_wanted(const struct barrier *barrier, const struct scenario *scenario,
                      const struct design *design)
{
    if (!design->certified && scenario->model.algorithm != ALGORITHM_DETECTION)
        return false;
    bool wanted = false;
    for (uint32_t i = 0; i < scenario->sensor_count; i++) {
        const struct report *report = barrier->reports[i];
        /* With equal sets, every node that another counts as detected knows it and stays out. */
        if (!report || report->unsettled || report->detected > scenario->model.max_attacked ||
            report->detected_hash != barrier->reports[0]->detected_hash)
            return false;
        wanted |= report->paused || (report->overdriven && design->certified);
    }
    return wanted;
}

static const double *estimate_of(const struct barrier *barrier, const struct scenario *scenario,
                                 uint32_t node)
{
    uint32_t owner = scenario->owner[node];
    size_t output = node - scenario->sensors[owner].first_node;
    return barrier->reports[owner]->estimates + output * scenario->model.dimension;
}

/* Fills the readings and the average, and returns the norm of all deviations from it together. */
static double gather(struct survey *survey, const struct barrier *barrier)
{
    const struct scenario *scenario = survey->scenario;
    uint32_t n = scenario->model.dimension, nodes = scenario->model.nodes;
    for (uint32_t node = 0; node < nodes; node++) {
        uint32_t owner = scenario->owner[node];
        survey->readings[node] =
            barrier->reports[owner]->readings[node - scenario->sensors[owner].first_node];
        for (uint32_t j = 0; j < n; j++)
            survey->average[j] += estimate_of(barrier, scenario, node)[j] / nodes;
    }
    for (uint32_t j = 0; j < n; j++) {
        survey->centre[j] = survey->average[j];
        survey->rounding += 0x1p-42 * fabs(survey->average[j]);
    }
    double squares = 0, distance;
    for (uint32_t node = 0; node < nodes; node++) {
        kernel_distance(n, estimate_of(barrier, scenario, node), survey->average, &distance);
        squares += distance * distance;
    }
    return sqrt(squares);
}

static int smallest_first(const void *left, const void *right)
{
    const struct residual *a = left, *b = right;
    double first = barrier_worse(0, fabs(a->value)), second = barrier_worse(0, fabs(b->value));
    return first != second ? (first < second ? -1 : 1) : (a->node > b->node) - (a->node < b->node);
}

/*
 * A proven limit on the state's distance from the centre. Leave out the k largest residuals r:
 * the honest nodes among the rest still give (λ0 − k)·distance² ≤ Σ (|r| + b_v)².
 */
static double distance_from_centre(struct survey *survey)
{
    const struct scenario *scenario = survey->scenario;
    size_t n = scenario->model.dimension, nodes = scenario->model.nodes;
    for (uint32_t node = 0; node < nodes; node++) {
        survey->residuals[node].node = node;
        kernel_innovation(n, scenario->C + node * n, scenario->norm_C[node], survey->centre,
                          &survey->readings[node], &survey->residuals[node].value);
    }
    qsort(survey->residuals, nodes, sizeof *survey->residuals, smallest_first);
    double squares = 0, best = INFINITY;
    for (size_t kept = 1; kept <= nodes; kept++) {
        double size = fabs(survey->residuals[kept - 1].value) + scenario->model.sensor_noise_bound +
                      survey->rounding;
        double strength = survey->design->lambda0 * (1 - 1e-9) - (double)(nodes - kept);
        squares += size * size;
        if (strength > 0)
            best = fmin(best, sqrt(squares / strength));
    }
    return best;
}

/* Any centre is sound; one that fits the N − s closest readings better proves more. */
static void move_centre(struct survey *survey)
{
    const struct model *model = &survey->scenario->model;
    uint32_t kept = model->nodes - model->max_attacked;
    for (uint32_t i = 0; i < kept && isfinite(survey->residuals[i].value); i++) {
        double pull = survey->residuals[i].value / kept;
        const double *C =
            survey->scenario->C + (size_t)survey->residuals[i].node * model->dimension;
        kernel_correct(model->dimension, C, &pull, INFINITY, survey->centre);
    }
}

static bool measure_radius(struct survey *survey, double acceptable, double *radius)
{
    const struct model *model = &survey->scenario->model;
    for (int attempt = 0; attempt < REFINEMENTS; attempt++) {
        kernel_distance(model->dimension, survey->centre, survey->average, radius);
        *radius += distance_from_centre(survey);
        if (!isfinite(*radius))
            return false;
        /* From a larger radius the recursion would stay true, but grow for ever. */
        if (*radius <= acceptable || proof_contracts(survey->design, model, *radius))
            return true;
        move_centre(survey);
    }
    return false;
}

bool certificate_measure(const struct barrier *barrier, const struct scenario *scenario,
                         const struct design *design, struct proof *measured)
{
    if (!is_wanted(barrier, scenario, design))
        return false;
    const struct model *model = &scenario->model;
    struct survey survey = {
        .scenario = scenario,
        .design = design,
        .readings = memory_new(model->nodes, sizeof(double)),
        .average = memory_new(model->dimension, sizeof(double)),
        .centre = memory_new(model->dimension, sizeof(double)),
        .residuals = memory_new(model->nodes, sizeof(struct residual)),
    };
    double held = INFINITY;
    for (uint32_t i = 0; i < scenario->sensor_count; i++)
        held = fmin(held, barrier->reports[i]->radius);
    measured->spread = gather(&survey, barrier);
    /* q0 is built on p ≤ p0. */
    bool proven =
        measured->spread <= design->p0 + survey.rounding &&
        measure_radius(&survey, fmax(held, model->initial_error_bound), &measured->radius);
    free(survey.readings);
    free(survey.average);
    free(survey.centre);
    free(survey.residuals);
    return proven;
}
