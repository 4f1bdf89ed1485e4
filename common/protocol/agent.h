/*
 * The protocol of one sensor. Slots: its links in the config's order, then coordd.
 *
 * It is welcomed by coordd, or learns of the run from a neighbour; becomes synced, from the initial
 * estimate or a neighbour's state; and then repeats: wait for a reading, trade L rounds, report.
 * Whatever does not come in time is left out, and voids the proof.
 */
#pragma once

#include "common/protocol/inbox.h"
#include "common/protocol/sensor_config.h"
#include "common/protocol/step_clock.h"
#include "common/protocol/uplink.h"

struct link {
    struct inbox inbox;
    struct frame *frames; /* Decoded, one for each of the neighbour's outputs. */
    uint64_t run;         /* The neighbour's. */
    uint64_t horizon;     /* Its next frame has at least this position. */
    bool was_lost;
    bool in_company; /* Its frames were being mixed in, so a doubt that both had is no reason to
                        stop. */
};

struct agent {
    struct machine machine;
    const struct sensor_config *config;
    /* For the driver to set. */
    uint8_t plant_key[KEY_BYTES];
    uint16_t port, readings_port;
    void (*on_report)(void *context, const struct report *report);
    void *context;

    struct uplink uplink;
    struct link *links;
    struct health health;
    struct design design;
    struct estimator estimator;
    struct step_clock clock;

    uint64_t run, steps; /* Run 0 is none. */
    uint64_t step;       /* In progress, or the last one finished. */
    uint32_t round;      /* The one being waited for; 0 between steps. */
    int64_t step_began;

    bool synced, welcomed, ready;
    bool reported; /* Nothing has changed since the report of `step`. */
    bool readmit;
    int64_t joining_since;
    /* Steps in company still needed before an estimate that may be stale is trusted again. */
    uint32_t provisional;
    uint32_t steps_alone;
    bool had_company;
    struct handover offer; /* A neighbour's state, to adopt when this step is over. */
    bool has_offer, offer_is_provisional;
    struct handover scratch;

    struct {
        double *values;
        uint64_t step; /* Of the newest datagram. */
        uint32_t attempt;
        int64_t due;     /* Later than its arrival under a `delay_reading` fault. */
        int64_t used_at; /* When a step last had a local reading. */
        bool waiting, lost;
    } reading;
    struct {
        uint64_t step; /* In lock-step: a step that has begun elsewhere. */
        int64_t deadline;
    } cue;
    bool deaf; /* The last step went without a word from the plant. */
};

/* The config must outlive the agent, which must not move. */
void agent_init(struct agent *agent, const struct sensor_config *config);
void agent_free(struct agent *agent);
void agent_datagram(struct agent *agent, const uint8_t *datagram, size_t length, int64_t now);
/* A local reading for the next step, one value for each output. It replaces one that is waiting. */
void agent_reading(struct agent *agent, const double *values);
