#include "common/guarded/node.h"

void sharing_join(struct sharing *sharing, struct guarded_node *node)
{
    node->leader = node;
    node->own.step = UINT64_MAX; /* Nobody may follow it before it is reset. */
    sharing->nodes[sharing->count++] = node;
}

struct fusion *sharing_detach(struct sharing *sharing, struct guarded_node *node)
{
    /* The last follower is the heir, so that resetting all in order makes only one copy. */
    struct guarded_node *heir = NULL;
    for (uint32_t i = sharing->count; node->leader == node && i-- > 0;) {
        struct guarded_node *other = sharing->nodes[i];
        if (other == node || other->leader != node)
            continue;
        if (!heir) {
            heir = other;
            fusion_copy(&heir->own, &node->own);
        }
        other->leader = heir;
    }
    node->leader = node;
    node->pending = false;
    return &node->own;
}

void sharing_leave(struct sharing *sharing, struct guarded_node *node)
{
    sharing_detach(sharing, node);
    for (uint32_t i = 0; i < sharing->count; i++)
        if (sharing->nodes[i] == node)
            sharing->nodes[i] = sharing->nodes[--sharing->count];
}

void sharing_reset(struct sharing *sharing, struct guarded_node *node,
                   const double *initial_estimate)
{
    struct fusion *own = sharing_detach(sharing, node);
    size_t bytes = own->design->process.n * sizeof(double);
    for (uint32_t i = 0; i < sharing->count; i++) {
        struct guarded_node *other = sharing->nodes[i];
        if (other != node && other->leader == other && other->own.step == 0 &&
            memcmp(other->own.state, initial_estimate, bytes) == 0) {
            node->leader = other;
            return;
        }
    }
    fusion_reset(own, initial_estimate);
}

static bool in_step(const struct guarded_node *a, const struct guarded_node *b)
{
    if (!a->pending || !b->pending)
        return a->pending == b->pending;
    return relay_holds_same(&a->relay, &b->relay) &&
           memcmp(a->input, b->input, a->own.design->process.inputs * sizeof(double)) == 0;
}

/* It joins an earlier node that left the same leader for the same records, or else leads. */
static void part(struct sharing *sharing, uint32_t index)
{
    struct guarded_node *node = sharing->nodes[index];
    for (uint32_t i = 0; i < index; i++) {
        struct guarded_node *other = sharing->nodes[i];
        if (other->left == node->leader && in_step(other, node)) {
            node->leader = other;
            return;
        }
    }
    fusion_copy(&node->own, &node->leader->own);
    node->left = node->leader;
    node->leader = node;
}

void sharing_conclude(struct sharing *sharing)
{
    for (uint32_t i = 0; i < sharing->count; i++) {
        struct guarded_node *node = sharing->nodes[i];
        node->left = NULL;
        if (node->leader != node && !in_step(node, node->leader))
            part(sharing, i);
    }
    for (uint32_t i = 0; i < sharing->count; i++) {
        struct guarded_node *node = sharing->nodes[i];
        if (node->pending && node->leader == node)
            fusion_step(&node->own, &node->relay, node->input);
        node->pending = false;
    }
}
