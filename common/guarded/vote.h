/*
 * The vote, for a quantity that several sensors each give an interval for. If at most k intervals
 * are false, then of the k + 1 lowest upper ends one is true, so the truth is at most the highest
 * of them. The same holds from below. This is how NTP chooses among clocks.
 */
#pragma once

#include "common/guarded/verdict.h"

struct vote {
    const struct guarded_design *design;
    struct interval *cast;   /* Per ballot. */
    struct interval *ranked; /* The highest low ends and the lowest high ends, in that order. */
};

void vote_lay_out(struct vote *vote, const struct guarded_design *design, struct arena *arena);
void vote_cast(struct vote *vote, const struct evidence *evidence);
/* Narrows the verdict's box, and convicts those who miss a result, until nothing changes. */
void vote_count(struct vote *vote, struct verdict *verdict);
/* Whether a state's box has to span two camps that exclude each other. */
bool vote_is_split(const struct vote *vote, const struct verdict *verdict);
/*
 * A guess for when nothing can be proven: the box is where the median reading lies, and those who
 * miss it count as convicted. The witnesses have no say, as they may remember earlier lies.
 */
void vote_guess(struct vote *vote, const struct evidence *evidence, struct verdict *guess);
