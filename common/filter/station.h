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

struct station_setup {
    const struct model *model;
    const struct design *design;
    uint32_t first_node, outputs;
    const double *C, *norm_C; /* Of its own nodes. */
    uint32_t links;
    uint32_t fan_in; /* The outputs of all its neighbours. */
};

struct station {
    struct station_setup setup;
    struct filter *filters;
    struct report report; /* Whole after station_finish(). */
    const struct frame **heard;
    uint32_t heard_count;
};

void station_init(struct station *station, const struct station_setup *setup);
void station_free(struct station *station);
void station_reset(struct station *station, const double *initial_estimate);
void station_adopt(struct station *station, const struct handover *handover);
void station_certify(struct station *station, struct proof measured);
bool station_readmit(struct station *station);

/* `readings` is NULL when they did not arrive, and holds NaN where the source had none. */
void station_begin(struct station *station, uint64_t step, const double *readings);
/* A round: publish; hear or miss each link in order, hearing every output; mix. */
void station_publish(struct station *station);
void station_mix(struct station *station, uint32_t round);
void station_finish(struct station *station);

/* The frame must last until station_mix(). */
static inline void station_hear(struct station *station, const struct frame *frame)
{
    station->heard[station->heard_count++] = frame;
}

static inline void station_miss(struct station *station, uint32_t link)
{
    station->report.lost[link]++;
    station->report.degraded = true;
}

void report_init(struct report *report, uint32_t outputs, uint32_t dimension, uint32_t links);
void report_free(struct report *report);
