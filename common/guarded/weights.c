#include "common/guarded/weights.h"

/* A claim keeps its weight until its radius has changed by this factor. */
#define TOLERATED 1.25
/* Y counts as singular if, scaled to a unit diagonal, its inverse has a larger trace than this. */
#define WORST_CONDITION 1e9
/* What the rounding in Y⁻¹ may add to a leverage. */
#define INFLUENCE_SLACK 1e-5
#define WANTED_INFLUENCE 0.95
enum { MOST_FLATTENINGS = 8 };

#define EACH_CLAIM(c, member)                                                                      \
    for (uint32_t c = (member)->first_claim; (c) < (member)->first_claim + (member)->claims; (c)++)

void weights_lay_out(struct weights *weights, const struct guarded_design *design,
                     struct arena *arena)
{
    size_t n = design->process.n, most = design->most_rows;
    weights->design = design;
    ARENA_TAKE(arena, weights->nominal, design->claim_count);
    ARENA_TAKE(arena, weights->weight, design->claim_count);
    ARENA_TAKE(arena, weights->seen, n);
    ARENA_TAKE(arena, weights->inverse, n * n);
    ARENA_TAKE(arena, weights->leverage, design->sensors);
    ARENA_TAKE(arena, weights->largest, design->sensors);
    ARENA_TAKE(arena, weights->size, design->sensors);
    ARENA_TAKE(arena, weights->error, design->sensors);
    ARENA_TAKE(arena, weights->honest_reach, n);
    ARENA_TAKE(arena, weights->liar_reach, n);
    ARENA_TAKE(arena, weights->Y, n * n);
    ARENA_TAKE(arena, weights->work, 2 * most * most + n);
    ARENA_TAKE(arena, weights->rows, design->rows.rows);
    ARENA_TAKE(arena, weights->pull, 2 * (size_t)design->sensors);
    ARENA_TAKE(arena, weights->top, design->sensors);
}

/* Also sets weights->rows to the root of each row's weight. */
static void invert(struct weights *weights)
{
    const struct guarded_design *design = weights->design;
    size_t n = design->process.n;
    vector_fill(weights->Y, 0, n * n);
    for (uint32_t c = 0; c < design->claim_count; c++) {
        const struct claim *claim = &design->claims[c];
        vector_fill(weights->rows + claim->first_row, sqrt(weights->weight[c]), claim->rows);
        for (uint32_t k = 0; weights->weight[c] > 0 && k < claim->rows; k++)
            sparse_add_square(weights->Y, n, weights->weight[c], &design->rows,
                              claim->first_row + k);
    }
    for (size_t j = 0; j < n; j++) {
        weights->seen[j] = weights->Y[j * n + j] > 0;
        if (!weights->seen[j])
            weights->Y[j * n + j] = 1;
        weights->work[j] = weights->Y[j * n + j];
    }
    weights->regular = matrix_invert(weights->inverse, weights->Y, n, 1 / WORST_CONDITION);
    /* Small pivots compound, so only the inverse shows how much rounding can have done. */
    double condition = 0;
    for (size_t j = 0; j < n; j++)
        condition += weights->work[j] * fabs(weights->inverse[j * n + j]);
    weights->regular &= condition < WORST_CONDITION;
}

static void find_leverages(struct weights *weights)
{
    const struct guarded_design *design = weights->design;
    vector_fill(weights->largest, 0, weights->liars);
    for (uint32_t i = 0; i < design->sensors; i++) {
        const struct member *member = &design->members[i];
        size_t m = member->rows;
        const double *root = weights->rows + member->first_row;
        double *block = weights->work;
        for (uint32_t a = 0; a < m; a++)
            for (uint32_t b = 0; b <= a; b++)
                block[a * m + b] = block[b * m + a] =
                    root[a] * root[b] *
                    sparse_form(&design->rows, member->first_row + a, weights->inverse,
                                design->process.n, member->first_row + b);
        weights->leverage[i] =
            m ? smaller(matrix_largest_eigenvalue(block, m, block + m * m), 1) : 0;
        if (!member->trusted)
            top_offer(weights->largest, weights->liars, weights->leverage[i]);
    }
}

/* Lowers the weights of sensors with much leverage. False if there is none that it can help. */
static bool flatten(struct weights *weights)
{
    const struct guarded_design *design = weights->design;
    double target = 0.8 / weights->liars;
    bool changed = false;
    for (uint32_t i = 0; i < design->sensors; i++) {
        double leverage = weights->leverage[i];
        if (design->members[i].trusted || leverage <= target)
            continue;
        if (leverage > 1 - 1e-12)
            return false;
        /* Scaling a sensor's weight scales the odds of its leverage. */
        double factor = target / (1 - target) * (1 - leverage) / leverage;
        EACH_CLAIM(c, &design->members[i])
        weights->weight[c] *= factor;
        changed = true;
    }
    return changed;
}

static bool still_serve(const struct weights *weights, const double *radius, uint32_t liars)
{
    if (!weights->made || liars != weights->liars)
        return false;
    for (uint32_t c = 0; c < weights->design->claim_count; c++)
        if (radius[c] > TOLERATED * weights->nominal[c] ||
            weights->nominal[c] > TOLERATED * radius[c])
            return false;
    return true;
}

static void reweigh(struct weights *weights)
{
    weights->sharpened = false;
    invert(weights);
    if (weights->regular)
        find_leverages(weights);
}

static void weigh_by_width(struct weights *weights)
{
    for (uint32_t c = 0; c < weights->design->claim_count; c++)
        weights->weight[c] = 1 / (weights->nominal[c] * weights->nominal[c]);
    reweigh(weights);
}

bool weights_update(struct weights *weights, const double *radius, uint32_t liars)
{
    if (still_serve(weights, radius, liars))
        return true;
    weights->made = true;
    weights->liars = liars;
    vector_copy(weights->nominal, radius, weights->design->claim_count);
    weigh_by_width(weights);
    int round = 0;
    for (; weights->regular; round++) {
        bool first_or_last = round == 0 || round == MOST_FLATTENINGS;
        if (liars > 1 && first_or_last && weights_influence(weights, liars) > WANTED_INFLUENCE)
            weights_sharpen(weights);
        if (weights_influence(weights, liars) <= WANTED_INFLUENCE || round == MOST_FLATTENINGS ||
            !flatten(weights))
            break;
        reweigh(weights);
    }
    /* Where flattening cannot give a region, it would only blur the residuals. */
    if (round && !(weights->regular && weights_influence(weights, liars) < 1))
        weigh_by_width(weights);
    return false;
}

double weights_influence(const struct weights *weights, uint32_t liars)
{
    double influence = vector_sum(weights->largest, liars);
    if (weights->sharpened)
        influence = smaller(influence, weights->overlap);
    return liars ? influence + INFLUENCE_SLACK : 0;
}

/* Adds to pull[i] the square of how strongly sensor i's errors move q·x, given Y⁻¹·q. */
static void add_pulls(struct weights *weights, const double *solved, double scale)
{
    const struct guarded_design *design = weights->design;
    for (uint32_t i = 0; i < design->sensors; i++) {
        const struct member *member = &design->members[i];
        for (uint32_t row = member->first_row; row < member->first_row + member->rows; row++) {
            double pull = scale * weights->rows[row] * sparse_dot(&design->rows, row, solved);
            weights->pull[i] += pull * pull;
        }
    }
}

/*
 * A sensor's error is its residual plus what all the errors do to the fit at its rows. So a liar's
 * error f obeys f ≤ size + honest + leverage·f + others·F, where F is the largest error of a liar.
 */
static void bound_errors(struct weights *weights)
{
    const struct guarded_design *design = weights->design;
    size_t accomplices = weights->liars - 1;
    double *others = weights->pull + design->sensors, worst = 0;
    for (uint32_t i = 0; i < design->sensors; i++) {
        const struct member *member = &design->members[i];
        if (member->trusted || weights->size[i] == 0)
            continue;
        vector_fill(weights->pull, 0, design->sensors);
        for (uint32_t row = member->first_row; row < member->first_row + member->rows; row++) {
            sparse_times(weights->work, &design->rows, row, weights->inverse, design->process.n);
            add_pulls(weights, weights->work, weights->rows[row]);
        }
        weights->pull[i] = 0;
        weights->error[i] = weights->size[i];
        vector_fill(weights->top, 0, accomplices);
        for (uint32_t k = 0; k < design->sensors; k++) {
            double pull = sqrt(weights->pull[k]);
            weights->error[i] += pull * weights->size[k];
            if (!design->members[k].trusted)
                top_offer(weights->top, accomplices, pull);
        }
        others[i] = vector_sum(weights->top, accomplices);
        double overlap = weights->leverage[i] + others[i];
        weights->overlap = larger(weights->overlap, overlap);
        worst = larger(worst, weights->error[i] / larger(1 - overlap - INFLUENCE_SLACK, 1e-100));
    }
    for (uint32_t i = 0; i < design->sensors; i++)
        if (weights->error[i] > 0)
            weights->error[i] = (weights->error[i] + others[i] * worst) /
                                larger(1 - weights->leverage[i] - INFLUENCE_SLACK, 1e-100);
}

void weights_sharpen(struct weights *weights)
{
    const struct guarded_design *design = weights->design;
    size_t n = design->process.n;
    if (weights->sharpened)
        return;
    weights->sharpened = true;
    weights->overlap = 0;
    for (uint32_t i = 0; i < design->sensors; i++) {
        double square = 0;
        EACH_CLAIM(c, &design->members[i])
        if (weights->weight[c] > 0)
            square += weights->weight[c] * weights->nominal[c] * weights->nominal[c];
        weights->size[i] = sqrt(square);
        weights->error[i] = 0;
    }
    if (weights->liars)
        bound_errors(weights);
    for (size_t j = 0; j < n; j++)
        weights_reach(weights, weights->inverse + j * n, &weights->honest_reach[j],
                      &weights->liar_reach[j]);
}

void weights_reach(struct weights *weights, const double *solved, double *honest, double *liars)
{
    const struct guarded_design *design = weights->design;
    *honest = 0;
    vector_fill(weights->top, 0, weights->liars);
    for (uint32_t i = 0; i < design->sensors; i++) {
        double total = 0;
        EACH_CLAIM(c, &design->members[i])
        {
            if (weights->weight[c] == 0)
                continue;
            const struct claim *claim = &design->claims[c];
            double square = 0;
            for (uint32_t row = claim->first_row; row < claim->first_row + claim->rows; row++) {
                double pull = sparse_dot(&design->rows, row, solved);
                square += pull * pull;
            }
            *honest += weights->weight[c] * sqrt(square) * weights->nominal[c];
            total += weights->weight[c] * square;
        }
        top_offer(weights->top, weights->liars, sqrt(total) * weights->error[i]);
    }
    *liars = vector_sum(weights->top, weights->liars);
    if (weights->overlap + INFLUENCE_SLACK >= 1)
        *liars = INFINITY;
}
