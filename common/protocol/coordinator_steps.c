/* Closing a step, and what both clocks share. */
#include <assert.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/fault/fault.h"
#include "common/fault/proof_restart.h"
#include "common/protocol/coordinator_parts.h"

void coordinator_send_tick(struct coordinator *coordinator, uint32_t slot)
{
    struct machine *machine = &coordinator->machine;
    bool released = !coordinator_in_real_time(coordinator) && coordinator->phase == PHASE_RUNNING;
    if (slot == coordinator->plant ? coordinator->plant_joined : coordinator->members[slot].joined)
        machine_say(machine, slot,
                    (struct message){.type = MESSAGE_TICK,
                                     .step = coordinator->closed + released,
                                     .steps = coordinator->steps,
                                     .plant_silent = released && coordinator->plant_silent,
                                     .beat = step_clock_beat(&coordinator->clock, machine->now)});
}

void coordinator_tick_all(struct coordinator *coordinator)
{
    for (uint32_t slot = 0; slot <= coordinator->plant; slot++)
        coordinator_send_tick(coordinator, slot);
}

void coordinator_stop_all(struct coordinator *coordinator)
{
    for (uint32_t slot = 0; slot <= coordinator->plant; slot++)
        machine_say(&coordinator->machine, slot, (struct message){.type = MESSAGE_STOP});
}

void coordinator_end(struct coordinator *coordinator, enum exit_status status)
{
    /* In real time the sensors outlive a coordd that fails, as they outlive one that dies. */
    if (status == EXIT_DONE || !coordinator->clock.known)
        coordinator_stop_all(coordinator);
    machine_finish(&coordinator->machine, status);
}

void coordinator_enter(struct coordinator *coordinator, enum phase phase)
{
    coordinator->phase = phase;
    coordinator->phase_began = coordinator->machine.now;
    coordinator->cursor = 0;
}

void coordinator_note_plant(struct coordinator *coordinator, bool silent, uint64_t step)
{
    if (silent && !coordinator->plant_silent)
        log_warning("plantd is silent at step %lu; the sensors predict without readings",
                    (unsigned long)step);
    if (!silent && coordinator->plant_silent)
        log_note("plantd is back at step %lu", (unsigned long)step);
    coordinator->plant_silent = silent;
}

bool coordinator_ask_for_faults(struct coordinator *coordinator, uint64_t step)
{
    /* A fault may have begun or ended while coordd was away. */
    bool catching_up = coordinator->resumed && !coordinator->steps_closed;
    if (!coordinator->hooks.faults ||
        !(catching_up || fault_processes_change(coordinator->scenario, step)))
        return false;
    coordinator->faults_done = false;
    coordinator->hooks.faults(coordinator->hooks.context, step);
    return true;
}

static bool certify(struct coordinator *coordinator)
{
    struct message certificate = {.type = MESSAGE_RESTART_PROOF, .step = coordinator->closed};
    if (!proof_restart_measure(&coordinator->outcome, coordinator->scenario, coordinator->design,
                               &certificate.proof))
        return false;
    coordinator->certificates++;
    for (uint32_t i = 0; i < coordinator->plant; i++) {
        coordinator->members[i].owes_receipt = coordinator->members[i].joined;
        if (coordinator->members[i].joined)
            machine_say(&coordinator->machine, i, certificate);
    }
    return true;
}

void coordinator_close_step(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    struct step_outcome *outcome = &coordinator->outcome;
    const struct pending *pending = coordinator_open_step(coordinator);
    uint64_t step = outcome->step = ++coordinator->closed;
    outcome->truth = pending->truth.step == step ? &pending->truth : NULL;
    coordinator->assumptions_broken |= outcome->truth && !outcome->truth->assumptions_hold;
    bool degraded = coordinator->has_plant && !outcome->truth;
    if (coordinator_in_real_time(coordinator))
        coordinator_note_plant(coordinator, degraded, step);
    for (uint32_t i = 0; i < coordinator->plant; i++) {
        outcome->reports[i] = pending->reports[i].step == step ? &pending->reports[i] : NULL;
        degraded |= !outcome->reports[i] || outcome->reports[i]->degraded;
    }
    int64_t took = machine->now - (coordinator_in_real_time(coordinator)
                                       ? step_clock_time(&coordinator->clock, (double)step)
                                       : coordinator->phase_began);
    histogram_add(&coordinator->latency, took);
    coordinator->quickest_step = MIN_OF(coordinator->quickest_step, took);
    coordinator->last_closed_at = machine->now;
    coordinator->steps_closed++;
    coordinator->degraded_steps += degraded;
    coordinator->cursor = 0;

    bool last = step >= coordinator->steps, certified = !last && certify(coordinator);
    /* The next step is released first, so that it runs while this one is written. */
    if (!last && !coordinator_in_real_time(coordinator))
        certified ? coordinator_enter(coordinator, PHASE_RESTARTING_PROOF)
                  : coordinator_release_next(coordinator);
    if (!coordinator->hooks.record(coordinator->hooks.context, outcome, &machine->error))
        coordinator_end(coordinator, EXIT_FAILED);
    else if (last)
        coordinator_end(coordinator, EXIT_DONE);
}

struct pending *coordinator_pending(struct coordinator *coordinator, uint64_t step)
{
    if (coordinator->phase != PHASE_RUNNING || step <= coordinator->closed ||
        step > coordinator->steps)
        return NULL;
    if (!coordinator_in_real_time(coordinator))
        return step == coordinator->closed + 1 ? coordinator_open_step(coordinator) : NULL;
    assert(coordinator->window_size > 0);
    /* No sender can make coordd close steps that its own clock has not reached. */
    if (step > step_clock_step(&coordinator->clock, coordinator->machine.now, 0) + 2)
        return NULL;
    for (uint32_t i = 0;
         i < coordinator->window_size && step - coordinator->closed > coordinator->window_size &&
         !coordinator->machine.finished;
         i++)
        coordinator_close_step(coordinator);
    if (step - coordinator->closed > coordinator->window_size)
        coordinator->closed = step - coordinator->window_size;
    return &coordinator->window[step % coordinator->window_size];
}

void coordinator_tick(struct machine *machine)
{
    struct coordinator *coordinator = (struct coordinator *)machine;
    if (coordinator->phase == PHASE_GATHERING)
        coordinator_gather(coordinator);
    if (coordinator->phase == PHASE_GATHERING || machine->finished)
        return;
    if (coordinator_in_real_time(coordinator))
        coordinator_follow_clock(coordinator);
    else
        coordinator_follow_barrier(coordinator);
}
