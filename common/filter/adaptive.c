/*
 * Algorithm 1 with β lowered to the (s+1)-th largest innovation in the network, Q, which s liars
 * cannot raise above an honest one. Epochs follow the step number and each starts from nothing,
 * so nodes that disagree after a fault agree again at the end of the first clean epoch.
 */
#include <math.h>

#include "common/filter/algorithm.h"

enum { FLAG_FACTOR = 3 };

static double level(const struct filter *filter)
{
    return fmax(filter->level, filter->model->beta_min);
}

static double threshold(const struct filter *filter)
{
    return isinf(filter->level) ? NAN : FLAG_FACTOR * level(filter);
}

static double limit(struct filter *filter, uint64_t last_step)
{
    uint64_t length = model_epoch_steps(filter->model, filter->design);
    uint64_t first = (filter->step - 1) / length * length + 1;
    struct notes *notes = &filter->now.notes;
    if (last_step < first)
        notes->count = 0;
    if (filter->step == first && !isnan(filter->innovation))
        notes->items[notes->count++] = (struct note){filter->node, fabs(filter->innovation)};
    filter->flagged = fabs(filter->innovation) > filter->threshold;
    return fmin(filter->model->beta, level(filter));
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

static void finish(struct filter *filter)
{
    struct notes *notes = &filter->now.notes;
    if (filter->step % model_epoch_steps(filter->model, filter->design))
        return;
    bool full = notes->count == note_capacity(filter->model);
    filter->level = full ? notes->items[notes->count - 1].value : INFINITY;
    notes->count = 0;
}

const struct algorithm_ops adaptive_ops = {
    .limit = limit,
    .threshold = threshold,
    .note_capacity = note_capacity,
    .note_order = largest_first,
    .finish = finish,
};
