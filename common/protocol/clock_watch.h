/*
 * Compares this host's UTC clock with its peers', under network.clock "system". A peer's answer is
 * made between the question and the answer's arrival, so a difference beyond that interval is
 * proven, however slow the network is. The results are only told to people: no peer can move a
 * clock, or a step, through them.
 */
#pragma once

#include "common/protocol/machine.h"

struct clock_watch {
    int64_t next_question;
    int64_t utc_offset; /* At the last tick. */
    bool started;
    bool outvoted; /* Most peers disagree with this host, all in one direction. */
};

/* Call in every tick. It asks the peers now and then, and notices when this host's clock steps. */
void clock_watch_tend(struct clock_watch *watch, struct machine *machine);
/* Takes a MESSAGE_TIME, and sets the peer's clock_error. */
void clock_watch_hear(struct clock_watch *watch, struct machine *machine, uint32_t slot,
                      int64_t utc);
