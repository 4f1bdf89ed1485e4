/* Frames, and the sorted notes that ride on them. */
#include <string.h>

#include "common/base/memory.h"
#include "common/filter/algorithm.h"

uint32_t frame_note_capacity(const struct model *model)
{
    const struct algorithm_ops *ops = algorithm_find(model);
    return ops->note_capacity ? ops->note_capacity(model) : 0;
}

void frame_init(struct frame *frame, const struct model *model)
{
    *frame = (struct frame){
        .estimate = memory_new(model->dimension, sizeof(double)),
        .notes.items = memory_new(frame_note_capacity(model), sizeof(struct note)),
    };
}

void frame_free(struct frame *frame)
{
    free(frame->estimate);
    free(frame->notes.items);
}

void frame_copy(struct frame *to, const struct frame *from, uint32_t dimension)
{
    memcpy(to->estimate, from->estimate, dimension * sizeof(double));
    to->notes.count = from->notes.count;
    if (from->notes.count)
        memcpy(to->notes.items, from->notes.items, from->notes.count * sizeof(struct note));
    to->proof_start = from->proof_start;
    to->overdriven = from->overdriven;
}

static bool are_equal(const struct notes *a, const struct notes *b)
{
    uint32_t same = 0;
    while (a->count == b->count && same < a->count && a->items[same].node == b->items[same].node &&
           a->items[same].value == b->items[same].value)
        same++;
    return same == a->count && same == b->count;
}

void filter_merge_notes(struct filter *filter, const struct notes *other)
{
    if (are_equal(&filter->now.notes, other))
        return; /* By far the commonest case. */
    struct notes own = filter->now.notes, merged = {filter->spare.items, 0};
    uint32_t capacity = frame_note_capacity(filter->model), i = 0, k = 0;
    while (merged.count < capacity && (i < own.count || k < other->count)) {
        int order = i == own.count      ? 1
                    : k == other->count ? -1
                                        : filter->ops->note_order(&own.items[i], &other->items[k]);
        bool take_own = order < 0 || (order == 0 && own.items[i].value >= other->items[k].value);
        merged.items[merged.count++] = take_own ? own.items[i] : other->items[k];
        i += order <= 0;
        k += order >= 0;
    }
    filter->spare = own;
    filter->now.notes = merged;
}
