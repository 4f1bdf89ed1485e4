/*
 * The witness: what one sensor's own readings prove about the state. It knows the dynamics, and
 * nothing of the network or of liars. It starts from knowing nothing, and does so again whenever a
 * reading contradicts it, so nothing that another sensor says can make its record false.
 */
#pragma once

#include "common/guarded/kind.h"

/*
 * T·x − z is the sum of three terms: anything in the span of `unknown`, spread[PART_BOUNDED] times
 * a vector in the unit ball, and spread[PART_GAUSSIAN] times a standard Gaussian vector.
 */
struct witness {
    const struct kind *kind;
    uint32_t inputs;
    double *z;
    double *spread[PARTS]; /* rank × rank, lower triangular */
    double *unknown;       /* Orthonormal rows. */
    uint32_t unknown_count;
    double radius[PARTS]; /* Of the two parts, in the kind's metric. Infinite if any is unknown. */

    uint64_t regular_steps; /* Those in a row that had every reading. */
    bool settled;  /* A step with every reading leaves the spread as it is, so it is skipped. */
    double *gains; /* Per output, from the last step that was worked out. */
    double *gates; /* Per output: the largest innovation that the noise allows. */
};

void witness_lay_out(struct witness *witness, const struct kind *kind, uint32_t inputs,
                     struct arena *arena);
void witness_restart(struct witness *witness);
/* Their kinds must be alike. */
void witness_copy(struct witness *to, const struct witness *from);
/* One step. `input` is NULL if it is not known. `readings` are whitened, or NULL for none. */
void witness_step(struct witness *witness, const double *input, const double *readings);
/* The same, but it leaves `radius` out of date. */
void witness_advance(struct witness *witness, const double *input, const double *readings);

/*
 * Completes a kind: tries witnesses on it, keeps the best, and fills in the shape of its records
 * and how they age. If none works, the kind's rank becomes 0. False if memory ran out.
 */
bool witness_design(struct kind *kind, uint32_t inputs);
/* How many standard deviations count as much as a limit, when the two parts are weighed. */
#define WITNESS_DEVIATIONS 5.0
