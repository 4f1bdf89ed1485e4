/* Real time: closes each step when it is whole or overdue, and holds nobody up. */
#include "common/base/memory.h"
#include "common/protocol/coordinator_parts.h"

/* How long past its period a step stays open. */
enum { LATE_REPORT = 250000 };

void coordinator_follow_clock(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    struct step_clock *clock = &coordinator->clock;
    if (!coordinator->has_plant &&
        machine_due(machine, step_clock_time(clock, (double)coordinator->announced + 1))) {
        uint64_t step = step_clock_step(clock, machine->now, 0);
        clock->beat = coordinator->announced = MAX_OF(step, coordinator->announced + 1);
        coordinator_tick_all(coordinator);
        machine_due(machine, step_clock_time(clock, (double)coordinator->announced + 1));
    }
    while (coordinator->hooks.faults && coordinator->scenario->fault_count &&
           coordinator->faulted < coordinator->steps &&
           machine_due(machine, step_clock_time(clock, (double)coordinator->faulted + 0.9)))
        coordinator_ask_for_faults(coordinator, ++coordinator->faulted);
    for (uint32_t budget = coordinator->window_size; !machine->finished; budget--) {
        double step = (double)coordinator->closed + 1;
        if (!machine_due(machine, budget ? step_clock_time(clock, step) : machine->now + 1))
            return;
        coordinator_watch_debtors(coordinator);
        /* Just after a restart, those who owe this step have yet to connect. */
        bool whole =
            coordinator_sensors_are_done(coordinator) && !coordinator_plant_owes(coordinator) &&
            (!coordinator->resumed || machine_due(machine, coordinator->started_at + LATE_REPORT));
        if (!whole && !machine_due(machine, step_clock_time(clock, step + 1) + LATE_REPORT))
            return;
        coordinator_close_step(coordinator);
    }
}
