/*
 * Reads or writes big-endian fields, so that one function describes a message in both directions.
 * Running off the end sets `failed`, and reads give zeros from then on.
 */
#pragma once

#include <endian.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct cursor {
    uint8_t *start, *at, *end;
    bool writing, failed;
};

static inline struct cursor cursor_writer(uint8_t *bytes, size_t capacity)
{
    return (struct cursor){bytes, bytes, bytes + capacity, true, false};
}

static inline struct cursor cursor_reader(const uint8_t *bytes, size_t length)
{
    uint8_t *start = (uint8_t *)bytes;
    return (struct cursor){start, start, start + length, false, false};
}

static inline size_t cursor_used(const struct cursor *cursor)
{
    return (size_t)(cursor->at - cursor->start);
}

static inline size_t cursor_left(const struct cursor *cursor)
{
    return (size_t)(cursor->end - cursor->at);
}

/* Whether a reader has taken exactly what there was. */
static inline bool cursor_done(const struct cursor *cursor)
{
    return !cursor->failed && cursor->at == cursor->end;
}

static inline void cursor_require(struct cursor *cursor, bool condition)
{
    cursor->failed |= !condition;
}

static inline void cursor_bytes(struct cursor *cursor, void *bytes, size_t length)
{
    cursor_require(cursor, length <= cursor_left(cursor));
    if (cursor->failed) {
        if (!cursor->writing)
            memset(bytes, 0, length);
        return;
    }
    cursor->writing ? memcpy(cursor->at, bytes, length) : memcpy(bytes, cursor->at, length);
    cursor->at += length;
}

/* Writes `value` and returns it, or returns what it reads. */
static inline uint64_t cursor_whole(struct cursor *cursor, uint64_t value, size_t width)
{
    uint8_t bytes[8];
    _Pragma("GCC unroll 8") for (size_t i = 0; i < width; i++) bytes[i] =
        (uint8_t)(value >> 8 * (width - 1 - i));
    cursor_bytes(cursor, bytes, width);
    value = 0;
    _Pragma("GCC unroll 8") for (size_t i = 0; i < width; i++) value = value << 8 | bytes[i];
    return value;
}

/* For a field of any integer type or bool, at its own width. */
#define cursor_field(cursor, field)                                                                \
    ((field) = (__typeof__(field))cursor_whole(cursor, (uint64_t)(field), sizeof(field)))

/* Copies 64-bit words between this machine's order of bytes and big-endian, in either direction. */
static inline void cursor_turn_words(void *restrict to, const void *restrict from, size_t count)
{
    _Pragma("GCC unroll 4") for (size_t i = 0; i < count; i++)
    {
        uint64_t word;
        memcpy(&word, (const char *)from + i * sizeof word, sizeof word);
        word = htobe64(word);
        memcpy((char *)to + i * sizeof word, &word, sizeof word);
    }
}

/* For cursor_numbers(), which has checked the room. It pays from CURSOR_BLOCK numbers on. */
enum { CURSOR_BLOCK = 16 };
void cursor_turn_many(const struct cursor *cursor, double *values, size_t count);

/* IEEE 754 binary64. */
static inline void cursor_numbers(struct cursor *cursor, double *values, size_t count)
{
    cursor_require(cursor, count <= cursor_left(cursor) / sizeof *values);
    if (cursor->failed) {
        for (size_t i = 0; !cursor->writing && i < count; i++)
            values[i] = 0;
        return;
    }
    if (count >= CURSOR_BLOCK)
        cursor_turn_many(cursor, values, count);
    else if (cursor->writing)
        cursor_turn_words(cursor->at, values, count);
    else
        cursor_turn_words(values, cursor->at, count);
    cursor->at += count * sizeof *values;
}
