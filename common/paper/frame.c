/* Frames, and the sorted notes that ride on them. */
#include <string.h>

#include "common/core/allocate.h"
#include "common/core/limits.h"
#include "common/paper/algorithm.h"

uint32_t frame_note_capacity(const struct model *model)
{
    const struct algorithm_ops *ops = algorithm_of(model);
    return ops->note_capacity ? ops->note_capacity(model) : 0;
}

bool notes_init(struct notes *notes, const struct model *model)
{
    /* Not zeroed: room for thousands of notes then takes little real memory until they come. */
    *notes =
        (struct notes){.items = malloc((frame_note_capacity(model) + 1) * sizeof(struct note))};
    return notes->items != NULL;
}

bool frame_init(struct frame *frame, const struct model *model)
{
    *frame = (struct frame){.estimate = calloc(model->dimension, sizeof(double))};
    return frame->estimate && notes_init(&frame->notes, model);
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

void frame_code(struct cursor *cursor, struct frame *frame, const struct model *model)
{
    cursor_field(cursor, frame->proof_start);
    cursor_field(cursor, frame->overdriven);
    cursor_numbers(cursor, frame->estimate, model->dimension);
    cursor_field(cursor, frame->notes.count);
    cursor_require(cursor, !frame->notes.count || frame->notes.count <= frame_note_capacity(model));
    if (cursor->failed)
        frame->notes.count = 0;
    for (uint32_t i = 0; i < frame->notes.count; i++) {
        struct note *note = &frame->notes.items[i];
        cursor_field(cursor, note->node);
        cursor_numbers(cursor, &note->value, 1);
        cursor_require(cursor, note->node < model->nodes && note->value >= 0);
    }
}

void handover_code(struct cursor *cursor, struct handover *handover, const struct model *model)
{
    cursor_field(cursor, handover->step);
    cursor_require(cursor, (double)handover->step <= LIMIT_STEPS + 1);
    cursor_numbers(cursor, &handover->proof.radius, 1);
    cursor_numbers(cursor, &handover->proof.spread, 1);
    cursor_numbers(cursor, &handover->level, 1);
    frame_code(cursor, &handover->frame, model);
}

size_t frame_most_bytes(const struct model *model)
{
    return 16 + 8 * (size_t)model->dimension + 12 * (size_t)frame_note_capacity(model);
}

static bool are_equal(const struct notes *a, const struct notes *b)
{
    uint32_t same = 0;
    while (a->count == b->count && same < a->count && a->items[same].node == b->items[same].node &&
           a->items[same].value == b->items[same].value)
        same++;
    return same == a->count && same == b->count;
}

void node_merge_notes(struct node *node, const struct notes *other)
{
    if (are_equal(&node->now.notes, other))
        return; /* By far the commonest case. */
    struct notes own = node->now.notes, merged = {node->spare.items, 0};
    uint32_t capacity = frame_note_capacity(node->model), i = 0, k = 0;
    while (merged.count < capacity && (i < own.count || k < other->count)) {
        int order = i == own.count      ? 1
                    : k == other->count ? -1
                                        : node->ops->note_order(&own.items[i], &other->items[k]);
        bool take_own = order < 0 || (order == 0 && own.items[i].value >= other->items[k].value);
        merged.items[merged.count++] = take_own ? own.items[i] : other->items[k];
        i += order <= 0;
        k += order >= 0;
    }
    node->spare = own;
    node->now.notes = merged;
}
