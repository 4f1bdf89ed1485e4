/*
 * Seeded randomness without state: a value depends on the seed and on what it is for, never on
 * the order of the draws, the machine or the process. The mixer is SplitMix64. Not for keys.
 */
#pragma once

#include <stdint.h>

/* Each use of a scenario's seed has a stream of its own. The numbers fix recorded results. */
enum random_stream {
    RANDOM_INITIAL_ESTIMATE = 1,
    RANDOM_PROCESS_NOISE = 2,
    RANDOM_SENSOR_NOISE = 3,
    RANDOM_ATTACK_SET = 4,
    RANDOM_ATTACK_VALUE = 5,
    RANDOM_FAULT = 6,
    RANDOM_TOPOLOGY = 7,
};

/* The index-th value below `key`; it serves as a key in turn. */
static inline uint64_t random_at(uint64_t key, uint64_t index)
{
    uint64_t bits = key + (index + 1) * 0x9e3779b97f4a7c15U;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebU;
    return bits ^ (bits >> 31);
}

/* In [0, 1). */
static inline double random_unit(uint64_t bits)
{
    return (double)(int64_t)(bits >> 11) * 0x1p-53;
}

static inline double random_between(uint64_t bits, double low, double high)
{
    return low + (high - low) * random_unit(bits);
}

/* A sequence, for callers that just want the next value. */
struct random {
    uint64_t key, drawn;
};

static inline uint64_t random_next(struct random *random)
{
    return random_at(random->key, random->drawn++);
}
