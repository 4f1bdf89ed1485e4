#include "common/protocol/inbox.h"

#include <string.h>

#include "common/base/memory.h"

enum { MOST_BYTES = 256 << 20 };

static size_t footprint(size_t length)
{
    return sizeof(struct letter) + (length + 7) / 8 * 8;
}

void inbox_init(struct inbox *inbox, size_t letters, size_t most_bytes)
{
    size_t capacity = MIN_OF(letters * footprint(most_bytes), MOST_BYTES);
    *inbox = (struct inbox){.bytes = memory_resize(NULL, capacity, 1), .capacity = capacity};
}

void inbox_free(struct inbox *inbox)
{
    free(inbox->bytes);
}

void inbox_clear(struct inbox *inbox)
{
    inbox->head = inbox->tail = 0;
}

static const struct letter *first(const struct inbox *inbox)
{
    return (const struct letter *)(inbox->bytes + inbox->head);
}

void inbox_add(struct inbox *inbox, const struct letter *letter, const uint8_t *body)
{
    size_t size = footprint(letter->length);
    if (inbox->tail + size > inbox->capacity) {
        while (inbox->tail - inbox->head + size > inbox->capacity)
            inbox->head += footprint(first(inbox)->length);
        memmove(inbox->bytes, inbox->bytes + inbox->head, inbox->tail - inbox->head);
        inbox->tail -= inbox->head;
        inbox->head = 0;
    }
    struct letter *stored = (struct letter *)(inbox->bytes + inbox->tail);
    *stored = *letter;
    memcpy(stored->body, body, letter->length);
    inbox->tail += size;
}

const struct letter *inbox_from(struct inbox *inbox, uint64_t position)
{
    for (; inbox->head < inbox->tail; inbox->head += footprint(first(inbox)->length))
        if (first(inbox)->position >= position)
            return first(inbox);
    inbox_clear(inbox);
    return NULL;
}
