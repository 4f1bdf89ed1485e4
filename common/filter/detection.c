/*
 * Algorithm 2. The detected set is kept as one counter per node, odd while it is detected. Only a
 * node raises its own counter and neighbours keep the larger, which is the paper's union until an
 * operator readmits a node, and spreads that just as surely.
 */
#include <math.h>

#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/filter/algorithm.h"

/* Room for readmitted nodes and for more than s. A full list can only undercount, which is safe. */
enum { SPARE_NOTES = 256 };

static bool is_odd(double counter)
{
    return counter >= 0 && counter < UINT32_MAX && (uint32_t)counter % 2;
}

uint32_t filter_detected(const struct filter *filter, uint64_t *hash)
{
    uint32_t count = 0;
    for (uint32_t i = 0; filter->ops == &detection_ops && i < filter->now.notes.count; i++) {
        const struct note *note = &filter->now.notes.items[i];
        if (!is_odd(note->value))
            continue;
        count++;
        if (hash)
            *hash = random_at(*hash, note->node);
    }
    return count;
}

/* A restarted node learns its verdict from its neighbours; one that adopted a set restores it. */
static void reconcile(struct filter *filter)
{
    for (uint32_t i = 0; i < filter->now.notes.count; i++) {
        const struct note *note = &filter->now.notes.items[i];
        if (note->node == filter->node && note->value > filter->verdict && note->value < UINT32_MAX)
            filter->verdict = (uint32_t)note->value;
    }
    struct note own = {filter->node, filter->verdict};
    if (filter->verdict)
        filter_merge_notes(filter, &(struct notes){&own, 1});
    filter->flagged = filter->verdict % 2;
}

bool filter_readmit(struct filter *filter)
{
    if (filter->verdict % 2 == 0)
        return false;
    filter->verdict++;
    filter->now.proof_start = PROOF_VOID; /* The others still count on this node to stay out. */
    reconcile(filter);
    return true;
}

static double threshold(const struct filter *filter)
{
    if (filter->now.proof_start == PROOF_VOID ||
        filter_detected(filter, NULL) >= filter->model->max_attacked)
        return NAN;
    double error = filter->proof.radius + filter->proof.spread + filter_rounding(filter);
    return proof_threshold(filter->design, filter->model, error);
}

static double limit(struct filter *filter, uint64_t last_step)
{
    (void)last_step;
    reconcile(filter);
    if (!filter->flagged && fabs(filter->innovation) > filter->threshold) {
        filter->verdict++;
        reconcile(filter);
    }
    if (filter->flagged)
        return 0;
    bool all_found = filter_detected(filter, NULL) == filter->model->max_attacked;
    return all_found && filter->now.proof_start != PROOF_VOID ? INFINITY : filter->model->beta;
}

static uint32_t note_capacity(const struct model *model)
{
    return MIN_OF(model->nodes, model->max_attacked + SPARE_NOTES);
}

static int by_node(const struct note *a, const struct note *b)
{
    return (a->node > b->node) - (a->node < b->node);
}

const struct algorithm_ops detection_ops = {
    .limit = limit,
    .threshold = threshold,
    .note_capacity = note_capacity,
    .note_order = by_node,
    .finish = reconcile,
};
