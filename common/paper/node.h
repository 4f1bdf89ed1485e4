/*
 * One node's filter. It does no I/O, reads no clock and allocates only in node_init().
 * A step is node_begin(), then L times node_publish() and node_mix(), then node_finish().
 */
#pragma once

#include "common/design/proof.h"

/* The `proof_start` of a node that a fault has reached. */
#define PROOF_VOID UINT64_MAX

/* What rides on frames besides the estimate: a detection, or a large innovation. */
struct note {
    uint32_t node;
    double value;
};

struct notes {
    struct note *items;
    uint32_t count;
};

/* What a node tells its neighbours in one round. */
struct frame {
    double *estimate;
    struct notes notes;
    /*
     * The step from which the proof runs unbroken: 0, a restart's, or PROOF_VOID. It travels
     * with the estimates, so a fault cannot reach a node's estimate before it voids its
     * proof_start.
     */
    uint64_t proof_start;
    bool overdriven; /* A correction above β has reached this node, so p(t) is not proven. */
};

struct node {
    const struct model *model;
    const struct paper_design *design;
    const struct algorithm_ops *ops;
    uint32_t index;
    const double *C;    /* A unit row, or zero at a relay. */
    const double *gain; /* The direction of a correction: C, unless the algorithm has its own. */
    bool measures;
    bool trusted; /* It has no threshold, so it is never flagged. */
    double norm_C;

    uint64_t step;
    struct frame now, published;
    double *older; /* The estimate published a round earlier. */
    double omega;
    double innovation, threshold; /* Of this step; NaN when there is none. */
    bool flagged;
    struct proof proof;

    double level; /* A limit on corrections that the network has learnt; infinite if none. */
    void *own;    /* The algorithm's private state. */

    uint32_t fan_in;
    const double **heard;
    struct notes spare;
};

/* The pointers must outlive the filter. `fan_in` is the node's degree. False if memory ran out. */
bool node_init(struct node *node, const struct model *model, const struct paper_design *design,
               uint32_t index, const double *C, double norm_C, uint32_t fan_in);
/* About how much memory node_init() takes. */
size_t node_bytes(const struct model *model, uint32_t fan_in);
void node_free(struct node *node);
void node_reset(struct node *node, const double *initial_estimate);

/* `reading` is in the sensor's own units, less its offset. Skipped steps are bridged by prediction.
 */
void node_begin(struct node *node, uint64_t step, double reading, const double *inputs);
/* Fills node->published. */
void node_publish(struct node *node);
/* `round` counts from 1. Fewer frames than neighbours void the proof. */
void node_mix(struct node *node, uint32_t round, const struct frame *const *frames, uint32_t count);
void node_finish(struct node *node);

/* The proven limit on the error after the last finished step, or NaN. */
double node_bound(const struct node *node);
/* The innovation above which the next step would flag the reading; NaN if it cannot. */
double node_next_threshold(const struct node *node);
/* The size of the detected set, and a hash that tells sets apart. */
uint32_t node_detected(const struct node *node, uint64_t *hash);
/* Starts the proof again from what was measured after the last finished step. */
void node_restart_proof(struct node *node, struct proof measured);
/* Takes this node out of the detected set. False if it was not in it. */
bool node_readmit(struct node *node);

/* What a restarted node takes from a neighbour. */
struct handover {
    uint64_t step;
    struct frame frame;
    struct proof proof;
    double level;
};

/* Borrows the node's arrays. */
struct handover node_handover(const struct node *node);
void node_adopt(struct node *node, const struct handover *handover);

/* The most notes that a frame can carry. */
uint32_t frame_note_capacity(const struct model *model);
/* These two are false if memory ran out. */
bool notes_init(struct notes *notes, const struct model *model);
bool frame_init(struct frame *frame, const struct model *model);
void frame_free(struct frame *frame);
void frame_copy(struct frame *to, const struct frame *from, uint32_t dimension);

/* These read or write, as the cursor does, and fail it on a value that is out of range. */
void frame_code(struct cursor *cursor, struct frame *frame, const struct model *model);
void handover_code(struct cursor *cursor, struct handover *handover, const struct model *model);
size_t frame_most_bytes(const struct model *model);
enum { HANDOVER_HEAD_BYTES = 32 }; /* What a handover has besides its frame. */

/* The node that a sensor runs for one of its outputs. */
const struct node *paper_node(const struct estimator *estimator, uint32_t output);
