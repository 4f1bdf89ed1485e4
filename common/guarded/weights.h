/*
 * The part of the fit that depends only on which claims are kept and how wide they are: their
 * weights ω, the inverse of Y = Σ ω·HᵀH, and how far any k sensors can move the result. It is the
 * costly part, and is reused for as long as the claims keep about the same widths.
 */
#pragma once

#include "common/guarded/design.h"

struct weights {
    const struct guarded_design *design;
    uint32_t liars;  /* The k that it was made for. */
    double *nominal; /* Per claim: the radius that it was made for; infinite if not kept. */
    double *weight;  /* Per claim. */
    bool made;
    bool regular; /* Y could be inverted, on the states that are `seen`. */
    bool *seen;   /* Per state: some kept claim depends on it. */
    double *inverse;
    double *leverage; /* Per sensor. */
    double *largest;  /* The k largest leverages of sensors that may lie. */

    /* These take time in the square of the number of sensors, so they are worked out on demand. */
    bool sharpened;
    double overlap; /* Gershgorin's bound on μ. */
    double *size; /* Per sensor: √Σ ω·nominal², the most that its error is if it is honest. */
    double *error; /* Per sensor: the most that it is if it lies, and its residual is no larger. */
    double *honest_reach, *liar_reach; /* Per state: weights_reach() of it. */

    double *Y, *work, *rows, *others;
    double *solved, *pull, *top; /* These hold several problems side by side, one in each lane. */
};

void weights_lay_out(struct weights *weights, const struct guarded_design *design,
                     struct arena *arena);
/* `radius` is per claim, and infinite for those left out. True if the old weights still serve. */
bool weights_update(struct weights *weights, const double *radius, uint32_t liars);
/* μ: an upper bound on the share of Y that any `liars` sensors have, in any direction. */
double weights_influence(const struct weights *weights, uint32_t liars);
void weights_sharpen(struct weights *weights);
/*
 * How far q·x can be from q·centre, given Y⁻¹·q: through the errors of honest claims at their
 * nominal radii, and through those of liars. The weights must have been sharpened.
 */
void weights_reach(struct weights *weights, const double *solved, double *honest, double *liars);
