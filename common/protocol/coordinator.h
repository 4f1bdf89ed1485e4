/*
 * The protocol of coordd. Slots: the sensors in the scenario's order, the plant, then operators.
 *
 * It gathers everybody, then closes one step after another and hands each to the recorder. In
 * lock-step it releases the next step only then; in real time it follows the clock and holds
 * nobody up.
 */
#pragma once

#include "common/base/buffer.h"
#include "common/base/histogram.h"
#include "common/protocol/machine.h"
#include "common/protocol/step_clock.h"
#include "common/step/outcome.h"

enum { OPERATOR_SLOTS = 8 };

enum phase {
    PHASE_GATHERING,
    PHASE_RUNNING,
    /* Lock-step only, between two steps: */
    PHASE_RESTARTING_PROOF, /* Until every sensor has its certificate. */
    PHASE_FAULTING, /* Until the supervisor has sent its signals, and restarted sensors are back. */
};

struct member {
    bool joined, active; /* Only an active sensor is waited for. */
    bool was_lost, owes_receipt;
    uint16_t port, readings_port;
    uint64_t next_step; /* The first that it has yet to report. */
    struct report last;
    struct health health;
};

/* A step that is still open. */
struct pending {
    struct report *reports; /* One has come in if its step is this one; likewise the truth. */
    struct truth truth;
};

struct coordinator_hooks {
    void *context;
    bool (*record)(void *context, const struct step_outcome *outcome, struct error *error);
    /* Optional. Asks for the crashes and freezes of `step`; coordinator_faults_done() answers. */
    void (*faults)(void *context, uint64_t step);
};

struct coordinator {
    struct machine machine;
    const struct scenario *scenario;
    const struct design *design;
    struct coordinator_hooks hooks;
    uint32_t plant; /* Its slot. */
    bool has_plant, plant_joined, plant_silent;
    struct member *members;
    struct pending *window; /* By step, modulo its size. */
    uint32_t window_size;
    struct step_outcome outcome;
    struct step_clock clock;

    enum phase phase;
    bool resumed, faults_done;
    bool assumptions_broken; /* By the experiment, as the plant has said. */
    uint64_t run, steps;
    uint64_t closed;    /* The last step that is over. */
    uint64_t announced; /* In real time: the last one for which a tick or faults went out. */
    uint64_t faulted, calm_from;
    uint32_t cursor; /* The sensors before it owe nothing. */
    int64_t phase_began, next_scan, next_retry, retry_interval, quickest_step;

    int64_t started_at, last_closed_at;
    uint64_t steps_closed, degraded_steps, resends, certificates;
    struct histogram latency;
};

/* `run` names the run, and is not 0. To resume, also set `closed` to the last recorded step. */
void coordinator_init(struct coordinator *coordinator, const struct scenario *scenario,
                      const struct design *design, struct coordinator_hooks hooks, uint64_t run,
                      bool resumed);
void coordinator_free(struct coordinator *coordinator);
void coordinator_faults_done(struct coordinator *coordinator);
/* Ends early. In real time the others go on, as coordd may only be restarting. */
void coordinator_interrupt(struct coordinator *coordinator);
/* "running", "joining", "lost" or "waiting". */
const char *coordinator_sensor_state(const struct coordinator *coordinator, uint32_t sensor);
/* NaN when there is none. */
double coordinator_sensor_bound(const struct coordinator *coordinator, uint32_t sensor);
