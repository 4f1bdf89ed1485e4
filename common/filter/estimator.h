/* A sensor: one filter for each of its outputs, stepped together. Both sensord and the simulator
 * run it. */
#pragma once

#include "common/filter/filter.h"

/* What a sensor says of a finished step. */
struct report {
    uint64_t step;
    bool flagged;
    bool degraded; /* A frame or its reading did not arrive, or it has just rejoined. */
    bool paused;   /* A fault has voided its proof. */
    bool overdriven;
    bool unsettled; /* Its nodes hold different detected sets. */
    uint32_t detected;
    uint64_t detected_hash;
    double bound, threshold, radius; /* Of its first node. */
    double *estimates;               /* outputs × dimension */
    double *readings;                /* As it used them, per output. */
    uint16_t *lost;                  /* Per link: the frames that it went without. */
};

struct estimator_setup {
    const struct model *model;
    const struct design *design;
    uint32_t first_node, outputs;
    const double *C, *norm_C; /* Of its own nodes. */
    uint32_t links;
    uint32_t fan_in; /* The outputs of all its neighbours. */
};

struct estimator {
    struct estimator_setup setup;
    struct filter *filters;
    struct report report; /* Whole after estimator_finish(). */
    const struct frame **heard;
    uint32_t heard_count;
};

void estimator_init(struct estimator *estimator, const struct estimator_setup *setup);
void estimator_free(struct estimator *estimator);
void estimator_reset(struct estimator *estimator, const double *initial_estimate);
void estimator_adopt(struct estimator *estimator, const struct handover *handover);
void estimator_restart_proof(struct estimator *estimator, struct proof measured);
bool estimator_readmit(struct estimator *estimator);

/* `readings` is NULL when they did not arrive, and holds NaN where the source had none. */
void estimator_begin(struct estimator *estimator, uint64_t step, const double *readings);
/* A round: publish; hear or miss each link in order, hearing every output; mix. */
void estimator_publish(struct estimator *estimator);
void estimator_mix(struct estimator *estimator, uint32_t round);
void estimator_finish(struct estimator *estimator);

/* The frame must last until estimator_mix(). */
static inline void estimator_hear(struct estimator *estimator, const struct frame *frame)
{
    estimator->heard[estimator->heard_count++] = frame;
}

static inline void estimator_miss(struct estimator *estimator, uint32_t link)
{
    estimator->report.lost[link]++;
    estimator->report.degraded = true;
}

void report_init(struct report *report, uint32_t outputs, uint32_t dimension, uint32_t links);
void report_free(struct report *report);
