/*
 * Memory for a set of arrays that live and die together. A function that takes the arrays is run
 * twice: on an empty arena, which only adds up their sizes, and again after arena_open().
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>

struct arena {
    char *base; /* Release it with free(). */
    size_t used;
};

static inline void *arena_take(struct arena *arena, size_t count, size_t size)
{
    size_t start = arena->used;
    arena->used += (count * size + 15) & ~(size_t)15;
    return arena->base ? arena->base + start : NULL;
}

#define ARENA_TAKE(arena, array, count) ((array) = arena_take(arena, count, sizeof *(array)))

/* Allocates what has been counted, as zeros. False if memory ran out. */
static inline bool arena_open(struct arena *arena)
{
    arena->base = calloc(1, arena->used + 1);
    arena->used = 0;
    return arena->base != NULL;
}
