/*
 * Chooses a witness's two weights, and the shape of its records, by running it. Any choice gives
 * true records; a good one gives small ones.
 */
#include "common/guarded/witness.h"

#include "common/core/limits.h"

enum { MOST = KIND_MOST_RANK, SQUARE = MOST * MOST, LONGEST_TRIAL = 300 };
/* A trial's cost grows with the cube of the rank. Above this, the first weights are kept. */
enum { MOST_TUNED_RANK = 6 };

/* Takes the witness's present spread as the shape. Gives its size, or infinity if it is unfit. */
static double adopt_shape(struct kind *kind, const struct witness *witness)
{
    size_t r = kind->rank;
    double wide[2 * SQUARE], volume = 1;
    for (size_t i = 0; i < r; i++) {
        for (size_t j = 0; j < r; j++) {
            wide[i * 2 * r + j] = witness->spread[PART_BOUNDED][i * r + j];
            wide[i * 2 * r + r + j] =
                witness->spread[PART_GAUSSIAN][i * r + j] * WITNESS_DEVIATIONS;
        }
    }
    matrix_triangle(kind->shape, wide, r, 2 * r);
    matrix_invert_triangle(kind->metric, kind->shape, r);
    for (size_t i = 0; i < r; i++)
        volume *= kind->shape[i * r + i];
    /* The metric must undo the shape to well within the slack that every radius is given. */
    double amplified = 0;
    for (size_t i = 0; i < r; i++)
        for (size_t k = 0; k <= i; k++)
            amplified += fabs(kind->metric[i * r + k]) * vector_norm(kind->shape + k * r, r);
    if (volume > 0 && volume < INFINITY && amplified < 1e7)
        return vector_norm(kind->shape, r * r);
    matrix_identity(kind->metric, r);
    return INFINITY;
}

/* The size of the steady shape, with the kind's present weights. */
static double try_weights(struct kind *kind, struct witness *witness, const double *zeros)
{
    double size = INFINITY;
    matrix_identity(kind->metric, kind->rank);
    witness_restart(witness);
    for (uint32_t step = 0; step < LONGEST_TRIAL; step++) {
        witness_advance(witness, zeros, zeros);
        if (witness->unknown_count || step % 5 != 4)
            continue;
        double last = size;
        size = adopt_shape(kind, witness);
        if (step > 4 * kind->rank && size < INFINITY && fabs(size - last) <= 2e-4 * size)
            break;
    }
    return size;
}

/* Scales one weight, up or down, for as long as that gives a clearly smaller shape. */
static void tune(struct kind *kind, struct witness *witness, double *weight, double factor,
                 double *smallest, const double *zeros)
{
    double start = *weight;
    for (int side = 0; side < 2 && *weight == start; side++) {
        for (;;) {
            double before = *weight, size = INFINITY;
            *weight = side ? before * factor : before / factor;
            if (kind->share > 0.002 && kind->share < 0.8 && kind->process_share > 1e-4 &&
                kind->process_share < 0.8)
                size = try_weights(kind, witness, zeros);
            if (!(size < 0.998 * *smallest)) {
                *weight = before;
                break;
            }
            *smallest = size;
        }
    }
}

/* Bounded noise adds up; Gaussian noise adds in squares. */
static struct ageing older(const struct kind *kind, struct ageing last, double growth, double noise)
{
    if (kind->process_part == PART_GAUSSIAN)
        return (struct ageing){growth, sqrt(last.noise * last.noise + noise * noise)};
    return (struct ageing){growth, last.noise + noise};
}

static void tabulate_ageing(struct kind *kind)
{
    size_t r = kind->rank, width = kind->views + 1;
    /* A^age·shape and A^(age − 1)·W */
    double shape[SQUARE], noise[SQUARE] = {0}, product[SQUARE], work[2 * SQUARE];
    vector_copy(shape, kind->shape, r * r);
    for (size_t age = 0; age <= kind->oldest; age++) {
        struct ageing *row = kind->ageing + age * width, *last = age ? row - width : row;
        for (size_t view = 0; view < kind->views; view++) {
            matrix_multiply(product, kind->view + view * r, shape, 1, r, r);
            matrix_multiply(work, kind->view + view * r, noise, 1, r, r);
            row[view] = older(kind, last[view], vector_norm(product, r), vector_norm(work, r));
        }
        matrix_multiply(product, kind->metric, shape, r, r, r);
        double growth = matrix_norm(product, r, work);
        matrix_multiply(product, kind->metric, noise, r, r, r);
        row[kind->views] = older(kind, last[kind->views], growth, matrix_norm(product, r, work));

        matrix_multiply(product, kind->A, shape, r, r, r);
        vector_copy(shape, product, r * r);
        matrix_multiply(product, kind->A, noise, r, r, r);
        vector_copy(noise, age ? product : kind->W, r * r);
    }
}

bool witness_design(struct kind *kind, uint32_t inputs)
{
    kind->share = kind->rank > 1 ? 0.1 : 0.002;
    kind->process_share = 0.1;
    if (kind->rank == 0)
        return true;
    struct witness witness;
    struct arena arena = {0};
    witness_lay_out(&witness, kind, inputs, &arena);
    arena_take(&arena, inputs + LIMIT_OUTPUTS, sizeof(double));
    if (!arena_open(&arena))
        return false;
    witness_lay_out(&witness, kind, inputs, &arena);
    const double *zeros = arena_take(&arena, inputs + LIMIT_OUTPUTS, sizeof(double));

    double smallest = try_weights(kind, &witness, zeros);
    static const double factors[] = {2, 1.4, 1.15};
    bool tuned = kind->rank > 1 && kind->rank <= MOST_TUNED_RANK;
    for (size_t k = 0; tuned && k < sizeof factors / sizeof *factors; k++) {
        if (kind->reading_part == PART_BOUNDED)
            tune(kind, &witness, &kind->share, factors[k], &smallest, zeros);
        if (kind->process_part == PART_BOUNDED)
            tune(kind, &witness, &kind->process_share, factors[k], &smallest, zeros);
    }
    if (try_weights(kind, &witness, zeros) < INFINITY) {
        witness.settled = false;
        witness_step(&witness, zeros, zeros);
        vector_copy(kind->least, witness.radius, PARTS);
        tabulate_ageing(kind);
    } else {
        kind->rank = 0;
        kind->views = kind->outputs;
    }
    free(arena.base);
    return true;
}
