/*
 * Algorithm 2. The detected set is kept as one counter per node, odd while it is detected. Only a
 * node raises its own counter and neighbours keep the larger, which is the paper's union until an
 * operator readmits a node, and spreads that just as surely.
 */
#include <math.h>

#include "common/core/allocate.h"
#include "common/core/random.h"
#include "common/paper/algorithm.h"

/* Room for readmitted nodes and for more than s. A full list can only undercount, which is safe. */
enum { SPARE_NOTES = 256 };

/* The node's own counter, which is all of its private state. */
static uint32_t *verdict(struct node *node)
{
    return node->own;
}

static size_t own_bytes(const struct model *model, uint32_t fan_in)
{
    (void)model, (void)fan_in;
    return sizeof(uint32_t);
}

static void reset(struct node *node)
{
    *verdict(node) = 0;
}

static bool is_odd(double counter)
{
    return counter >= 0 && counter < UINT32_MAX && (uint32_t)counter % 2;
}

uint32_t node_detected(const struct node *node, uint64_t *hash)
{
    uint32_t count = 0;
    for (uint32_t i = 0; filter_of(node->model)->excludes && i < node->now.notes.count; i++) {
        const struct note *note = &node->now.notes.items[i];
        if (!is_odd(note->value))
            continue;
        count++;
        if (hash)
            *hash = random_at(*hash, note->node);
    }
    return count;
}

/* A restarted node learns its verdict from its neighbours; one that adopted a set restores it. */
static void reconcile(struct node *node)
{
    for (uint32_t i = 0; i < node->now.notes.count; i++) {
        const struct note *note = &node->now.notes.items[i];
        if (note->node == node->index && note->value > *verdict(node) && note->value < UINT32_MAX)
            *verdict(node) = (uint32_t)note->value;
    }
    struct note own = {node->index, *verdict(node)};
    if (*verdict(node))
        node_merge_notes(node, &(struct notes){&own, 1});
    node->flagged = *verdict(node) % 2;
}

bool node_readmit(struct node *node)
{
    if (*verdict(node) % 2 == 0)
        return false;
    ++*verdict(node);
    node->now.proof_start = PROOF_VOID; /* The others still count on this node to stay out. */
    reconcile(node);
    return true;
}

static double threshold(const struct node *node)
{
    if (node->now.proof_start == PROOF_VOID ||
        node_detected(node, NULL) >= node->model->max_attacked)
        return NAN;
    double error = node->proof.radius + node->proof.spread + node_rounding(node);
    return proof_threshold(node->design, node->model, error);
}

static double limit(struct node *node, uint64_t last_step)
{
    (void)last_step;
    reconcile(node);
    if (!node->flagged && fabs(node->innovation) > node->threshold) {
        ++*verdict(node);
        reconcile(node);
    }
    if (node->flagged)
        return 0;
    bool all_found = node_detected(node, NULL) == node->model->max_attacked;
    return all_found && node->now.proof_start != PROOF_VOID ? INFINITY : node->model->beta;
}

static uint32_t note_capacity(const struct model *model)
{
    return MIN_OF(model->nodes, model->max_attacked + SPARE_NOTES);
}

static int by_node(const struct note *a, const struct note *b)
{
    return (a->node > b->node) - (a->node < b->node);
}

static const struct algorithm_ops detection_ops = {
    .limit = limit,
    .own_bytes = own_bytes,
    .reset = reset,
    .threshold = threshold,
    .note_capacity = note_capacity,
    .note_order = by_node,
    .finish = reconcile,
};

const struct filter_entry detection_filter = {
    .name = "detection",
    .description = "Algorithm 2 (detection)",
    .keys = FILTER_KEY_BETA | FILTER_KEY_CONSENSUS,
    .flags = true,
    .excludes = true,
    PAPER_FAMILY(detection_ops),
};
