/* What sets one of the family's algorithms apart: the `variant` of its entry in the table. */
#pragma once

#include "common/paper/node.h"

struct algorithm_ops {
    /* For an algorithm that only clamps to a constant, that constant. Otherwise `limit` is set. */
    double (*fixed_limit)(const struct model *model);
    /* Judges node->innovation, sets node->flagged, and gives the largest correction. */
    double (*limit)(struct node *node, uint64_t last_step);

    /* The rest are optional. */
    size_t (*own_bytes)(const struct model *model, uint32_t fan_in); /* The size of node->own. */
    bool (*init)(struct node *node);                                 /* False if memory ran out. */
    void (*reset)(struct node *node);
    double (*threshold)(const struct node *node);
    uint32_t (*epoch_steps)(const struct model *model, const struct paper_design *design);
    uint32_t (*note_capacity)(const struct model *model);
    /* Negative if a sorts before b, 0 if they are about the same thing. */
    int (*note_order)(const struct note *a, const struct note *b);
    /* Replaces the consensus step by a trimmed mean, which calls BLAS. */
    void (*combine)(struct node *node, uint32_t count);
    void (*finish)(struct node *node);
};

extern const struct filter_ops paper_ops;
/* What the entries of the whole family have in common. */
#define PAPER_FAMILY(algorithm)                                                                    \
    .estimate_per_output = true, .paper_analysis = true, .ops = &paper_ops, .variant = &(algorithm)

static inline const struct algorithm_ops *algorithm_of(const struct model *model)
{
    return filter_of(model)->variant;
}

bool paper_measure_proof(const struct report *const *reports, const struct model *model,
                         const struct design *design, struct proof *measured);
/* Unites sorted notes with the node's; of two about the same thing, the larger value stays. */
void node_merge_notes(struct node *node, const struct notes *other);
/* What rounding may add to an error that is proven in exact arithmetic. */
double node_rounding(const struct node *node);
