/*
 * The fit, for states that no sensor sees alone: weighted least squares on the claims, and a proven
 * region around the result. docs/guarded.md has the proof. It holds whichever claims are kept and
 * however they are weighted, so the guesses that choose them can only make the region wider.
 */
#pragma once

#include "common/guarded/verdict.h"
#include "common/guarded/weights.h"

struct fit {
    const struct guarded_design *design;
    struct weights weights;
    bool
        *suspect; /* Per sensor: it is left out, from step to step, for as long as it fits badly. */

    double *radius; /* Per claim; infinite if it is not kept. */
    double *centre;
    double *residual; /* Per row. */
    double *misfit;   /* Per sensor: δ², its weighted squared residual. */
    double *room; /* Per sensor: Σ ω·radius², which its weighted squared error stays within. */
    double inexact;  /* How far rounding has left the centre from the best fit, in Y's norm. */
    double rho;      /* The truth is within this of the centre, in Y's norm. */
    double widening; /* The most that a radius exceeds the one that the weights were made for. */
    double straying; /* The same for the residuals too. */
    double *gradient, *move, *top;
};

void fit_lay_out(struct fit *fit, const struct guarded_design *design, struct arena *arena);
void fit_reset(struct fit *fit);
/* Adds what it proves to the verdict. `guess` is any state; one near the truth saves time. */
void fit_judge(struct fit *fit, const struct evidence *evidence, const double *guess,
               struct verdict *verdict);
