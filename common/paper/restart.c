/*
 * Restarts the proof after a fault, from one step's estimates and readings alone.
 *
 * Every sensor must have reported, and all must hold the same detected set. The proof has two
 * quantities. The disagreement p is the norm of all deviations from the average estimate x̄, and ρ
 * limits the error of x̄. To find ρ, take any point c and the residuals r_i = y_i − C_i·c, and leave
 * out the k largest or missing ones. Every honest node has |C_i(x − c)| ≤ |r_i| + b_v. The honest
 * ones that remain have a Gram matrix of at least λ0 − k, because each row left out takes at most 1
 * from it. So for any k < λ0,
 *
 *     ‖x − x̄‖ ≤ ‖c − x̄‖ + √( Σ (|r_i| + b_v)² / (λ0 − k) )
 *
 * This tries c = x̄, and then points that fit the readings better. The proof restarts if p ≤ p0, and
 * the recursion would not grow from that ρ or already stands above it. Each sensor goes on from the
 * larger of its own values and the measured ones. Frames carry the step of the restart, and a
 * mismatch voids the proof again, so a restart that reaches only some sensors does no harm.
 */
#include "common/core/allocate.h"
#include "common/filter/kernel.h"
#include "common/paper/algorithm.h"

enum { REFINEMENTS = 50 };

struct residual {
    double value; /* NaN where the reading is missing. */
    uint32_t node;
};

struct measurement {
    const struct model *model;
    const struct paper_design *design;
    double *readings, *average, *centre;
    struct residual *residuals;
    double rounding;
};

static bool is_wanted(const struct report *const *reports, const struct model *model,
                      const struct design *design)
{
    if (!paper_design_of(design)->certified && !filter_of(model)->excludes)
        return false;
    bool wanted = false;
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        const struct report *report = reports[i];
        /* With equal sets, every node that another counts as detected knows it and stays out. */
        if (!report || report->unsettled || report->detected > model->max_attacked ||
            report->detected_hash != reports[0]->detected_hash)
            return false;
        wanted |= report->paused || (report->overdriven && design->certified);
    }
    return wanted;
}

static const double *estimate_of(const struct report *const *reports, const struct model *model,
                                 uint32_t node)
{
    uint32_t owner = model->owner[node];
    size_t output = node - model->sensors[owner].first_node;
    return reports[owner]->estimates + output * model->dimension;
}

/* Fills the readings and the average, and returns the norm of all deviations from it together. */
static double gather(struct measurement *measurement, const struct report *const *reports)
{
    const struct model *model = measurement->model;
    uint32_t n = model->dimension, nodes = model->nodes;
    for (uint32_t node = 0; node < nodes; node++) {
        uint32_t owner = model->owner[node];
        measurement->readings[node] =
            reports[owner]->readings[node - model->sensors[owner].first_node] - model->offset[node];
        for (uint32_t j = 0; j < n; j++)
            measurement->average[j] += estimate_of(reports, model, node)[j] / nodes;
    }
    for (uint32_t j = 0; j < n; j++) {
        measurement->centre[j] = measurement->average[j];
        measurement->rounding += 0x1p-42 * fabs(measurement->average[j]);
    }
    double squares = 0, distance;
    for (uint32_t node = 0; node < nodes; node++) {
        kernel_distance(n, estimate_of(reports, model, node), measurement->average, &distance);
        squares += distance * distance;
    }
    return sqrt(squares);
}

static double size_of(const struct residual *residual)
{
    return isnan(residual->value) ? INFINITY : fabs(residual->value);
}

static int smallest_first(const void *left, const void *right)
{
    const struct residual *a = left, *b = right;
    double first = size_of(a), second = size_of(b);
    return first != second ? (first < second ? -1 : 1) : (a->node > b->node) - (a->node < b->node);
}

/*
 * A proven limit on the state's distance from the centre. Leave out the k largest residuals r:
 * the honest nodes among the rest still give (λ0 − k)·distance² ≤ Σ (|r| + b_v)².
 */
static double distance_from_centre(struct measurement *measurement)
{
    const struct model *model = measurement->model;
    size_t n = model->dimension, nodes = model->nodes;
    for (uint32_t node = 0; node < nodes; node++) {
        measurement->residuals[node].node = node;
        kernel_innovation(n, model->C + node * n, model->norm_C[node], measurement->centre,
                          &measurement->readings[node], &measurement->residuals[node].value);
    }
    qsort(measurement->residuals, nodes, sizeof *measurement->residuals, smallest_first);
    double squares = 0, best = INFINITY;
    for (size_t kept = 1; kept <= nodes; kept++) {
        double size = fabs(measurement->residuals[kept - 1].value) + model->sensor_noise_bound +
                      measurement->rounding;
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
    const struct model *model = measurement->model;
    uint32_t kept = model->nodes - model->max_attacked;
    for (uint32_t i = 0; i < kept && isfinite(measurement->residuals[i].value); i++) {
        double pull = measurement->residuals[i].value / kept;
        const double *C =
            measurement->model->C + (size_t)measurement->residuals[i].node * model->dimension;
        kernel_correct(model->dimension, C, &pull, INFINITY, measurement->centre);
    }
}

static bool measure_radius(struct measurement *measurement, double acceptable, double *radius)
{
    const struct model *model = measurement->model;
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

bool paper_measure_proof(const struct report *const *reports, const struct model *model,
                         const struct design *design, struct proof *measured)
{
    if (!is_wanted(reports, model, design))
        return false;
    bool enough = true;
    struct measurement measurement = {
        .model = model,
        .design = paper_design_of(design),
        .readings = allocate(model->nodes, sizeof(double), &enough),
        .average = allocate(model->dimension, sizeof(double), &enough),
        .centre = allocate(model->dimension, sizeof(double), &enough),
        .residuals = allocate(model->nodes, sizeof(struct residual), &enough),
    };
    double held = INFINITY;
    for (uint32_t i = 0; i < model->sensor_count; i++)
        held = fmin(held, reports[i]->radius);
    if (enough)
        measured->spread = gather(&measurement, reports);
    /* q0 is built on p ≤ p0. */
    bool proven =
        enough && measured->spread <= measurement.design->p0 + measurement.rounding &&
        measure_radius(&measurement, fmax(held, model->initial_error_bound), &measured->radius);
    free(measurement.readings);
    free(measurement.average);
    free(measurement.centre);
    free(measurement.residuals);
    return proven;
}
