/*
 * The protocol of one sensor. Slots: its links in the config's order, then coordd.
 *
 * It learns of the run from coordd or a neighbour, takes the initial estimate or a neighbour's
 * state, and then repeats: wait for a reading, trade L rounds, report. life_cycle.h names these
 * phases. Whatever does not come in time is left out of its round. A filter that relays needs no
 * state and uses a late frame when it comes; under network.clock "system" it needs no coordd
 * either.
 */
#pragma once

#include "common/protocol/clock_watch.h"
#include "common/protocol/inbox.h"
#include "common/protocol/input_log.h"
#include "common/protocol/lateness.h"
#include "common/protocol/life_cycle.h"
#include "common/protocol/sensor_config.h"
#include "common/protocol/step_clock.h"
#include "common/protocol/uplink.h"
#include "common/wire/signature.h"

struct link {
    struct inbox inbox;
    uint64_t run;     /* The neighbour's. */
    uint64_t horizon; /* Its next frame has at least this position. */
    bool was_lost;
    /* Its frames have been mixed in since its last STATE. If it now turns provisional only because
     * this sensor stopped being so a step earlier, they are still used. */
    bool in_company;
    bool forged_inputs; /* It has brought some since the last report. */
    uint64_t named_at;  /* The step in which the log last called the neighbour a forger, or 0. */
};

/* How far the conversation with coordd has come on the present connection. */
enum uplink_state {
    UPLINK_UNKNOWN,  /* There is no connection, or JOIN is not answered yet. */
    UPLINK_WELCOMED, /* coordd takes its reports, but does not wait for them. */
    UPLINK_READY,    /* coordd has been told from which step to expect them. */
};

/* The best state that a neighbour has offered, to be adopted when this step is over. */
enum offer_kind { OFFER_NONE, OFFER_PROVISIONAL, OFFER_SETTLED };

enum reading_state {
    READING_NONE,
    READING_WAITING, /* For its step to begin. */
    READING_LOST,    /* It starts its step, but a `lost_reading` fault keeps it from being used. */
};

struct agent {
    struct machine machine;
    const struct sensor_config *config;
    /* For the driver to set. */
    uint8_t plant_key[KEY_BYTES];
    const uint8_t *second_plant_key;         /* NULL, except while keys are rotated. */
    const struct signing_keys *signing_keys; /* Needed under network.signatures. */
    uint16_t port, readings_port;
    bool readings_are_paced; /* Each local reading is given for the next step, as a file's are. */
    void (*on_report)(void *context, const struct report *report);
    void *context;

    struct uplink uplink;
    struct link *links;
    struct health health;
    struct design design;
    struct estimator estimator;
    struct step_clock clock;
    struct clock_watch clock_watch;
    struct lateness lateness;

    uint64_t run, steps; /* Run 0 is none. */
    uint64_t step;       /* In progress, or the last one finished. */
    uint32_t round;      /* The one being waited for; 0 between steps. */
    int64_t round_began;
    int64_t progress_shown_at; /* When the step began, or coordd was last told that it gets on. */

    enum agent_phase phase;
    enum uplink_state uplink_state;
    bool readmit; /* The operator has asked for it; it is done between steps. */
    int64_t joining_since;
    /* Above 0 while its estimate may be stale: how many more steps it must mix with a neighbour. */
    uint32_t provisional;
    uint32_t steps_alone; /* In a row, with every link down. */
    uint64_t mixed_step;  /* The last one in which it used a neighbour's frame. */
    enum offer_kind offer_kind;
    struct {
        uint8_t *bytes;
        size_t length;
        uint64_t step;
    } offer;

    struct {
        double *values; /* Its own readings, then the inputs that came with them. */
        uint64_t step;  /* Of the newest datagram. */
        uint32_t attempt;
        int64_t due;     /* Later than its arrival under a `delay_reading` fault. */
        int64_t used_at; /* When a step last had a local reading. */
        enum reading_state state;
    } reading;
    struct {
        uint64_t step; /* In lock-step: a step that has begun elsewhere. */
        int64_t deadline;
    } cue;
    struct input_log inputs; /* With local readings, as they are passed on. */
    bool holds_inputs;       /* The last step went without them. */
    bool deaf;               /* The last step went without a word from the plant. */
};

/* The config must outlive the agent, which must not move. */
void agent_init(struct agent *agent, const struct sensor_config *config);
/*
 * Between steps: has a new agent, whose config has other sensors or links, go on where `old` is.
 * The driver must have carried the peers over. Afterwards `old` can only be freed.
 */
void agent_inherit(struct agent *fresh, struct agent *old);
void agent_free(struct agent *agent);
/* In real time, when the current step was due, in microseconds since 1970. */
int64_t agent_step_utc(const struct agent *agent);
void agent_datagram(struct agent *agent, const uint8_t *datagram, size_t length, int64_t now);
/* A local reading has a value for each output, and then for each input if this sensor reads them.
 */
uint32_t agent_reading_size(const struct sensor_config *config);
/* A local reading for the next step. It replaces one that is waiting. */
void agent_reading(struct agent *agent, const double *values);
