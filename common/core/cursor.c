#include "common/core/cursor.h"

#include "common/core/widest.h"

/* The compiler uses vector instructions only for a loop that leaves nothing over. */
WIDEST void turn_blocks(char *restrict to, const char *restrict from, size_t count)
{
    size_t whole = count / CURSOR_BLOCK * CURSOR_BLOCK;
    cursor_turn_words(to, from, whole);
    cursor_turn_words(to + 8 * whole, from + 8 * whole, count - whole);
}

void cursor_turn_many(const struct cursor *cursor, double *values, size_t count)
{
    if (cursor->writing)
        turn_blocks((char *)cursor->at, (const char *)values, count);
    else
        turn_blocks((char *)values, (const char *)cursor->at, count);
}
