/*
 * Chooses a witness's one parameter, and the shape of its records, by running it. Any choice gives
 * true records; a good one gives small ones.
 */
#include "common/guarded/witness.h"

#include "common/core/limits.h"

enum { MOST = KIND_MOST_RANK, SQUARE = MOST * MOST, LONGEST_TRIAL = 300 };

/* Takes the witness's present spread as the shape. Gives its volume, or infinity if it has none. */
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
        return volume;
    matrix_identity(kind->metric, r);
    return INFINITY;
}

static double try_share(struct kind *kind, struct witness *witness, double share,
                        const double *zeros)
{
    double volume = INFINITY;
    kind->share = share;
    matrix_identity(kind->metric, kind->rank);
    witness_restart(witness);
    for (int step = 0; step < LONGEST_TRIAL; step++) {
        witness_step(witness, zeros, zeros);
        if (witness->unknown_count)
            continue;
        double last = volume;
        volume = adopt_shape(kind, witness);
        if (volume < INFINITY && fabs(volume - last) <= 1e-5 * volume)
            break;
    }
    return volume;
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
    static const double shares[] = {0.002, 0.005, 0.01, 0.02, 0.035, 0.06, 0.09,
                                    0.13,  0.18,  0.25, 0.35, 0.5,   0.7};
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

    double best = shares[0], smallest = INFINITY;
    bool matters = kind->rank > 1 && kind->reading_part == PART_BOUNDED;
    for (size_t k = 0; matters && k < sizeof shares / sizeof *shares; k++) {
        double volume = try_share(kind, &witness, shares[k], zeros);
        /* The margin keeps rounding from deciding a tie. */
        if (volume < 0.999 * smallest) {
            smallest = volume;
            best = shares[k];
        }
    }
    if (try_share(kind, &witness, best, zeros) < INFINITY) {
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
