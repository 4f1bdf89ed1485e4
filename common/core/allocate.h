/* Allocation for the library, where running out of memory is a result and not the end. */
#pragma once

#include <stdbool.h>
#include <stdlib.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define MIN_OF(a, b) ((a) < (b) ? (a) : (b))
#define MAX_OF(a, b) ((a) > (b) ? (a) : (b))

/*
 * A zeroed block to release with free(), even for a count of 0. On failure it gives NULL and clears
 * *enough, so that a caller can make several blocks and check once.
 */
static inline void *allocate(size_t count, size_t size, bool *enough)
{
    void *block = calloc(count ? count : 1, size);
    if (!block)
        *enough = false;
    return block;
}
