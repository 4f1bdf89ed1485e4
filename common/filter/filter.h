/*
 * One node's filter. It does no I/O, reads no clock and allocates only in filter_init().
 * A step is filter_begin(), then L times filter_publish() and filter_mix(), then filter_finish().
 */
#pragma once

#include "common/filter/proof.h"

/* The proof_start of a node that a fault has reached. */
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
     * The step from which the proof runs unbroken: 0, a certificate's, or PROOF_VOID. It travels
     * with the estimates, so a fault cannot reach a node's estimate before it voids its
     * proof_start.
     */
    uint64_t proof_start;
    bool overdriven; /* A correction above β has reached this node, so p(t) is not proven. */
};

struct filter {
    const struct model *model;
    const struct design *design;
    const struct algorithm_ops *ops;
    uint32_t node;
    const double *C; /* A unit row. */
    double norm_C;

    uint64_t step;
    struct frame now, published;
    double *older; /* The estimate published a round earlier. */
    double omega;
    double innovation, threshold; /* Of this step; NaN when there is none. */
    bool flagged;
    struct proof proof;

    uint32_t verdict; /* Algorithm 2: odd while this node holds itself detected. */
    double level;     /* The adaptive filter's Q. */
    double *observer; /* LFRE's gain, projector and workspace. */

    uint32_t fan_in;
    const double **heard;
    struct notes spare;
};

/* The pointers must outlive the filter. `fan_in` is the node's degree. */
void filter_init(struct filter *filter, const struct model *model, const struct design *design,
                 uint32_t node, const double *C, double norm_C, uint32_t fan_in);
void filter_free(struct filter *filter);
void filter_reset(struct filter *filter, const double *initial_estimate);

/* `reading` is in the sensor's own units. Skipped steps are bridged by prediction. */
void filter_begin(struct filter *filter, uint64_t step, double reading);
/* Fills filter->published. */
void filter_publish(struct filter *filter);
/* `round` counts from 1. Fewer frames than neighbours void the proof_start. */
void filter_mix(struct filter *filter, uint32_t round, const struct frame *const *frames,
                uint32_t count);
void filter_finish(struct filter *filter);

/* The proven limit on the error after the last finished step, or NaN. */
double filter_bound(const struct filter *filter);
/* The innovation above which the next step would flag the reading; NaN if it cannot. */
double filter_next_threshold(const struct filter *filter);
/* The size of the detected set, and a hash that tells sets apart. */
uint32_t filter_detected(const struct filter *filter, uint64_t *hash);
/* Starts the proof again from what was measured after the last finished step. */
void filter_restart_proof(struct filter *filter, struct proof measured);
/* Takes this node out of the detected set. False if it was not in it. */
bool filter_readmit(struct filter *filter);

/* What a restarted node takes from a neighbour. */
struct handover {
    uint64_t step;
    struct frame frame;
    struct proof proof;
    double level;
};

/* Borrows the filter's arrays. */
struct handover filter_handover(const struct filter *filter);
void filter_adopt(struct filter *filter, const struct handover *handover);

/* The most notes that a frame can carry. */
uint32_t frame_note_capacity(const struct model *model);
void frame_init(struct frame *frame, const struct model *model);
void frame_free(struct frame *frame);
void frame_copy(struct frame *to, const struct frame *from, uint32_t dimension);
