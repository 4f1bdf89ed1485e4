/* One sensor under the guarded filter, and what the sensors of one thread have in common. */
#pragma once

#include "common/guarded/fusion.h"
#include "common/guarded/witness.h"

struct guarded_node {
    uint32_t sensor;
    struct witness witness;
    bool distrusted; /* The assumptions have failed, so its witness restarts at its next reading. */
    struct relay relay;
    double *input; /* The one that led to this step; NaN where it is not known. */
    double *numbers, *whitened;
    struct arena arena;

    /* The rest belongs to sharing.c. */
    struct fusion own;
    struct guarded_node *leader; /* Whose fusion it uses; often itself. */
    struct guarded_node *left;   /* The leader that it has just parted from. */
    bool pending;                /* It has begun a step that its fusion has not concluded. */
};

/*
 * Nodes that have always held the same records use one fusion, which a step computes once. A node
 * gets a copy of its own when its records first differ. So sharing changes no result.
 */
struct sharing {
    struct guarded_node **nodes;
    uint32_t count;
};

/* `sharing->nodes` must have room. The node must be reset before its first step. */
void sharing_join(struct sharing *sharing, struct guarded_node *node);
void sharing_leave(struct sharing *sharing, struct guarded_node *node);
void sharing_reset(struct sharing *sharing, struct guarded_node *node,
                   const double *initial_estimate);
/* Gives the node a fusion that no other uses. Its content is not defined. */
struct fusion *sharing_detach(struct sharing *sharing, struct guarded_node *node);
/* Concludes the step of every node that has begun one. They must all have finished hearing. */
void sharing_conclude(struct sharing *sharing);

static inline const struct fusion *node_fusion(const struct guarded_node *node)
{
    return &node->leader->own;
}
