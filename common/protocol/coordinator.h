/*
 * The protocol of coordd. Slots: the sensors in the scenario's order, the plant, then operators.
 *
 * It gathers everybody, then closes one step after another and hands each to its owner to record.
 * In lock-step it releases the next step only then; in real time it follows the clock and holds
 * nobody up.
 */
#pragma once

#include "common/base/histogram.h"
#include "common/protocol/attendance.h"
#include "common/protocol/clock_watch.h"
#include "common/protocol/machine.h"
#include "common/protocol/open_steps.h"
#include "common/protocol/resend_timer.h"
#include "common/protocol/stall.h"
#include "common/protocol/step_clock.h"

enum { OPERATOR_SLOTS = 8 };

/*
 * GATHERING leads to RUNNING, where a real-time run stays. In lock-step, either or both of the
 * other two may come between two steps, in this order.
 */
enum phase {
    PHASE_GATHERING,
    PHASE_RUNNING,
    PHASE_RESTARTING_PROOF, /* Until every sensor has confirmed it. */
    PHASE_FAULTING, /* Until the supervisor has sent its signals, and restarted sensors are back. */
};

struct coordinator_hooks {
    void *context;
    /* Steps rise, but skip those that coordd was away for. False ends the run with `error`. */
    bool (*record)(void *context, const struct step_outcome *outcome, struct error *error);
    /* Optional. Asks for the crashes and freezes of `step`; coordinator_faults_done() answers. */
    void (*faults)(void *context, uint64_t step);
    /* Optional. The answer to an operator's question, to be freed; NULL if memory ran out. */
    char *(*status)(void *context);
};

/* The last recorded estimate. Step 0 is just before the run, as when it comes from another one. */
struct starting_point {
    bool known;
    uint64_t step;
    double *estimate;
};

/* What this coordd has done since it started. */
struct coordinator_counters {
    int64_t started_at, last_closed_at;
    uint64_t steps, degraded_steps, resends, proof_restarts;
    struct histogram latency;
};

/* Its owner may read all of it. */
struct coordinator {
    struct machine machine;
    const struct scenario *scenario;
    const struct design *design;
    struct coordinator_hooks hooks;
    const struct starting_point *starting_point; /* For its owner to set and keep; may be NULL. */
    struct attendance attendance;
    struct open_steps open;
    struct resend_timer resend;
    struct step_clock clock;
    struct clock_watch clock_watch;
    struct stall stall;
    struct coordinator_counters counters;

    uint32_t plant; /* Its slot. */
    bool has_plant, plant_joined, plant_silent;

    enum phase phase;
    int64_t phase_began;
    int64_t moved_at;   /* When the phase began, or a sensor last got further in it. */
    int64_t next_watch; /* When to look for silent peers again. */
    bool resumed, faults_done;
    uint64_t run, steps;
    uint64_t closed;    /* The last step that is over. */
    uint64_t announced; /* In real time with no plant: the last step that coordd has called. */
    uint64_t faulted;   /* In real time: the last step whose faults were asked for. */
};

/* `run` names the run, and is not 0. */
void coordinator_init(struct coordinator *coordinator, const struct scenario *scenario,
                      const struct design *design, struct coordinator_hooks hooks, uint64_t run);
/* Before the first event: an earlier coordd began this run, and recorded it up to this step. */
void coordinator_resume(struct coordinator *coordinator, uint64_t recorded);
/* Goes on with a scenario that has the same sensors and links. */
void coordinator_relabel(struct coordinator *coordinator, const struct scenario *scenario);
/*
 * Has a new coordinator, whose scenario has other sensors or links, go on where `old` is. No report
 * of a sensor that stays is lost. Only with local readings. The driver must have carried the peers
 * over.
 */
void coordinator_inherit(struct coordinator *fresh, struct coordinator *old);
/* Tells every sensor where its neighbours listen. */
void coordinator_tell_locations(struct coordinator *coordinator);
void coordinator_free(struct coordinator *coordinator);
void coordinator_faults_done(struct coordinator *coordinator);
/* Ends early. In real time the others go on, as coordd may only be restarting. */
void coordinator_interrupt(struct coordinator *coordinator);
