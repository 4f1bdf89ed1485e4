#include "common/guarded/fit.h"

/* A claim fits badly if its residual, allowing for its leverage, is this many times its radius. */
#define BAD_FIT 2.5
/* Allows for the rounding in Y⁻¹. */
#define SLACK (1 + 1e-5)
enum { MOST_REFINEMENTS = 4 };

void fit_lay_out(struct fit *fit, const struct guarded_design *design, struct arena *arena)
{
    size_t n = design->process.n;
    fit->design = design;
    ARENA_TAKE(arena, fit->suspect, design->sensors);
    ARENA_TAKE(arena, fit->radius, design->claim_count);
    ARENA_TAKE(arena, fit->centre, n);
    ARENA_TAKE(arena, fit->residual, design->rows.rows);
    ARENA_TAKE(arena, fit->misfit, design->sensors);
    ARENA_TAKE(arena, fit->room, design->sensors);
    ARENA_TAKE(arena, fit->gradient, n);
    ARENA_TAKE(arena, fit->move, n);
    ARENA_TAKE(arena, fit->top, design->sensors);
    weights_lay_out(&fit->weights, design, arena);
}

static void clear_suspects(struct fit *fit)
{
    memset(fit->suspect, 0, fit->design->sensors);
}

void fit_reset(struct fit *fit)
{
    clear_suspects(fit);
    fit->weights.made = false;
}

/* Sets the residuals at the centre, and the move that would bring it to the best fit. */
static void find_move(struct fit *fit, const struct evidence *evidence)
{
    const struct guarded_design *design = fit->design;
    size_t n = design->process.n;
    vector_fill(fit->gradient, 0, n);
    for (uint32_t c = 0; c < design->claim_count; c++) {
        const struct claim *claim = &design->claims[c];
        if (evidence->radius[c] == INFINITY)
            continue;
        for (uint32_t row = claim->first_row; row < claim->first_row + claim->rows; row++) {
            fit->residual[row] =
                evidence->centre[row] - sparse_dot(&design->rows, row, fit->centre);
            sparse_add(fit->gradient, fit->weights.weight[c] * fit->residual[row], &design->rows,
                       row);
        }
    }
    matrix_multiply(fit->move, fit->gradient, fit->weights.inverse, 1, n, n);
    fit->inexact = sqrt(fabs(vector_dot(fit->gradient, fit->move, n)));
}

static double residual_of(const struct fit *fit, uint32_t claim)
{
    const struct claim *of = &fit->design->claims[claim];
    return vector_norm(fit->residual + of->first_row, of->rows);
}

static void sum_by_sensor(struct fit *fit)
{
    const struct guarded_design *design = fit->design;
    vector_fill(fit->misfit, 0, design->sensors);
    vector_fill(fit->room, 0, design->sensors);
    fit->widening = 0;
    for (uint32_t c = 0; c < design->claim_count; c++) {
        double weight = fit->weights.weight[c];
        if (weight == 0)
            continue;
        double residual = residual_of(fit, c);
        fit->misfit[design->claims[c].sensor] += weight * residual * residual;
        fit->room[design->claims[c].sensor] += weight * fit->radius[c] * fit->radius[c];
        fit->widening = larger(fit->widening, fit->radius[c] / fit->weights.nominal[c]);
    }
    double worst = 1;
    for (uint32_t i = 0; i < design->sensors; i++)
        if (fit->misfit[i] > worst * fit->room[i])
            worst = fit->misfit[i] / fit->room[i];
    fit->straying = fit->widening * sqrt(worst);
}

/* Fits the claims of those who are neither convicted nor suspect. False if they are too few. */
static bool solve(struct fit *fit, const struct evidence *evidence, const double *guess,
                  const struct verdict *verdict)
{
    const struct guarded_design *design = fit->design;
    size_t n = design->process.n;
    for (uint32_t c = 0; c < design->claim_count; c++) {
        uint32_t sensor = design->claims[c].sensor;
        bool out = verdict->convicted[sensor] || fit->suspect[sensor];
        fit->radius[c] = out ? INFINITY : evidence->radius[c];
    }
    bool reused = weights_update(&fit->weights, fit->radius, verdict->liars);
    if (!fit->weights.regular)
        return false;
    /* Weights that serve twice are likely to serve for long, and repay the work. */
    if (reused)
        weights_sharpen(&fit->weights);
    vector_copy(fit->centre, guess, n);
    find_move(fit, evidence);
    for (int round = 0; round < MOST_REFINEMENTS && fit->inexact > 1e-6; round++) {
        vector_add(fit->centre, 1, fit->move, n);
        find_move(fit, evidence);
    }
    sum_by_sensor(fit);
    return isfinite(fit->inexact);
}

/* The kept sensor that fits worst, or DESIGN_NONE if none fits badly. */
static uint32_t find_worst(const struct fit *fit)
{
    const struct guarded_design *design = fit->design;
    uint32_t worst = DESIGN_NONE;
    double most = BAD_FIT * BAD_FIT;
    for (uint32_t c = 0; c < design->claim_count; c++) {
        uint32_t sensor = design->claims[c].sensor;
        if (fit->radius[c] == INFINITY || design->members[sensor].trusted)
            continue;
        double residual = residual_of(fit, c);
        double scale =
            fit->radius[c] * fit->radius[c] * larger(1 - fit->weights.leverage[sensor], 1e-3);
        if (residual * residual > most * scale) {
            most = residual * residual / scale;
            worst = sensor;
        }
    }
    return worst;
}

static uint32_t count_suspects(struct fit *fit, const struct verdict *verdict)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < fit->design->sensors; i++) {
        fit->suspect[i] &= !verdict->convicted[i];
        count += fit->suspect[i];
    }
    return count;
}

/* Leaves out the worst sensor, again and again, until the rest agree or k are out. */
static bool choose(struct fit *fit, const struct evidence *evidence, const double *guess,
                   const struct verdict *verdict)
{
    uint32_t count = count_suspects(fit, verdict);
    bool inherited = count > 0;
    for (;;) {
        bool solved = count <= verdict->liars && solve(fit, evidence, guess, verdict);
        uint32_t worst = solved ? find_worst(fit) : DESIGN_NONE;
        if (worst != DESIGN_NONE && count < verdict->liars) {
            fit->suspect[worst] = true;
            count++;
        } else if (inherited && (!solved || worst != DESIGN_NONE)) {
            clear_suspects(fit);
            count = 0;
            inherited = false;
        } else {
            return solved;
        }
    }
}

/* Sets ρ from (1 − μ)·ρ² − 2·D·√μ·ρ ≤ S. It is infinite if μ ≥ 1. False if there is no root. */
static bool find_rho(struct fit *fit, uint32_t liars)
{
    const struct guarded_design *design = fit->design;
    double mu = weights_influence(&fit->weights, liars);
    fit->rho = INFINITY;
    if (mu >= 1)
        return true;
    double S = 0, size = 0;
    vector_fill(fit->top, 0, liars);
    for (uint32_t i = 0; i < design->sensors; i++)
        if (!design->members[i].trusted)
            top_offer(fit->top, liars, fit->misfit[i]);
    double half = sqrt(mu * vector_sum(fit->top, liars)) + fit->inexact;
    /* A sensor whose term is positive is taken to be honest, which covers fewer than k liars. */
    vector_fill(fit->top, 0, liars);
    for (uint32_t i = 0; i < design->sensors; i++) {
        S += fit->room[i] - fit->misfit[i];
        size += fit->room[i] + fit->misfit[i];
        if (!design->members[i].trusted)
            top_offer(fit->top, liars, fit->misfit[i] - fit->room[i]);
    }
    S += vector_sum(fit->top, liars) + 1e-9 * size;
    double discriminant = half * half + (1 - mu) * S;
    if (isfinite(discriminant) && discriminant >= 0)
        fit->rho = SLACK * (half + sqrt(discriminant)) / (1 - mu);
    return !(discriminant < 0);
}

/* The second bound on |q·(x − centre)|, from weights_reach() and ‖q‖ in the norm of Y⁻¹. */
static double sharp_reach(const struct fit *fit, uint32_t liars, double honest, double lying,
                          double norm)
{
    double reach = honest * fit->widening + fit->inexact * norm;
    if (liars)
        reach += lying * fit->straying + fit->inexact * norm / (1 - fit->weights.overlap) * liars;
    return reach >= 0 ? SLACK * reach : INFINITY;
}

static void narrow(const struct fit *fit, struct verdict *verdict)
{
    const struct weights *weights = &fit->weights;
    size_t n = fit->design->process.n;
    for (uint32_t j = 0; j < n; j++) {
        double norm = sqrt(weights->inverse[j * n + j]), reach = fit->rho * norm;
        if (weights->sharpened)
            reach = smaller(sharp_reach(fit, verdict->liars, weights->honest_reach[j],
                                        weights->liar_reach[j], norm),
                            reach);
        reach += GUARDED_ROUNDING * fabs(fit->centre[j]);
        if (weights->seen[j])
            verdict_narrow(verdict, j,
                           (struct interval){fit->centre[j] - reach, fit->centre[j] + reach});
    }
}

/* Whether a claim that was left out misses the region, along the direction of its residual. */
static bool misses(struct fit *fit, const struct evidence *evidence, uint32_t c, uint32_t liars)
{
    const struct guarded_design *design = fit->design;
    const struct claim *claim = &design->claims[c];
    size_t n = design->process.n;
    double residual = residual_of(fit, c), excess = residual / SLACK - evidence->radius[c];
    if (!(excess > 0 && excess < INFINITY))
        return false;
    double *q = fit->gradient, *solved = fit->move, rounding = 0;
    vector_fill(q, 0, n);
    for (uint32_t row = claim->first_row; row < claim->first_row + claim->rows; row++)
        sparse_add(q, fit->residual[row] / residual, &design->rows, row);
    for (size_t j = 0; j < n; j++) {
        if (q[j] != 0 && !fit->weights.seen[j])
            return false;
        rounding += GUARDED_ROUNDING * fabs(q[j] * fit->centre[j]);
    }
    matrix_multiply(solved, q, fit->weights.inverse, 1, n, n);
    double norm = sqrt(vector_dot(q, solved, n)), honest, lying;
    if (excess > fit->rho * norm + rounding)
        return true;
    weights_sharpen(&fit->weights);
    weights_reach(&fit->weights, solved, &honest, &lying);
    return excess > sharp_reach(fit, liars, honest, lying, norm) + rounding;
}

/* Each conviction lowers k, which shrinks the region, which may convict another. */
static void conclude(struct fit *fit, const struct evidence *evidence, struct verdict *verdict)
{
    const struct guarded_design *design = fit->design;
    for (uint32_t liars = DESIGN_NONE; liars != verdict->liars && !verdict->refuted;) {
        liars = verdict->liars;
        verdict->refuted |= !find_rho(fit, liars);
        if (fit->rho == INFINITY)
            return;
        for (uint32_t c = 0; c < design->claim_count; c++) {
            uint32_t sensor = design->claims[c].sensor;
            if (fit->suspect[sensor] && !verdict->convicted[sensor] &&
                evidence->radius[c] < INFINITY && misses(fit, evidence, c, liars))
                verdict_convict(verdict, design, sensor);
        }
        narrow(fit, verdict);
    }
}

static void release_suspects(struct fit *fit, const struct evidence *evidence)
{
    for (uint32_t i = 0; i < fit->design->sensors; i++) {
        const struct member *member = &fit->design->members[i];
        if (!fit->suspect[i])
            continue;
        fit->suspect[i] = false;
        for (uint32_t c = member->first_claim; c < member->first_claim + member->claims; c++)
            fit->suspect[i] |= residual_of(fit, c) > BAD_FIT * evidence->radius[c];
    }
}

void fit_judge(struct fit *fit, const struct evidence *evidence, const double *guess,
               struct verdict *verdict)
{
    uint32_t liars = verdict->liars;
    fit->rho = INFINITY;
    bool solved = choose(fit, evidence, guess, verdict);
    bool any_out = count_suspects(fit, verdict) > 0;
    if (solved)
        conclude(fit, evidence, verdict);
    if (fit->rho < INFINITY) {
        release_suspects(fit, evidence);
        return;
    }
    /* The rest were too few for a region. With the suspects there may be one, though wider. */
    clear_suspects(fit);
    if (any_out && !verdict->refuted && liars == verdict->liars) {
        solved = solve(fit, evidence, guess, verdict);
        if (solved)
            conclude(fit, evidence, verdict);
    }
    /* With no region, the fit can still prove that the claims are not all true. */
    if (solved && fit->rho == INFINITY && !verdict->refuted)
        verdict->split |= !find_rho(fit, 0);
}
