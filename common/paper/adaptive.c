/*
 * Algorithm 1 with β lowered to the (s+1)-th largest innovation in the network, Q, which s liars
 * cannot raise above an honest one. Epochs follow the step number and each starts from nothing,
 * so nodes that disagree after a fault agree again at the end of the first clean epoch.
 */
#include <math.h>

#include "common/paper/algorithm.h"

enum { FLAG_FACTOR = 3 };

/* An epoch is the steps in which a note reaches every node. */
static uint32_t epoch_steps(const struct model *model, const struct paper_design *design)
{
    return model->rounds && design->diameter ? (design->diameter - 1) / model->rounds + 1 : 1;
}

static double level(const struct node *node)
{
    return fmax(node->level, node->model->beta_min);
}

static double threshold(const struct node *node)
{
    return isinf(node->level) ? NAN : FLAG_FACTOR * level(node);
}

static double limit(struct node *node, uint64_t last_step)
{
    uint64_t length = epoch_steps(node->model, node->design);
    uint64_t first = (node->step - 1) / length * length + 1;
    struct notes *notes = &node->now.notes;
    if (last_step < first)
        notes->count = 0;
    if (node->step == first && !isnan(node->innovation))
        notes->items[notes->count++] = (struct note){node->index, fabs(node->innovation)};
    node->flagged = fabs(node->innovation) > node->threshold;
    return fmin(node->model->beta, level(node));
}

static uint32_t note_capacity(const struct model *model)
{
    return model->max_attacked + 1;
}

static int largest_first(const struct note *a, const struct note *b)
{
    if (a->value != b->value)
        return a->value > b->value ? -1 : 1;
    return (a->node > b->node) - (a->node < b->node);
}

static void finish(struct node *node)
{
    struct notes *notes = &node->now.notes;
    if (node->step % epoch_steps(node->model, node->design))
        return;
    bool full = notes->count == note_capacity(node->model);
    node->level = full ? notes->items[notes->count - 1].value : INFINITY;
    notes->count = 0;
}

static const struct algorithm_ops adaptive_ops = {
    .limit = limit,
    .threshold = threshold,
    .epoch_steps = epoch_steps,
    .note_capacity = note_capacity,
    .note_order = largest_first,
    .finish = finish,
};

const struct filter_entry adaptive_filter = {
    .name = "adaptive",
    .description = "Adaptive saturation",
    .unproven = "the adaptive filter; it is measured, not proven",
    .keys = FILTER_KEY_BETA | FILTER_KEY_BETA_MIN | FILTER_KEY_CONSENSUS,
    .flags = true,
    PAPER_FAMILY(adaptive_ops),
};
