/* The step that all algorithms share: predict, correct, and agree with the neighbours. */
#include <string.h>

#include "common/core/allocate.h"
#include "common/filter/kernel.h"
#include "common/filter/predict.h"
#include "common/paper/algorithm.h"

/* A longer gap is bridged only this far: by then the neighbours know better anyway. */
enum { LONGEST_BRIDGE = 10000 };

static size_t own_bytes(const struct model *model, uint32_t fan_in)
{
    const struct algorithm_ops *ops = algorithm_of(model);
    return ops->own_bytes ? ops->own_bytes(model, fan_in) : 0;
}

size_t node_bytes(const struct model *model, uint32_t fan_in)
{
    size_t frame =
        model->dimension * sizeof(double) + frame_note_capacity(model) * sizeof(struct note);
    return sizeof(struct node) + 3 * frame + fan_in * sizeof(double *) + own_bytes(model, fan_in);
}

bool node_init(struct node *node, const struct model *model, const struct paper_design *design,
               uint32_t index, const double *C, double norm_C, uint32_t fan_in)
{
    bool enough = true;
    *node = (struct node){
        .model = model,
        .design = design,
        .ops = algorithm_of(model),
        .index = index,
        .C = C,
        .gain = C,
        .norm_C = norm_C,
        .older = allocate(model->dimension, sizeof(double), &enough),
        .own = allocate(own_bytes(model, fan_in), 1, &enough),
        .fan_in = fan_in,
        .heard = allocate(fan_in, sizeof(double *), &enough),
    };
    for (uint32_t j = 0; j < model->dimension; j++)
        node->measures |= C[j] != 0;
    return enough && notes_init(&node->spare, model) && frame_init(&node->now, model) &&
           frame_init(&node->published, model) && (!node->ops->init || node->ops->init(node));
}

void node_free(struct node *node)
{
    frame_free(&node->now);
    frame_free(&node->published);
    free(node->older);
    free(node->heard);
    free(node->spare.items);
    free(node->own);
}

void node_reset(struct node *node, const double *initial_estimate)
{
    struct handover start = {.frame.estimate = (double *)initial_estimate,
                             .proof.radius = node->model->initial_error_bound,
                             .level = INFINITY};
    node_adopt(node, &start);
    node->now.proof_start = 0;
    node->flagged = false;
    if (node->ops->reset)
        node->ops->reset(node);
}

static void swap(double **a, double **b)
{
    double *kept = *a;
    *a = *b;
    *b = kept;
}

void node_begin(struct node *node, uint64_t step, double reading, const double *inputs)
{
    const struct model *model = node->model;
    uint64_t last_step = node->step;
    if (step != last_step + 1)
        node->now.proof_start = PROOF_VOID;
    node->step = step;
    node->threshold = node_next_threshold(node);
    for (uint64_t left = MIN_OF(step - last_step, LONGEST_BRIDGE); left; left--) {
        swap(&node->older, &node->now.estimate);
        predict_state(model, node->older, inputs, node->now.estimate);
    }
    kernel_innovation(model->dimension, node->C, node->norm_C, node->now.estimate, &reading,
                      &node->innovation);

    uint32_t detected = node_detected(node, NULL);
    double limit =
        node->ops->limit ? node->ops->limit(node, last_step) : node->ops->fixed_limit(model);
    kernel_correct(model->dimension, node->gain, &node->innovation, limit, node->now.estimate);
    if (limit > model->beta && fabs(node->innovation) > model->beta)
        node->now.overdriven = true;
    /* The proof counts on N − s honest readings, and a node cannot know how many are missing. */
    if (isnan(node->innovation) && limit > 0 && node->measures)
        node->now.proof_start = PROOF_VOID;
    if (node->design->certified || filter_of(model)->excludes)
        proof_advance(&node->proof, node->design, model, MIN_OF(detected, model->max_attacked));
}

void node_publish(struct node *node)
{
    swap(&node->older, &node->published.estimate);
    frame_copy(&node->published, &node->now, node->model->dimension);
}

void node_mix(struct node *node, uint32_t round, const struct frame *const *frames, uint32_t count)
{
    struct frame *now = &node->now;
    if (count < node->fan_in)
        now->proof_start = PROOF_VOID;
    for (uint32_t k = 0; k < count; k++) {
        node->heard[k] = frames[k]->estimate;
        if (frames[k]->proof_start != now->proof_start)
            now->proof_start = PROOF_VOID;
        now->overdriven |= frames[k]->overdriven;
        if (frames[k]->notes.count)
            node_merge_notes(node, &frames[k]->notes);
    }
    if (node->ops->combine) {
        node->ops->combine(node, count);
        return;
    }
    size_t n = node->model->dimension;
    kernel_mix(n, node->design->alpha, node->published.estimate, node->heard, count, now->estimate);
    if (node->model->consensus == CONSENSUS_CHEBYSHEV && round > 1) {
        node->omega = kernel_omega(node->design->gamma, round, node->omega);
        kernel_accelerate(n, node->omega, node->older, now->estimate);
    }
}

void node_finish(struct node *node)
{
    if (node->ops->finish)
        node->ops->finish(node);
}

double node_rounding(const struct node *node)
{
    double size = 0;
    for (uint32_t j = 0; j < node->model->dimension; j++)
        size += fabs(node->now.estimate[j]);
    return 0x1p-40 * size;
}

double node_bound(const struct node *node)
{
    if (!node->design->certified || node->now.proof_start == PROOF_VOID || node->now.overdriven ||
        node_detected(node, NULL) > node->model->max_attacked)
        return NAN;
    return node->proof.radius + node->proof.spread + node_rounding(node);
}

double node_next_threshold(const struct node *node)
{
    return node->ops->threshold && !node->trusted ? node->ops->threshold(node) : NAN;
}

void node_restart_proof(struct node *node, struct proof measured)
{
    /* Either would be sound. The larger means that a fault never sharpens the detector. */
    node->proof.radius = fmax(node->proof.radius, measured.radius);
    node->proof.spread = fmax(node->proof.spread, measured.spread);
    node->now.proof_start = node->step;
    node->now.overdriven = false;
}

struct handover node_handover(const struct node *node)
{
    return (struct handover){node->step, node->now, node->proof, node->level};
}

void node_adopt(struct node *node, const struct handover *handover)
{
    frame_copy(&node->now, &handover->frame, node->model->dimension);
    node->now.proof_start = PROOF_VOID;
    node->step = handover->step;
    node->proof = handover->proof;
    node->level = handover->level;
}
