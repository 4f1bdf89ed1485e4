/*
 * Turns the records that a sensor holds into claims about the present state. An old record is
 * predicted forward, which widens it. Whatever bytes a record holds, its claims are well-formed and
 * no sharper than an honest sensor's of that kind, so a forger counts as one liar and no more.
 */
#pragma once

#include "common/guarded/design.h"
#include "common/guarded/relay.h"

struct interval {
    double low, high;
};

/* What is kept of a sensor's newest record. */
struct memory {
    uint64_t step;   /* Of the record. */
    uint64_t age;    /* The steps for which its z has been predicted. */
    uint32_t tabled; /* Those of them that `radius` does not yet allow for. */
    double radius;   /* Infinite if the record says nothing about z. */
};

struct evidence {
    const struct guarded_design *design;
    uint64_t step;
    struct memory *memories;
    double *z;
    double *inputs;       /* A ring of those that led to the last GUARDED_HISTORY steps. */
    uint64_t known_since; /* Every input that led to a later step is known. */

    /* The claims. One with an infinite radius says nothing, and its centre is not set. */
    double *centre;         /* Per row. */
    double *radius;         /* Per claim. */
    struct interval *views; /* Of the states that each sensor sees in full. */

    /* Per node: a whitened reading that is seen for the first time, or NaN. */
    double *reading;
};

void evidence_lay_out(struct evidence *evidence, const struct guarded_design *design,
                      struct arena *arena);
void evidence_reset(struct evidence *evidence);
/*
 * Moves on to the relay's step. `input` is the one that led to it, or NULL if that is not known.
 * `size` is the rough magnitude of each state, from which the allowance for rounding follows.
 */
void evidence_gather(struct evidence *evidence, const struct relay *relay, const double *input,
                     const double *size);
/* Makes the claims of the narrowest records that there can be, all centred on zero. */
void evidence_imagine(struct evidence *evidence, const double *zeros);
