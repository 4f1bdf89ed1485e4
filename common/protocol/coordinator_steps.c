/* Starts the run and closes its steps, in lock-step or by the clock. */
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/fault/certificate.h"
#include "common/fault/fault.h"
#include "common/protocol/coordinator_parts.h"

enum {
    FIRST_STEP_LEAD = 20000, /* For the start to reach everybody before step 1 is due. */
    LEAST_RETRY = 10000,
    LATE_REPORT = 250000, /* How long past its period a step stays open. */
    MOST_NAMED = 10,
};

static bool in_real_time(const struct coordinator *coordinator)
{
    return coordinator->pace.period > 0;
}

static struct pending *open_step(const struct coordinator *coordinator)
{
    return &coordinator->window[(coordinator->closed + 1) % coordinator->window_size];
}

void coordinator_send_tick(struct coordinator *coordinator, uint32_t slot)
{
    struct machine *machine = &coordinator->machine;
    bool released = !in_real_time(coordinator) && coordinator->phase == PHASE_RUNNING;
    if (slot == coordinator->plant ? coordinator->plant_joined : coordinator->members[slot].joined)
        machine_say(machine, slot,
                    (struct message){.type = MESSAGE_TICK,
                                     .step = coordinator->closed + released,
                                     .steps = coordinator->steps,
                                     .plant_silent = released && coordinator->plant_silent,
                                     .beat = pace_beat(&coordinator->pace, machine->now)});
}

static void tick_all(struct coordinator *coordinator)
{
    for (uint32_t slot = 0; slot <= coordinator->plant; slot++)
        coordinator_send_tick(coordinator, slot);
}

void coordinator_stop_all(struct coordinator *coordinator)
{
    for (uint32_t slot = 0; slot <= coordinator->plant; slot++)
        machine_say(&coordinator->machine, slot, (struct message){.type = MESSAGE_STOP});
}

static void end_run(struct coordinator *coordinator, enum exit_status status)
{
    /* In real time the sensors outlive a coordd that fails, as they outlive one that dies. */
    if (status == EXIT_DONE || !coordinator->pace.known)
        coordinator_stop_all(coordinator);
    machine_finish(&coordinator->machine, status);
}

static void enter(struct coordinator *coordinator, enum phase phase)
{
    coordinator->phase = phase;
    coordinator->phase_began = coordinator->machine.now;
    coordinator->cursor = 0;
}

static void note_plant(struct coordinator *coordinator, bool silent, uint64_t step)
{
    if (silent && !coordinator->plant_silent)
        log_warning("plantd is silent at step %lu; the sensors predict without readings",
                    (unsigned long)step);
    if (!silent && coordinator->plant_silent)
        log_note("plantd is back at step %lu", (unsigned long)step);
    coordinator->plant_silent = silent;
}

static void send_release(struct coordinator *coordinator)
{
    note_plant(coordinator, !coordinator->plant_joined, coordinator->closed + 1);
    if (coordinator->plant_joined)
        machine_say(&coordinator->machine, coordinator->plant,
                    (struct message){.type = MESSAGE_RELEASE, .step = coordinator->closed + 1});
}

static void release(struct coordinator *coordinator)
{
    enter(coordinator, PHASE_RUNNING);
    send_release(coordinator);
    if (coordinator->plant_silent)
        tick_all(coordinator);
    /* The quickest step, as a typical one would grow with every resend that it had to wait for. */
    int64_t usual = coordinator->quickest_step == TIME_NEVER ? 100 * (int64_t)coordinator->plant
                                                             : coordinator->quickest_step;
    coordinator->retry_interval = MAX_OF(LEAST_RETRY, 4 * usual);
    coordinator->next_retry = coordinator->machine.now + coordinator->retry_interval;
}

static bool ask_for_faults(struct coordinator *coordinator, uint64_t step)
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

static void prepare_release(struct coordinator *coordinator)
{
    if (ask_for_faults(coordinator, coordinator->closed + 1))
        enter(coordinator, PHASE_FAULTING);
    else
        release(coordinator);
}

void coordinator_start(struct coordinator *coordinator)
{
    int64_t now = coordinator->machine.now;
    coordinator->started_at = now;
    if (coordinator->resumed)
        log_note("resuming after step %lu", (unsigned long)coordinator->closed);
    else
        log_note("starting the run");
    if (coordinator->closed >= coordinator->steps) {
        end_run(coordinator, EXIT_DONE);
    } else if (in_real_time(coordinator)) {
        if (!coordinator->pace.known) {
            coordinator->started_at += FIRST_STEP_LEAD - (int64_t)coordinator->pace.period;
            pace_hear(&coordinator->pace,
                      (struct beat){true, coordinator->closed,
                                    (int64_t)coordinator->pace.period - FIRST_STEP_LEAD},
                      now);
        }
        coordinator->announced = coordinator->faulted = coordinator->closed;
        enter(coordinator, PHASE_RUNNING);
        tick_all(coordinator);
    } else {
        tick_all(coordinator);
        prepare_release(coordinator);
    }
}

static bool owes(const struct coordinator *coordinator, uint32_t sensor)
{
    const struct member *member = &coordinator->members[sensor];
    uint64_t step = coordinator->closed + 1;
    switch (coordinator->phase) {
    case PHASE_GATHERING:
        return !member->active;
    case PHASE_RUNNING:
        return member->active && member->next_step <= step;
    case PHASE_CERTIFYING:
        return member->owes_receipt;
    case PHASE_FAULTING:
        break;
    }
    return !member->active &&
           fault_process_state(coordinator->scenario, sensor, step) == PROCESS_RUNNING &&
           fault_process_state(coordinator->scenario, sensor, step - 1) != PROCESS_RUNNING;
}

static bool sensors_are_done(struct coordinator *coordinator)
{
    while (coordinator->cursor < coordinator->plant && !owes(coordinator, coordinator->cursor))
        coordinator->cursor++;
    return coordinator->cursor == coordinator->plant;
}

static bool plant_owes(const struct coordinator *coordinator)
{
    if (coordinator->phase == PHASE_GATHERING)
        return coordinator->has_plant && !coordinator->plant_joined;
    return coordinator->phase == PHASE_RUNNING && coordinator->plant_joined &&
           open_step(coordinator)->truth.step != coordinator->closed + 1;
}

/* Before the start, a sensor that is absent is named rather than the neighbours that wait for it.
 */
static void name_missing(const struct coordinator *coordinator, struct error *names)
{
    bool gathering = coordinator->phase == PHASE_GATHERING, some_absent = false;
    for (uint32_t i = 0; gathering && i < coordinator->plant; i++)
        some_absent |= !coordinator->members[i].joined;
    struct buffer text = {0};
    uint32_t count = 0;
    if (plant_owes(coordinator))
        buffer_printf(&text, ", plantd");
    for (uint32_t i = 0; i < coordinator->plant; i++)
        if ((some_absent ? !coordinator->members[i].joined : owes(coordinator, i)) &&
            ++count <= MOST_NAMED)
            buffer_printf(&text, ", sensor-%u", coordinator->machine.peers[i].party);
    if (count > MOST_NAMED)
        buffer_printf(&text, " and %u more", count - MOST_NAMED);
    if (count && gathering && !some_absent)
        buffer_printf(&text, ", which cannot reach all their neighbours");
    error_format(names, "%s", text.length ? text.text + 2 : "nobody");
    buffer_free(&text);
}

static void gather(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    coordinator->phase_began = MIN_OF(coordinator->phase_began, machine->now);
    uint32_t joined = 0;
    coordinator->cursor = 0; /* One that was ready may have gone again. */
    if (sensors_are_done(coordinator) && !plant_owes(coordinator)) {
        coordinator_start(coordinator);
        return;
    }
    bool expired = machine_due(machine, coordinator->phase_began + machine->timing.patience);
    if (!expired && !(coordinator->resumed &&
                      machine_due(machine, coordinator->phase_began + 2 * machine->timing.timeout)))
        return;
    for (uint32_t i = 0; i < coordinator->plant; i++)
        joined += coordinator->members[i].joined;
    name_missing(coordinator, &machine->error);
    /* An experiment needs everybody to start; a deployment must not depend on its worst host. */
    bool enough = coordinator->resumed ? joined > 0 && (expired || !plant_owes(coordinator))
                                       : in_real_time(coordinator) && !plant_owes(coordinator) &&
                                             2 * joined > coordinator->plant;
    if (enough) {
        log_warning("starting without %s", machine->error.text);
        coordinator_start(coordinator);
    } else if (expired) {
        error_prefix(&machine->error, "still missing after %.3g s (network.start_timeout_ms)",
                     (double)machine->timing.patience / 1e6);
        end_run(coordinator, EXIT_FAILED);
    }
}

static bool certify(struct coordinator *coordinator)
{
    struct message certificate = {.type = MESSAGE_CERTIFICATE, .step = coordinator->closed};
    if (!certificate_measure(&coordinator->barrier, coordinator->scenario, coordinator->design,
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

static void close_step(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    struct barrier *barrier = &coordinator->barrier;
    const struct pending *pending = open_step(coordinator);
    uint64_t step = barrier->step = ++coordinator->closed;
    barrier->truth = pending->truth.step == step ? &pending->truth : NULL;
    coordinator->assumptions_broken |= barrier->truth && !barrier->truth->assumptions_hold;
    bool degraded = coordinator->has_plant && !barrier->truth;
    if (in_real_time(coordinator))
        note_plant(coordinator, degraded, step);
    for (uint32_t i = 0; i < coordinator->plant; i++) {
        barrier->reports[i] = pending->reports[i].step == step ? &pending->reports[i] : NULL;
        degraded |= !barrier->reports[i] || barrier->reports[i]->degraded;
    }
    int64_t took =
        machine->now - (in_real_time(coordinator) ? pace_time(&coordinator->pace, (double)step)
                                                  : coordinator->phase_began);
    histogram_add(&coordinator->latency, took);
    coordinator->quickest_step = MIN_OF(coordinator->quickest_step, took);
    coordinator->last_closed_at = machine->now;
    coordinator->steps_closed++;
    coordinator->degraded_steps += degraded;
    coordinator->cursor = 0;

    bool last = step >= coordinator->steps, certified = !last && certify(coordinator);
    /* The next step is released first, so that it runs while this one is written. */
    if (!last && !in_real_time(coordinator))
        certified ? enter(coordinator, PHASE_CERTIFYING) : prepare_release(coordinator);
    if (!coordinator->hooks.record(coordinator->hooks.context, barrier, &machine->error))
        end_run(coordinator, EXIT_FAILED);
    else if (last)
        end_run(coordinator, EXIT_DONE);
}

struct pending *coordinator_pending(struct coordinator *coordinator, uint64_t step)
{
    if (coordinator->phase != PHASE_RUNNING || step <= coordinator->closed ||
        step > coordinator->steps)
        return NULL;
    if (!in_real_time(coordinator))
        return step == coordinator->closed + 1 ? open_step(coordinator) : NULL;
    /* No sender can make coordd close steps that its own clock has not reached. */
    if (step > pace_step(&coordinator->pace, coordinator->machine.now, 0) + 2)
        return NULL;
    for (uint32_t i = 0;
         i < coordinator->window_size && step - coordinator->closed > coordinator->window_size &&
         !coordinator->machine.finished;
         i++)
        close_step(coordinator);
    if (step - coordinator->closed > coordinator->window_size)
        coordinator->closed = step - coordinator->window_size;
    return &coordinator->window[step % coordinator->window_size];
}

/* Looking at everybody only now and then keeps the cost of a step linear in the cluster's size. */
static void watch_debtors(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    if (!machine_due(machine, coordinator->next_scan))
        return;
    for (uint32_t slot = 0; slot <= coordinator->plant; slot++)
        if (slot == coordinator->plant ? plant_owes(coordinator) : owes(coordinator, slot))
            machine_await(machine, slot, machine->timing.timeout);
    coordinator->next_scan = machine->now + machine->timing.timeout / 8;
    machine_due(machine, coordinator->next_scan);
}

static void follow_clock(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    struct pace *pace = &coordinator->pace;
    if (!coordinator->has_plant &&
        machine_due(machine, pace_time(pace, (double)coordinator->announced + 1))) {
        uint64_t step = pace_step(pace, machine->now, 0);
        pace->beat = coordinator->announced = MAX_OF(step, coordinator->announced + 1);
        tick_all(coordinator);
        machine_due(machine, pace_time(pace, (double)coordinator->announced + 1));
    }
    while (coordinator->hooks.faults && coordinator->scenario->fault_count &&
           coordinator->faulted < coordinator->steps &&
           machine_due(machine, pace_time(pace, (double)coordinator->faulted + 0.9)))
        ask_for_faults(coordinator, ++coordinator->faulted);
    for (uint32_t budget = coordinator->window_size; !machine->finished; budget--) {
        double step = (double)coordinator->closed + 1;
        if (!machine_due(machine, budget ? pace_time(pace, step) : machine->now + 1))
            return;
        watch_debtors(coordinator);
        /* Just after a restart, those who owe this step have yet to connect. */
        bool whole =
            sensors_are_done(coordinator) && !plant_owes(coordinator) &&
            (!coordinator->resumed || machine_due(machine, coordinator->started_at + LATE_REPORT));
        if (!whole && !machine_due(machine, pace_time(pace, step + 1) + LATE_REPORT))
            return;
        close_step(coordinator);
    }
}

static bool is_deserted(const struct coordinator *coordinator)
{
    bool expected = false;
    for (uint32_t i = 0; i < coordinator->plant; i++) {
        if (coordinator->members[i].active ||
            open_step(coordinator)->reports[i].step == coordinator->closed + 1)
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
    send_release(coordinator);
    for (uint32_t i = 0; i < coordinator->plant; i++)
        if (owes(coordinator, i))
            coordinator_send_tick(coordinator, i);
    int64_t waited = machine->now - coordinator->phase_began;
    coordinator->next_retry = machine->now + MAX_OF(coordinator->retry_interval, waited / 8);
    machine_due(machine, coordinator->next_retry);
}

/* True if it moved on. */
static bool follow_barrier(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    enum phase phase = coordinator->phase;
    if (phase != PHASE_FAULTING)
        watch_debtors(coordinator);
    bool done = sensors_are_done(coordinator) && !plant_owes(coordinator) &&
                (phase != PHASE_FAULTING || coordinator->faults_done);
    if (done && phase == PHASE_RUNNING && is_deserted(coordinator)) {
        if (machine_due(machine, coordinator->phase_began + 5 * machine->timing.timeout)) {
            error_format(&machine->error, "every sensor is lost at step %lu",
                         (unsigned long)coordinator->closed + 1);
            end_run(coordinator, EXIT_FAILED);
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
            return false;
        }
        struct error names;
        name_missing(coordinator, &names);
        log_warning("step %lu goes on without %s", (unsigned long)coordinator->closed + 1,
                    names.text);
    }
    phase == PHASE_RUNNING      ? close_step(coordinator)
    : phase == PHASE_CERTIFYING ? prepare_release(coordinator)
                                : release(coordinator);
    return true;
}

void coordinator_tick(struct machine *machine)
{
    struct coordinator *coordinator = (struct coordinator *)machine;
    if (coordinator->phase == PHASE_GATHERING)
        gather(coordinator);
    if (coordinator->phase == PHASE_GATHERING || machine->finished)
        return;
    if (in_real_time(coordinator))
        follow_clock(coordinator);
    else
        for (int moves = 0; !machine->finished && follow_barrier(coordinator); moves++)
            if (moves == 100 && !machine_due(machine, machine->now + 1))
                break;
}
