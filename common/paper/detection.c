/*
 * Algorithm 2. The detected set is kept as one counter per node, odd while it is detected. Only a
 * node raises its own counter and neighbours keep the larger, which is the paper's union until an
 * operator readmits a node, and spreads that just as surely.
 */
#include <math.h>
#include <string.h>

#include "common/core/allocate.h"
#include "common/core/random.h"
#include "common/filter/kernel.h"
#include "common/paper/algorithm.h"

/* Room for readmitted nodes and for more than s. A full list can only undercount, which is safe. */
enum { SPARE_NOTES = 256 };

struct detection {
    uint32_t counter; /* The node's own. */
    bool detected_at_start;
    bool refuted_at_start; /* So were more than s in all. */
    double predicted;      /* This step's prediction, along the node's row. */
    bool ever_corrected;   /* Some node has moved the estimate along that row. */
    bool believed;         /* Although detected, it has used this step's reading in full. */
    /* What is_needed() last found, and for which detected set. */
    bool judged, needed;
    uint64_t judged_set;
    double workspace[]; /* Three vectors. */
};

static uint32_t *verdict(struct node *node)
{
    return &((struct detection *)node->own)->counter;
}

static size_t own_bytes(const struct model *model, uint32_t fan_in)
{
    (void)fan_in;
    return sizeof(struct detection) + 3 * (size_t)model->dimension * sizeof(double);
}

static void reset(struct node *node)
{
    memset(node->own, 0, sizeof(struct detection));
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

static double dot(size_t n, const double *a, const double *b)
{
    double product;
    kernel_dot(n, a, b, &product);
    return product;
}

/* Multiplies by G, the sum of CᵀC over the nodes that are not detected. */
static void apply_gram(const struct node *node, const double *vector, double *product)
{
    const struct model *model = node->model;
    const struct note *note = node->now.notes.items, *end = note + node->now.notes.count;
    size_t n = model->dimension;
    memset(product, 0, n * sizeof *product);
    for (uint32_t other = 0; other < model->nodes; other++) {
        while (note < end && note->node < other)
            note++;
        if (note < end && note->node == other && is_odd(note->value))
            continue;
        const double *row = model->C + other * n;
        double along = dot(n, row, vector);
        for (size_t j = 0; j < n; j++)
            product[j] += along * row[j];
    }
}

/*
 * Whether this node's row is a combination of the undetected rows. The conjugate residual method
 * takes from it all that lies in the range of G, and needs no matrix for that.
 */
static bool others_measure_it(const struct node *node, double *workspace)
{
    size_t n = node->model->dimension;
    double *rest = workspace, *image = rest + n, *direction = image + n, last_energy = INFINITY;
    memcpy(rest, node->C, n * sizeof *rest);
    memset(direction, 0, n * sizeof *direction);
    for (size_t iteration = 0; iteration < 4 * n + 4; iteration++) {
        if (dot(n, rest, rest) < 1e-10)
            return true;
        apply_gram(node, rest, image);
        double energy = dot(n, rest, image);
        if (energy < 1e-20)
            return false;
        for (size_t j = 0; j < n; j++)
            direction[j] = image[j] + energy / last_energy * direction[j];
        double length = energy / dot(n, direction, direction);
        for (size_t j = 0; j < n; j++)
            rest[j] -= length * direction[j];
        last_energy = energy;
    }
    return false;
}

/* A relay has a row of zeros. */
static uint32_t measuring_nodes(const struct model *model)
{
    uint32_t count = 0;
    for (size_t node = 0, n = model->dimension; node < model->nodes; node++)
        count += dot(n, model->C + node * n, model->C + node * n) > 0;
    return count;
}

/*
 * More than s detections prove the assumptions false, and honest nodes may be among them, as after
 * a start far from the truth. A detected node then corrects again, but only where the estimate
 * would otherwise be frozen for good: if all nodes are detected, or if the first step left none
 * that measures what this one does. Any other detected node stays out, as in the paper.
 */
static bool is_needed(struct node *node)
{
    const struct model *model = node->model;
    struct detection *own = node->own;
    uint64_t set = 0, all_heard = 2 + (uint64_t)node->design->diameter;
    uint32_t detected = node_detected(node, &set);
    if (detected <= model->max_attacked)
        return false;
    own->refuted_at_start |= own->detected_at_start && node->step <= all_heard;
    if (node->now.notes.count == model->max_attacked + SPARE_NOTES &&
        node->now.notes.count < model->nodes) {
        /* A full list does not say who is left, so the node waits to see if anyone corrects. */
        if (node->step == all_heard)
            own->needed = own->refuted_at_start && !own->ever_corrected;
        return node->step >= all_heard && own->needed;
    }
    if (!own->judged || set != own->judged_set) {
        own->needed = detected == measuring_nodes(model) ||
                      (own->refuted_at_start && !others_measure_it(node, own->workspace));
        own->judged = true;
        own->judged_set = set;
    }
    return own->needed;
}

static double limit(struct node *node, uint64_t last_step)
{
    const struct model *model = node->model;
    struct detection *own = node->own;
    reconcile(node);
    if (!node->flagged && fabs(node->innovation) > node->threshold) {
        own->counter++;
        reconcile(node);
        own->detected_at_start = last_step == 0;
    }
    own->believed = false;
    if (node->flagged) {
        own->predicted = dot(model->dimension, node->C, node->now.estimate);
        if (!is_needed(node))
            return 0;
        own->believed = !(fabs(node->innovation) > model->beta);
        return model->beta;
    }
    bool all_found = node_detected(node, NULL) == model->max_attacked;
    return all_found && node->now.proof_start != PROOF_VOID ? INFINITY : model->beta;
}

/*
 * A node whose reading is believed is not flagged. It stays in the detected set, though: if the set
 * shrank to s with an honest node still in it, the proof would start again on a false premise.
 */
static void finish(struct node *node)
{
    struct detection *own = node->own;
    reconcile(node);
    if (node->flagged && !own->ever_corrected) {
        double along = dot(node->model->dimension, node->C, node->now.estimate);
        own->ever_corrected = fabs(along - own->predicted) > node_rounding(node);
    }
    node->flagged &= !own->believed;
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
    .finish = finish,
};

const struct filter_entry detection_filter = {
    .name = "detection",
    .description = "Algorithm 2 (detection)",
    .keys = FILTER_KEY_BETA | FILTER_KEY_CONSENSUS,
    .flags = true,
    .excludes = true,
    PAPER_FAMILY(detection_ops),
};
