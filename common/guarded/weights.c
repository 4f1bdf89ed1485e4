#include "common/guarded/weights.h"

#include "common/core/allocate.h"
#include "common/guarded/lanes.h"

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
    ARENA_TAKE(arena, weights->others, design->sensors);
    ARENA_TAKE(arena, weights->solved, n * LANES);
    ARENA_TAKE(arena, weights->pull, (size_t)design->sensors * LANES);
    ARENA_TAKE(arena, weights->top, (size_t)design->liars * LANES);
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

/* Puts a vector of n numbers into one lane of weights->solved. */
static void set_lane(struct weights *weights, size_t lane, const double *solved)
{
    for (size_t j = 0; j < weights->design->process.n; j++)
        weights->solved[j * LANES + lane] = solved[j];
}

/* A row of the design times each lane of weights->solved. */
WIDE_PART void dot_lanes(const struct weights *weights, uint32_t row, lanes *out)
{
    const struct sparse *rows = &weights->design->rows;
    lanes sum = {0};
    EACH_ENTRY(e, rows, row)
    sum += rows->value[e] * ((const lanes *)weights->solved)[rows->column[e]];
    *out = sum;
}

/* Turns sums of squares into their roots. A single term was not squared, which saves the root. */
WIDE_PART void take_roots(const struct weights *weights, lanes *sums)
{
    double *each = (double *)sums;
    if (weights->design->most_rows == 1)
        EACH_LANE (lane)
            each[lane] = fabs(each[lane]);
    else
        EACH_LANE (lane)
            each[lane] = sqrt(each[lane]);
}

WIDE_PART void add_square(const struct weights *weights, lanes *sum, const lanes *term)
{
    if (weights->design->most_rows == 1)
        *sum = *term;
    else
        *sum += *term * *term;
}

/* top_offer() in each lane. */
WIDE_PART void offer_lanes(double *restrict top, size_t k, const lanes *offered)
{
    double value[LANES];
    EACH_LANE (lane)
        value[lane] = larger((*offered)[lane], 0);
    for (size_t place = 0; place < k; place++, top += LANES) {
        EACH_LANE (lane) {
            double held = top[lane];
            top[lane] = larger(value[lane], held);
            value[lane] = smaller(value[lane], held);
        }
    }
}

WIDE_PART void sum_lanes(const double *top, size_t k, double *out)
{
    lanes sum = {0};
    for (size_t place = 0; place < k; place++)
        sum += ((const lanes *)top)[place];
    *(lanes *)out = sum;
}

/* Solves for one row of each sensor from `first` on, and gives the roots of their weights. */
static void solve_rows(struct weights *weights, uint32_t first, uint32_t index, double *roots)
{
    const struct guarded_design *design = weights->design;
    EACH_LANE (lane) {
        size_t i = first + lane;
        roots[lane] = 0;
        if (i < design->sensors && index < design->members[i].rows) {
            uint32_t row = design->members[i].first_row + index;
            roots[lane] = weights->rows[row];
            sparse_times(weights->work, &design->rows, row, weights->inverse, design->process.n);
        } else {
            vector_fill(weights->work, 0, design->process.n);
        }
        set_lane(weights, lane, weights->work);
    }
}

/*
 * For each of the sensors from `first` on, one in a lane: how far the fit at its rows is moved by
 * the honest errors of all the others, and by errors of size 1 in its accomplices.
 */
WIDEST void find_pulls(struct weights *weights, uint32_t first, double *honest, double *others)
{
    const struct guarded_design *design = weights->design;
    lanes *pulls = (lanes *)weights->pull, roots, pull, sum = *(lanes *)honest;
    size_t accomplices = weights->liars - 1;
    vector_fill(weights->pull, 0, (size_t)design->sensors * LANES);
    for (uint32_t index = 0; index < design->most_rows; index++) {
        solve_rows(weights, first, index, (double *)&roots);
        for (uint32_t k = 0; k < design->sensors; k++) {
            const struct member *member = &design->members[k];
            for (uint32_t row = member->first_row; row < member->first_row + member->rows; row++) {
                dot_lanes(weights, row, &pull);
                pull *= roots * weights->rows[row];
                add_square(weights, &pulls[k], &pull);
            }
        }
    }
    for (size_t lane = 0; lane < LANES && first + lane < design->sensors; lane++)
        pulls[first + lane][lane] = 0;
    vector_fill(weights->top, 0, accomplices * LANES);
    for (uint32_t k = 0; k < design->sensors; k++) {
        pull = pulls[k];
        take_roots(weights, &pull);
        sum += pull * weights->size[k];
        if (accomplices && !design->members[k].trusted)
            offer_lanes(weights->top, accomplices, &pull);
    }
    *(lanes *)honest = sum;
    sum_lanes(weights->top, accomplices, others);
}

/*
 * A sensor's error is its residual plus what all the errors do to the fit at its rows. So a liar's
 * error f obeys f ≤ size + honest + leverage·f + others·F, where F is the largest error of a liar.
 */
static void bound_errors(struct weights *weights)
{
    const struct guarded_design *design = weights->design;
    double worst = 0;
    for (uint32_t first = 0; first < design->sensors; first += LANES) {
        size_t count = MIN_OF(design->sensors - first, LANES);
        double errors[LANES] = {0}, others[LANES];
        vector_copy(errors, weights->size + first, count);
        find_pulls(weights, first, errors, others);
        for (size_t lane = 0, i = first; lane < count; lane++, i++) {
            if (design->members[i].trusted || weights->size[i] == 0)
                continue;
            weights->error[i] = errors[lane];
            weights->others[i] = others[lane];
            double overlap = weights->leverage[i] + others[lane];
            weights->overlap = larger(weights->overlap, overlap);
            worst = larger(worst, errors[lane] / larger(1 - overlap - INFLUENCE_SLACK, 1e-100));
        }
    }
    for (uint32_t i = 0; i < design->sensors; i++)
        if (weights->error[i] > 0)
            weights->error[i] = (weights->error[i] + weights->others[i] * worst) /
                                larger(1 - weights->leverage[i] - INFLUENCE_SLACK, 1e-100);
}

/* weights_reach() for each lane of weights->solved. */
WIDEST void reach_lanes(struct weights *weights, double *honest, double *liars)
{
    const struct guarded_design *design = weights->design;
    lanes sum = {0}, pull;
    vector_fill(weights->top, 0, (size_t)weights->liars * LANES);
    for (uint32_t i = 0; i < design->sensors; i++) {
        lanes total = {0};
        EACH_CLAIM(c, &design->members[i])
        {
            if (weights->weight[c] == 0)
                continue;
            const struct claim *claim = &design->claims[c];
            lanes norm = {0};
            for (uint32_t row = claim->first_row; row < claim->first_row + claim->rows; row++) {
                dot_lanes(weights, row, &pull);
                add_square(weights, &norm, &pull);
            }
            take_roots(weights, &norm);
            sum += weights->weight[c] * norm * weights->nominal[c];
            norm *= weights->rows[claim->first_row];
            add_square(weights, &total, &norm);
        }
        take_roots(weights, &total);
        total *= weights->error[i];
        offer_lanes(weights->top, weights->liars, &total);
    }
    *(lanes *)honest = sum;
    sum_lanes(weights->top, weights->liars, liars);
    if (weights->overlap + INFLUENCE_SLACK >= 1)
        vector_fill(liars, INFINITY, LANES);
}

/* For `count` vectors, one after the other. */
static void find_reaches(struct weights *weights, const double *solved, size_t count,
                         double *honest, double *liars)
{
    for (size_t first = 0; first < count; first += LANES) {
        size_t used = MIN_OF(count - first, LANES);
        double honest_lanes[LANES], liar_lanes[LANES];
        for (size_t lane = 0; lane < used; lane++)
            set_lane(weights, lane, solved + (first + lane) * weights->design->process.n);
        reach_lanes(weights, honest_lanes, liar_lanes);
        vector_copy(honest + first, honest_lanes, used);
        vector_copy(liars + first, liar_lanes, used);
    }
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
    find_reaches(weights, weights->inverse, n, weights->honest_reach, weights->liar_reach);
}

void weights_reach(struct weights *weights, const double *solved, double *honest, double *liars)
{
    find_reaches(weights, solved, 1, honest, liars);
}
