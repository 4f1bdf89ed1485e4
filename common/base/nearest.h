/* Finds the known word that a mistyped one is nearest to, by edit distance. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct nearest {
    const char *word; /* What was typed. */
    const char *best; /* NULL until something is offered. */
    size_t distance;
};

void nearest_offer(struct nearest *nearest, const char *candidate);
/* Whether the best so far is close enough to be what was meant. */
bool nearest_is_close(const struct nearest *nearest);
