/* The plant's protocol. Its one slot is coordd, which releases its steps or starts its clock. */
#pragma once

#include "common/protocol/step_clock.h"
#include "common/protocol/uplink.h"
#include "common/simulation/simulation.h"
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
    struct design design;
    /* A stealthy attacker follows the filter in a simulation of the cluster, which holds the
     * source. */
    struct simulation *shadow;
    struct source *source;
    struct datagram_place *places;
    struct address *addresses;
    uint64_t run, steps;
    uint64_t released;
    uint32_t attempt;
    bool welcomed;
};

/* `steps` comes from source_check(). The emitter must not move. */
void emitter_init(struct emitter *emitter, const struct scenario *scenario, const char *replay,
                  uint64_t steps);
void emitter_free(struct emitter *emitter);
