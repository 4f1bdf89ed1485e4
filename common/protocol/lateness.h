/* Notices when frames keep missing their rounds in real time, and finds a period that would do. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* In real time, the shares of a period after which the reading and the last round are late. */
#define READING_DEADLINE 0.3
#define ROUNDS_DEADLINE 0.9

static inline double round_share(uint32_t round, uint32_t rounds)
{
    return READING_DEADLINE + (ROUNDS_DEADLINE - READING_DEADLINE) * round / rounds;
}

enum { LATENESS_WINDOW = 20 }; /* In steps. */

/* Start it zeroed. Times are in microseconds. */
struct lateness {
    double needs[LATENESS_WINDOW]; /* Per step: the period that its slowest frame asked for. */
    uint32_t steps, bad_steps;
    bool missed; /* In the step that is open. */
    bool advised;
};

/* A step's first frame took `transit` to come, and came `age` after the step was due. */
void lateness_see(struct lateness *lateness, double transit, double age, uint32_t rounds);
/* A frame came too late, `age` after its step was due. Its round ends at this share of a period. */
void lateness_miss(struct lateness *lateness, double age, double share);
/*
 * Closes a step. The first time that most steps of a window have missed a frame, it returns a
 * longer period, in whole milliseconds; otherwise 0.
 */
double lateness_advise(struct lateness *lateness, double period);
