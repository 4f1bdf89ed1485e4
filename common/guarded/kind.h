/*
 * What one kind of sensor can learn by itself. Sensors with the same C and the same noise are of
 * one kind. A kind depends only on these and on the plant, so every daemon works out the same.
 */
#pragma once

#include "common/guarded/process.h"

/* A sensor that sees more directions than this has no witness, and offers only its readings. */
enum { KIND_MOST_RANK = 12 };

/* An error is the sum of a part that is bounded and a part that is Gaussian. */
enum { PART_BOUNDED, PART_GAUSSIAN, PARTS };

/* A record of radius τ that is this old has radius τ·growth + noise. */
struct ageing {
    double growth, noise;
};

struct kind {
    uint32_t outputs;
    int reading_part, process_part;
    /* whitening·(y − offset) = C·x + v, where each entry of v has limit or deviation 1. */
    double *whitening; /* outputs × outputs, lower triangular */
    struct sparse C;

    /* The sensor sees z = T·x. Its plant is z ← A·z + B·u + W·w, and it reads c·z + v. */
    uint32_t rank;
    double *T;     /* rank × n, with orthonormal rows */
    double *A, *W; /* rank × rank; w is in the unit ball, or is a standard Gaussian. */
    double *B;     /* rank × inputs */
    double *c;     /* outputs × rank */
    bool driven;   /* B is not zero. */
    bool still;    /* A is the identity, and B is zero. */
    uint32_t *support, support_count; /* The states that z depends on. */
    double rounding;                  /* The relative error of one step of that plant. */

    /* A record of radius τ says that ‖metric·(T·x − z)‖ ≤ τ. */
    double *shape, *metric; /* rank × rank, lower triangular, and each the other's inverse. */
    double least[PARTS];    /* The smallest radii that a record is believed to have. */
    double share;           /* The weight b that the witness gives to a reading, in steady steps. */
    double process_share;   /* The same for the process noise: a. */

    /*
     * A view is a combination of z whose interval is wanted: first the outputs, then the states
     * that the sensor sees in full.
     */
    uint32_t views;
    double *view;         /* views × rank */
    double *view_size;    /* Per view: its largest entry. */
    uint32_t *view_state; /* Per view; not used for the outputs. */
    uint32_t oldest;
    struct ageing *ageing; /* (oldest + 1) × (views + 1); the last of a row is the radius itself. */
    struct arena arena;
};

/* False if memory ran out. Free it either way. */
bool kind_init(struct kind *kind, const struct process *process, const struct model *model,
               const struct sensor *sensor);
void kind_free(struct kind *kind);
bool kind_same(const struct model *model, const struct sensor *a, const struct sensor *b);

/* Readings in the user's units become those of kind->C. What is missing or infinite is NaN. */
static inline void kind_whiten(const struct kind *kind, size_t outputs, const double *readings,
                               const double *offset, double *whitened)
{
    for (size_t i = 0; i < outputs; i++) {
        double sum = 0;
        for (size_t k = 0; k <= i; k++) {
            double factor = kind->whitening[i * outputs + k];
            if (factor != 0 && !isfinite(readings[k]))
                sum = NAN;
            else if (factor != 0)
                sum += clamp(factor * (readings[k] - offset[k]), -GUARDED_HUGE, GUARDED_HUGE);
        }
        whitened[i] = sum;
    }
}

/* z ← A·z + B·input */
static inline void kind_predict(const struct kind *kind, double *z, const double *input, size_t m)
{
    double next[KIND_MOST_RANK];
    matrix_apply(next, kind->A, z, kind->rank, kind->rank);
    for (size_t i = 0; kind->driven && i < kind->rank; i++)
        next[i] += vector_dot(kind->B + i * m, input, m);
    vector_copy(z, next, kind->rank);
}
