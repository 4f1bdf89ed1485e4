/* The modes of x ← A·x: each distinct eigenvalue, with its eigenspace. */
#pragma once

#include <complex.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A unit row that gives less than this for a unit vector does not see it. */
#define UNSEEN 1e-9

struct mode {
    double complex value;
    uint32_t repeats;            /* How many of A's eigenvalues it stands for. */
    const double complex *basis; /* `width` orthonormal vectors of n entries, one after another. */
    size_t width;
    bool exact; /* Otherwise the values were merely close, and the basis may span too much. */
};

/* The mode that `visit` gets lasts only for that call. False if memory ran out. */
bool modes_each(const double *A, uint32_t n, void (*visit)(void *context, const struct mode *mode),
                void *context);
/* Sets the flag of each state that has a real share in the vector, and leaves the others. */
void modes_mark_states(const double complex *vector, uint32_t n, bool *states);

/* Whether the mode dies away by itself. */
static inline bool mode_fades(const struct mode *mode)
{
    return cabs(mode->value) < 1 - 1e-9;
}
