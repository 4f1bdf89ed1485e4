#include "common/guarded/witness.h"

enum { MOST = KIND_MOST_RANK, SQUARE = MOST * MOST };
/* A Gaussian innovation passes this many deviations about once in 10¹⁵ steps. */
#define GATE_DEVIATIONS 8.0
#define LARGEST_SHARE (1 - 1e-6)

void witness_lay_out(struct witness *witness, const struct kind *kind, uint32_t inputs,
                     struct arena *arena)
{
    size_t r = kind->rank;
    witness->kind = kind;
    witness->inputs = inputs;
    ARENA_TAKE(arena, witness->z, r);
    for (int part = 0; part < PARTS; part++)
        ARENA_TAKE(arena, witness->spread[part], r * r);
    ARENA_TAKE(arena, witness->unknown, r * r);
    ARENA_TAKE(arena, witness->gains, kind->outputs * r);
    ARENA_TAKE(arena, witness->gates, kind->outputs);
}

void witness_restart(struct witness *witness)
{
    size_t r = witness->kind->rank;
    vector_fill(witness->z, 0, r);
    for (int part = 0; part < PARTS; part++) {
        vector_fill(witness->spread[part], 0, r * r);
        witness->radius[part] = INFINITY;
    }
    matrix_identity(witness->unknown, r);
    witness->unknown_count = witness->kind->rank;
    witness->settled = false;
    witness->regular_steps = 0;
}

void witness_copy(struct witness *to, const struct witness *from)
{
    size_t r = to->kind->rank;
    vector_copy(to->z, from->z, r);
    for (int part = 0; part < PARTS; part++)
        vector_copy(to->spread[part], from->spread[part], r * r);
    vector_copy(to->unknown, from->unknown, r * r);
    to->unknown_count = from->unknown_count;
    to->regular_steps = from->regular_steps;
    to->settled = false;
}

static bool has_part(const struct kind *kind, int part)
{
    return kind->reading_part == part || kind->process_part == part;
}

/* The design's weights are best in the long run. In a gap, and for one dimension, greedy ones are.
 */
static bool is_steady(const struct witness *witness)
{
    return witness->regular_steps > 1 && witness->kind->rank > 1;
}

/* The share of N that makes the ellipsoid around M·ball + N·ball smallest in the kind's metric. */
static double best_share(const struct kind *kind, const double *M, const double *N, size_t columns)
{
    size_t r = kind->rank;
    double measured[SQUARE];
    matrix_multiply(measured, kind->metric, M, r, r, r);
    double old = vector_norm(measured, r * r);
    matrix_multiply(measured, kind->metric, N, r, r, columns);
    double added = vector_norm(measured, r * columns);
    return clamp(added / (old + added), 1e-12, 1 - 1e-12);
}

/*
 * Sets a part's spread to that of M·e + N·noise, where N has `columns` columns, or none.
 * Covariances add. Bounded sets fit in M·Mᵀ/(1 − share) + N·Nᵀ/share for any share between 0 and 1;
 * a share of 0 asks for the best.
 */
static void combine(struct witness *witness, int part, const double *M, const double *N,
                    size_t columns, double share)
{
    size_t r = witness->kind->rank, width = r + columns;
    double wide[2 * SQUARE], old = 1, added = 1;
    if (part == PART_BOUNDED && columns) {
        if (share == 0)
            share = best_share(witness->kind, M, N, columns);
        old = 1 / sqrt(1 - share);
        added = 1 / sqrt(share);
    }
    for (size_t i = 0; i < r; i++) {
        for (size_t j = 0; j < r; j++)
            wide[i * width + j] = old * M[i * r + j];
        for (size_t j = 0; j < columns; j++)
            wide[i * width + r + j] = added * N[i * columns + j];
    }
    matrix_triangle(witness->spread[part], wide, r, width);
}

static void predict_spread(struct witness *witness)
{
    const struct kind *kind = witness->kind;
    size_t r = kind->rank;
    double moved[SQUARE], share = is_steady(witness) ? kind->process_share : 0;
    for (int part = 0; part < PARTS; part++) {
        if (!has_part(kind, part))
            continue;
        matrix_multiply(moved, kind->A, witness->spread[part], r, r, r);
        combine(witness, part, moved, kind->W, part == kind->process_part ? r : 0, share);
    }
    /* A singular A can wipe out a direction that was unknown. */
    uint32_t kept = 0;
    for (size_t k = 0; k < witness->unknown_count; k++) {
        matrix_apply(moved, kind->A, witness->unknown + k * r, r, r);
        double norm = vector_reject(moved, witness->unknown, kept, r);
        if (norm <= GUARDED_ROUNDING * vector_largest(kind->A, r * r))
            continue;
        vector_scale(moved, 1 / norm, r);
        vector_copy(witness->unknown + kept++ * r, moved, r);
    }
    witness->unknown_count = kept;
}

/* If the output sees an unknown direction, this gives the gain that pins it down, and drops it. */
static bool reveal(struct witness *witness, const double *c, double *gain)
{
    size_t r = witness->kind->rank, count = witness->unknown_count;
    double seen[MOST], basis[SQUARE], rest[SQUARE];
    matrix_apply(seen, witness->unknown, c, count, r);
    double norm = vector_norm(seen, count);
    if (norm <= 16 * GUARDED_ROUNDING * vector_norm(c, r))
        return false;
    vector_scale(seen, 1 / norm, count);
    matrix_multiply(gain, seen, witness->unknown, 1, count, r);
    vector_scale(gain, 1 / norm, r);

    /* Complete `seen` to a basis, with every axis but the one that it is nearest to. */
    size_t nearest = 0, filled = 1;
    for (size_t k = 1; k < count; k++)
        if (fabs(seen[k]) > fabs(seen[nearest]))
            nearest = k;
    vector_copy(basis, seen, count);
    for (size_t k = 0; k < count; k++) {
        if (k == nearest)
            continue;
        double *row = basis + filled * count;
        vector_fill(row, 0, count);
        row[k] = 1;
        vector_scale(row, 1 / vector_reject(row, basis, filled++, count), count);
    }
    matrix_multiply(rest, basis + count, witness->unknown, count - 1, count, r);
    vector_copy(witness->unknown, rest, --witness->unknown_count * r);
    return true;
}

/* A Kalman gain, with the bounded parts weighted by the share that it returns. */
static double weigh(const struct witness *witness, double seen[PARTS][MOST], double *gain)
{
    const struct kind *kind = witness->kind;
    size_t r = kind->rank;
    double bounded = vector_dot(seen[PART_BOUNDED], seen[PART_BOUNDED], r);
    double gaussian = vector_dot(seen[PART_GAUSSIAN], seen[PART_GAUSSIAN], r);
    double heavy = WITNESS_DEVIATIONS * WITNESS_DEVIATIONS, share = 0, noise = heavy;
    if (kind->reading_part == PART_BOUNDED) {
        /* After a gap the ellipsoid is wide, and this larger share gives the least volume. */
        double width = bounded + heavy * gaussian, rank = (double)r;
        share = kind->share;
        if (width > rank && !is_steady(witness))
            share = clamp((width - rank) / (rank * (width - 1)), share, LARGEST_SHARE);
        noise = 1 / share;
    }
    double total = bounded / (1 - share) + heavy * gaussian + noise;
    for (size_t i = 0; i < r; i++)
        gain[i] =
            (vector_dot(witness->spread[PART_BOUNDED] + i * r, seen[PART_BOUNDED], r) /
                 (1 - share) +
             vector_dot(witness->spread[PART_GAUSSIAN] + i * r, seen[PART_GAUSSIAN], r) * heavy) /
            total;
    return share;
}

/* Sets an output's gain and gate. The new error is (I − gain·c)·error − gain·v, for any gain. */
static void correct_spread(struct witness *witness, size_t output)
{
    const struct kind *kind = witness->kind;
    size_t r = kind->rank;
    const double *c = kind->c + output * r;
    double *gain = witness->gains + output * r;
    double seen[PARTS][MOST], moved[SQUARE], share = 0;
    for (int part = 0; part < PARTS; part++)
        matrix_multiply(seen[part], c, witness->spread[part], 1, r, r);
    witness->gates[output] = INFINITY;
    if (!reveal(witness, c, gain)) {
        share = weigh(witness, seen, gain);
        double variance = vector_dot(seen[PART_GAUSSIAN], seen[PART_GAUSSIAN], r) +
                          (kind->reading_part == PART_GAUSSIAN);
        witness->gates[output] = vector_norm(seen[PART_BOUNDED], r) +
                                 (kind->reading_part == PART_BOUNDED) +
                                 GATE_DEVIATIONS * sqrt(variance);
    }
    for (int part = 0; part < PARTS; part++) {
        if (!has_part(kind, part))
            continue;
        vector_copy(moved, witness->spread[part], r * r);
        for (size_t i = 0; i < r; i++)
            vector_add(moved + i * r, -gain[i], seen[part], r);
        combine(witness, part, moved, gain, part == kind->reading_part, share);
    }
}

/* False if a reading is ruled out. */
static bool correct(struct witness *witness, const double *readings)
{
    const struct kind *kind = witness->kind;
    size_t r = kind->rank;
    for (size_t k = 0; readings && k < kind->outputs; k++) {
        if (isnan(readings[k]))
            continue;
        if (!witness->settled)
            correct_spread(witness, k);
        const double *c = kind->c + k * r;
        double innovation = readings[k] - vector_dot(c, witness->z, r);
        double rounding =
            64 * kind->rounding * vector_largest(c, r) * vector_largest(witness->z, r);
        if (!(fabs(innovation) <= witness->gates[k] * (1 + 1e-6) + rounding))
            return false;
        vector_add(witness->z, innovation, witness->gains + k * r, r);
    }
    return true;
}

static void measure(struct witness *witness)
{
    const struct kind *kind = witness->kind;
    size_t r = kind->rank;
    double measured[SQUARE], work[2 * SQUARE];
    for (int part = 0; part < PARTS; part++) {
        witness->radius[part] = witness->unknown_count ? INFINITY : 0;
        if (witness->unknown_count || !has_part(kind, part))
            continue;
        matrix_multiply(measured, kind->metric, witness->spread[part], r, r, r);
        witness->radius[part] = matrix_norm(measured, r, work);
    }
}

static bool is_unchanged(const double *before, const double *after, size_t r)
{
    for (size_t i = 0; i < r; i++)
        for (size_t j = 0; j <= i; j++)
            if (!(fabs(after[i * r + j] - before[i * r + j]) <= 1e-11 * after[i * r + i]))
                return false;
    return true;
}

void witness_advance(struct witness *witness, const double *input, const double *readings)
{
    const struct kind *kind = witness->kind;
    size_t r = kind->rank;
    if (r == 0)
        return;
    bool regular = readings && !witness->unknown_count;
    for (size_t k = 0; regular && k < kind->outputs; k++)
        regular = !isnan(readings[k]);
    witness->settled &= regular;
    witness->regular_steps = regular ? witness->regular_steps + 1 : 0;

    double before[PARTS][SQUARE];
    bool followed = input || !kind->driven, was_settled = witness->settled;
    if (!was_settled) {
        for (int part = 0; part < PARTS; part++)
            vector_copy(before[part], witness->spread[part], r * r);
        predict_spread(witness);
    }
    if (followed)
        kind_predict(kind, witness->z, input, witness->inputs);
    if (!followed || !correct(witness, readings)) {
        witness_restart(witness);
        /* Outputs that contradict each other prove nothing. */
        if (!correct(witness, readings))
            witness_restart(witness);
    } else if (!was_settled) {
        witness->settled = witness->regular_steps > 1 &&
                           is_unchanged(before[0], witness->spread[0], r) &&
                           is_unchanged(before[1], witness->spread[1], r);
    }
    /* An unstable plant overflows when it goes unread for long. */
    double size = vector_norm(witness->z, r) + vector_norm(witness->spread[0], r * r) +
                  vector_norm(witness->spread[1], r * r);
    if (!(size < 1e140))
        witness_restart(witness);
}

void witness_step(struct witness *witness, const double *input, const double *readings)
{
    bool was_settled = witness->settled;
    witness_advance(witness, input, readings);
    if (witness->kind->rank && !(was_settled && witness->settled))
        measure(witness);
}
