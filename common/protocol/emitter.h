/* The plant's protocol. Its one slot is coordd, which releases its steps or starts its clock. */
#pragma once

#include "common/protocol/step_clock.h"
#include "common/protocol/uplink.h"
#include "common/step/truth.h"
#include "common/wire/datagram.h"

struct emitter {
    struct machine machine;
    const struct scenario *scenario;
    /* For the driver to set. */
    uint8_t (*keys)[KEY_BYTES]; /* Per sensor; allocated here. */
    /* `to` is NULL unless the readings are unicast. */
    void (*transmit)(void *context, const struct address *to, const uint8_t *datagram,
                     size_t length);
    void *context;

    struct uplink uplink;
    struct step_clock clock;
    struct truth_feed feed;
    struct datagram_place *places;
    struct address *addresses;
    uint64_t run, steps;
    /* The cluster's number for the feed's step 0, which is 0 unless network.clock is "system". */
    uint64_t first_step;
    int64_t booted_at;
    uint64_t released; /* In lock-step: the last step that coordd has asked for. */
    uint32_t attempt;  /* How often the current step has been sent. */
    uint64_t missed;   /* The steps that the run had made when this plant joined it. */
    bool welcomed;
};

/* The feed must have `steps` steps, or STEP_NEVER, and outlive the emitter. */
void emitter_init(struct emitter *emitter, const struct scenario *scenario, struct truth_feed feed,
                  uint64_t steps);
void emitter_free(struct emitter *emitter);
