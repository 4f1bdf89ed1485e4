/* Forges readings as a scenario's attacks say, in the order in which they are listed. */
#pragma once

#include "common/scenario/scenario.h"

/* Shows a stealthy attacker the reading that pushes `node` furthest without a flag. */
struct spy {
    double (*forge)(void *context, uint32_t node, double direction);
    void *context;
};

struct attacker {
    const struct scenario *scenario;
    uint64_t seed;
    struct spy spy;
    struct campaign *campaigns; /* One for each attack. */
    bool *attacked;             /* Per sensor, in the last step. */
    bool *ever_attacked;
    uint32_t count, ever_count; /* Of sensors. */
};

/* Refuses attacks that would have to remember too many readings. */
bool attacker_check(const struct scenario *scenario, struct error *error);
bool attacker_needs_spy(const struct scenario *scenario);
void attacker_init(struct attacker *attacker, const struct scenario *scenario);
void attacker_free(struct attacker *attacker);
void attacker_reset(struct attacker *attacker, uint64_t seed);
/* Call for every step, in order. A node's reading is readings[node × stride]; gaps stay gaps. */
void attacker_step(struct attacker *attacker, uint64_t step, double *readings, size_t stride);
