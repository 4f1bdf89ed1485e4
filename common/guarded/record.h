/*
 * A record is what one sensor says of one step. Its bytes, all big-endian, are
 *
 *   u32 the sensor's id      u16 the length of what follows      u32 its definition      u64 step
 *   f64 × 2 the radii        f64 × outputs the readings          f64 × rank the centre z
 *
 * and then a signature of all that, if the cluster signs. The definition is a hash of the sensor's
 * C, noise and offset, so that a record made under other settings is not misread.
 */
#pragma once

#include <endian.h>

#include "common/core/cursor.h"

enum {
    RECORD_LENGTH_AT = 4,
    RECORD_DEFINITION_AT = 6,
    RECORD_STEP_AT = 10,
    RECORD_HEAD = 18,
};

/* Whose records a slot is for. */
struct record_format {
    uint32_t id, definition;
    uint32_t numbers; /* How many follow the head. */
};

static inline size_t record_size(const struct record_format *format)
{
    return RECORD_HEAD + format->numbers * sizeof(double);
}

static inline uint32_t record_u32(const uint8_t *bytes)
{
    uint32_t value;
    memcpy(&value, bytes, sizeof value);
    return be32toh(value);
}

/* With its signature, as its head says. */
static inline size_t record_length(const uint8_t *record)
{
    return RECORD_DEFINITION_AT + (record_u32(record + RECORD_LENGTH_AT) >> 16);
}

/* An empty slot has step 0. */
static inline uint64_t record_step(const uint8_t *record)
{
    uint64_t step;
    memcpy(&step, record + RECORD_STEP_AT, sizeof step);
    return be64toh(step);
}

static inline double record_number(const uint8_t *record, size_t index)
{
    double number;
    cursor_turn_words(&number, record + RECORD_HEAD + index * sizeof number, 1);
    return number;
}

static inline void record_read(const uint8_t *record, double *numbers, size_t count)
{
    cursor_turn_words(numbers, record + RECORD_HEAD, count);
}

/* It leaves room for a signature of the given size. */
static inline void record_write(uint8_t *record, const struct record_format *format, uint64_t step,
                                const double *numbers, size_t signature)
{
    struct cursor cursor = cursor_writer(record, RECORD_HEAD);
    cursor_whole(&cursor, format->id, 4);
    cursor_whole(&cursor, record_size(format) + signature - RECORD_DEFINITION_AT, 2);
    cursor_whole(&cursor, format->definition, 4);
    cursor_whole(&cursor, step, 8);
    cursor_turn_words(record + RECORD_HEAD, numbers, format->numbers);
}
