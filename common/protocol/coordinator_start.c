/* Gathers the cluster, and starts or resumes its run. */
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/protocol/coordinator_parts.h"

/* For the start to reach everybody before step 1 is due. */
enum { FIRST_STEP_LEAD = 20000 };

void coordinator_start(struct coordinator *coordinator)
{
    int64_t now = coordinator->machine.now;
    coordinator->started_at = now;
    if (coordinator->resumed)
        log_note("resuming after step %lu", (unsigned long)coordinator->closed);
    else
        log_note("starting the run");
    if (coordinator->closed >= coordinator->steps) {
        coordinator_end(coordinator, EXIT_DONE);
    } else if (coordinator_in_real_time(coordinator)) {
        if (!coordinator->clock.known) {
            coordinator->started_at += FIRST_STEP_LEAD - (int64_t)coordinator->clock.period;
            step_clock_hear(&coordinator->clock,
                            (struct beat){true, coordinator->closed,
                                          (int64_t)coordinator->clock.period - FIRST_STEP_LEAD},
                            now);
        }
        coordinator->announced = coordinator->faulted = coordinator->closed;
        coordinator_enter(coordinator, PHASE_RUNNING);
        coordinator_tick_all(coordinator);
    } else {
        coordinator_tick_all(coordinator);
        coordinator_release_next(coordinator);
    }
}

void coordinator_gather(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    coordinator->phase_began = MIN_OF(coordinator->phase_began, machine->now);
    uint32_t joined = 0;
    coordinator->cursor = 0; /* One that was ready may have gone again. */
    if (coordinator_sensors_are_done(coordinator) && !coordinator_plant_owes(coordinator)) {
        coordinator_start(coordinator);
        return;
    }
    bool expired = machine_due(machine, coordinator->phase_began + machine->timing.patience);
    if (!expired && !(coordinator->resumed &&
                      machine_due(machine, coordinator->phase_began + 2 * machine->timing.timeout)))
        return;
    for (uint32_t i = 0; i < coordinator->plant; i++)
        joined += coordinator->members[i].joined;
    coordinator_name_missing(coordinator, &machine->error);
    /* An experiment needs everybody to start; a deployment must not depend on its worst host. */
    bool enough = coordinator->resumed
                      ? joined > 0 && (expired || !coordinator_plant_owes(coordinator))
                      : coordinator_in_real_time(coordinator) &&
                            !coordinator_plant_owes(coordinator) && 2 * joined > coordinator->plant;
    if (enough) {
        log_warning("starting without %s", machine->error.text);
        coordinator_start(coordinator);
    } else if (expired) {
        error_prefix(&machine->error, "still missing after %.3g s (network.start_timeout_ms)",
                     (double)machine->timing.patience / 1e6);
        coordinator_end(coordinator, EXIT_FAILED);
    }
}
