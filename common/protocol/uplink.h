/* How a sensor or the plant lives with, and without, its connection to coordd. */
#pragma once

#include "common/protocol/machine.h"

struct uplink {
    uint32_t slot;
    bool present; /* At the last tick. */
    bool ever_present;
    int64_t away_since; /* TIME_NEVER before the first tick. */
};

/*
 * Call in every tick. Ends the machine when coordd has been away for too long, unless it is
 * `independent` (running in real time), and without complaint if its work is `complete`.
 */
void uplink_tend(struct uplink *uplink, struct machine *machine, bool independent, bool complete);
