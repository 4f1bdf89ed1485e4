/* The frames that one link has delivered and the sensor has not used yet. Its size is fixed. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Orders (step, round) pairs as one number. */
#define POSITION(step, round) ((uint64_t)(step) << 16 | (round))
#define POSITION_NEVER UINT64_MAX

struct letter {
    uint64_t position;
    int64_t due; /* Later than its arrival under a `delay` fault. */
    uint32_t length;
    bool provisional;
    uint8_t body[];
};

struct inbox {
    uint8_t *bytes;
    size_t head, tail, capacity;
};

void inbox_init(struct inbox *inbox, size_t letters, size_t most_bytes);
void inbox_free(struct inbox *inbox);
void inbox_clear(struct inbox *inbox);
/* Makes room by forgetting the oldest. The body is at most `most_bytes` long. */
void inbox_add(struct inbox *inbox, const struct letter *letter, const uint8_t *body);
/* Forgets what comes before `position`, and returns the first letter left or NULL. */
const struct letter *inbox_from(struct inbox *inbox, uint64_t position);
