#include "common/protocol/uplink.h"

void uplink_tend(struct uplink *uplink, struct machine *machine, bool independent, bool complete)
{
    const struct timing *timing = &machine->timing;
    /* In lock-step a silent coordd may just be waiting for its disk, and nothing is lost by waiting
     * too. */
    bool present =
        machine_await(machine, uplink->slot, independent ? 4 * timing->timeout : timing->patience);
    if (!present && (uplink->present || uplink->away_since == TIME_NEVER))
        uplink->away_since = machine->now;
    if (!present && uplink->present && !complete)
        machine_warn(machine, "coordd_lost", "lost coordd; %s",
                     independent ? "going on without it" : "waiting for it");
    uplink->present = present;
    uplink->ever_present |= present;
    if (present)
        return;
    if (complete && machine_due(machine, uplink->away_since + timing->timeout)) {
        machine_finish(machine, EXIT_DONE);
    } else if (!independent && machine_due(machine, uplink->away_since + timing->patience)) {
        error_format(&machine->error, "coordd %s within %.3g s (network.start_timeout_ms)",
                     uplink->ever_present ? "did not come back" : "could not be reached",
                     (double)timing->patience / 1e6);
        machine_finish(machine, EXIT_FAILED);
    }
}
