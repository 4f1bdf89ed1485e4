/*
 * The guard: from the claims of one step, a box that holds the truth and the sensors that are
 * proven false. Where the claims say little about a state, the last box is predicted forward.
 */
#pragma once

#include "common/guarded/fit.h"
#include "common/guarded/vote.h"

struct guard {
    const struct guarded_design *design;
    struct verdict verdict;
    bool undecided;       /* It has been split for longer than the witnesses need to settle it. */
    bool warming_up;      /* It has just started, and some sensors have yet to be heard. */
    struct verdict guess; /* What most readings say, while the verdict is refuted. */
    bool contradicted;    /* This very step refutes the assumptions. */

    struct vote vote;
    struct fit fit;
    uint64_t steps, split_steps;
    uint64_t contradicted_at, refuted_until; /* In `steps`. */
    uint32_t fit_rest; /* Steps for which the fit is skipped, as it added nothing to the vote. */

    struct interval *carried, *next;
    uint64_t carried_steps; /* Since the claims last gave all of it. */
    bool from_start;        /* It rests on the initial error bound. */
};

void guard_lay_out(struct guard *guard, const struct guarded_design *design, struct arena *arena);
/* `start` is the initial estimate, or NULL if nothing is known of the start. */
void guard_reset(struct guard *guard, const double *start);
/* Carries the box over one step. If `input` is NULL, the states that inputs drive are lost. */
void guard_predict(struct guard *guard, const double *input);
/* `guess` is any state; one near the truth saves time. */
void guard_judge(struct guard *guard, const struct evidence *evidence, const double *guess);

/* What the estimate should go by. */
static inline const struct verdict *guard_advice(const struct guard *guard)
{
    return guard->verdict.refuted ? &guard->guess : &guard->verdict;
}
