/* Lock-step: releases a step when the last one is over. */
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/fault/fault.h"
#include "common/protocol/coordinator_parts.h"

enum { LEAST_RETRY = 10000, MOST_MOVES = 100, CALM_STEPS = 20 };

static void send_release(struct coordinator *coordinator)
{
    coordinator_note_plant(coordinator, !coordinator->plant_joined, coordinator->closed + 1);
    if (coordinator->plant_joined)
        machine_say(&coordinator->machine, coordinator->plant,
                    (struct message){.type = MESSAGE_RELEASE, .step = coordinator->closed + 1});
}

static void release(struct coordinator *coordinator)
{
    coordinator_enter(coordinator, PHASE_RUNNING);
    send_release(coordinator);
    if (coordinator->plant_silent)
        coordinator_tick_all(coordinator);
    /* The quickest step, as a typical one would grow with every resend that it had to wait for. */
    int64_t usual = coordinator->quickest_step == TIME_NEVER ? 100 * (int64_t)coordinator->plant
                                                             : coordinator->quickest_step;
    coordinator->retry_interval = MAX_OF(LEAST_RETRY, 4 * usual);
    coordinator->next_retry = coordinator->machine.now + coordinator->retry_interval;
}

void coordinator_release_next(struct coordinator *coordinator)
{
    if (coordinator_ask_for_faults(coordinator, coordinator->closed + 1))
        coordinator_enter(coordinator, PHASE_FAULTING);
    else
        release(coordinator);
}

static bool is_deserted(const struct coordinator *coordinator)
{
    bool expected = false;
    for (uint32_t i = 0; i < coordinator->plant; i++) {
        if (coordinator->members[i].active ||
            coordinator_open_step(coordinator)->reports[i].step == coordinator->closed + 1)
            return false;
        expected |= fault_process_state(coordinator->scenario, i, coordinator->closed + 1) ==
                    PROCESS_RUNNING;
    }
    return expected;
}

static void ask_again(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    if (!machine_due(machine, coordinator->next_retry))
        return;
    coordinator->resends++;
    coordinator->calm_from = coordinator->closed + CALM_STEPS;
    send_release(coordinator);
    for (uint32_t i = 0; i < coordinator->plant; i++)
        if (coordinator_sensor_owes(coordinator, i))
            coordinator_send_tick(coordinator, i);
    int64_t waited = machine->now - coordinator->phase_began;
    coordinator->next_retry = machine->now + MAX_OF(coordinator->retry_interval, waited / 8);
    machine_due(machine, coordinator->next_retry);
}

/* True if it moved on. */
static bool try_barrier(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    enum phase phase = coordinator->phase;
    if (phase != PHASE_FAULTING)
        coordinator_watch_debtors(coordinator);
    bool done = coordinator_sensors_are_done(coordinator) && !coordinator_plant_owes(coordinator) &&
                (phase != PHASE_FAULTING || coordinator->faults_done);
    if (done && phase == PHASE_RUNNING && is_deserted(coordinator)) {
        if (machine_due(machine, coordinator->phase_began + 5 * machine->timing.timeout)) {
            error_format(&machine->error, "every sensor is lost at step %lu",
                         (unsigned long)coordinator->closed + 1);
            coordinator_end(coordinator, EXIT_FAILED);
        }
        return false;
    }
    if (!done) {
        int64_t most = phase == PHASE_FAULTING
                           ? 3 * machine->timing.timeout
                           : MAX_OF(machine->timing.patience, 3 * machine->timing.timeout);
        if (!machine_due(machine, coordinator->phase_began + most)) {
            if (phase == PHASE_RUNNING)
                ask_again(coordinator);
            /* Waiting on one peer puts off a resend, so only while none has been needed lately. */
            if (phase == PHASE_RUNNING && coordinator->closed >= coordinator->calm_from)
                machine->needed = &machine->peers[coordinator->cursor];
            return false;
        }
        struct error names;
        coordinator_name_missing(coordinator, &names);
        log_warning("step %lu goes on without %s", (unsigned long)coordinator->closed + 1,
                    names.text);
    }
    phase == PHASE_RUNNING            ? coordinator_close_step(coordinator)
    : phase == PHASE_RESTARTING_PROOF ? coordinator_release_next(coordinator)
                                      : release(coordinator);
    return true;
}

void coordinator_follow_barrier(struct coordinator *coordinator)
{
    /* With nobody to wait for, steps close at once; a pause now and then lets others in. */
    struct machine *machine = &coordinator->machine;
    for (int moves = 0; !machine->finished && try_barrier(coordinator); moves++)
        if (moves == MOST_MOVES && !machine_due(machine, machine->now + 1))
            break;
}
