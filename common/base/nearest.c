#include "common/base/nearest.h"

#include <ctype.h>
#include <string.h>

#include "common/base/memory.h"

enum { LONGEST = 64 };

void nearest_offer(struct nearest *nearest, const char *candidate)
{
    size_t length = strnlen(nearest->word, LONGEST);
    size_t row[LONGEST + 1];
    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (size_t i = 0; candidate[i]; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= length; j++) {
            size_t replaced = diagonal + (tolower((unsigned char)candidate[i]) !=
                                          tolower((unsigned char)nearest->word[j - 1]));
            size_t skipped = MIN_OF(row[j], row[j - 1]) + 1;
            diagonal = row[j];
            row[j] = MIN_OF(replaced, skipped);
        }
    }
    if (!nearest->best || row[length] < nearest->distance) {
        nearest->best = candidate;
        nearest->distance = row[length];
    }
}

bool nearest_is_close(const struct nearest *nearest)
{
    if (!nearest->best)
        return false;
    size_t typed = strlen(nearest->word), known = strlen(nearest->best);
    bool contained =
        strcasestr(nearest->best, nearest->word) || strcasestr(nearest->word, nearest->best);
    if (contained && MIN_OF(typed, known) >= 4)
        return true;
    /* One edit in three letters, or the two edits that a swap of letters counts as. */
    return 3 * nearest->distance <= MAX_OF(typed, known) ||
           (nearest->distance == 2 && typed == known && typed >= 4);
}
