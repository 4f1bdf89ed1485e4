/*
 * Keeps a message that comes again and again from filling a log. The first few pass. After that the
 * pause between two that pass doubles, from a second to an hour. Two messages are the same if they
 * differ only in numbers, other than a sensor's id.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { REPEATS_FREE = 5, REPEATS_TRACKED = 64 };

/* Starts zeroed. */
struct repeats {
    struct repeat {
        uint64_t key;
        int64_t seen_at, allowed_at;
        uint32_t passed, held;
    } recent[REPEATS_TRACKED];
};

struct repeat_verdict {
    bool passes;
    bool is_last_free; /* From now on, some will be held back. */
    uint32_t held;     /* How many were held back since the last that passed. */
};

/* `now` is in microseconds. */
struct repeat_verdict repeats_judge(struct repeats *repeats, const char *message, int64_t now);
