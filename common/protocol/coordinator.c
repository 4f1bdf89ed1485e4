/*
 * Reads from the bottom up: a tick gathers the cluster, follows the clock or keeps lock-step, and
 * the last two close steps. Messages only change what the next tick finds.
 */
#include "common/protocol/coordinator.h"

#include <assert.h>

#include "common/base/memory.h"
#include "common/fault/fault.h"
#include "common/protocol/progress.h"

enum {
    FIRST_STEP_LEAD = 20000, /* For the start to reach everybody before step 1 is due. */
    LATE_REPORT = 250000,    /* How long past its period a step stays open in real time. */
    MOST_MOVES = 100,        /* Changes of phase in one tick. */
};

static bool in_real_time(const struct coordinator *coordinator)
{
    return coordinator->clock.period > 0;
}

/* Even a run with no end stops at the last step that the wire can carry. */
static uint64_t last_step(const struct coordinator *coordinator)
{
    return MIN_OF(coordinator->steps, (uint64_t)LIMIT_STEPS);
}

static bool has_joined(const struct coordinator *coordinator, uint32_t slot)
{
    if (slot == coordinator->plant)
        return coordinator->plant_joined;
    return attendance_has_joined(&coordinator->attendance, slot);
}

static void enter(struct coordinator *coordinator, enum phase phase)
{
    static const enum awaited awaited[] = {
        [PHASE_RUNNING] = AWAIT_REPORTS,
        [PHASE_RESTARTING_PROOF] = AWAIT_CONFIRMATIONS,
        [PHASE_FAULTING] = AWAIT_RETURNS,
    };
    assert(phase != PHASE_GATHERING);
    assert(phase == PHASE_RUNNING || !in_real_time(coordinator));
    assert(phase != PHASE_RESTARTING_PROOF || coordinator->phase == PHASE_RUNNING);
    coordinator->phase = phase;
    coordinator->phase_began = coordinator->moved_at = coordinator->machine.now;
    attendance_await(&coordinator->attendance, awaited[phase], coordinator->closed + 1);
}

/* What it tells the others. */

static void send_tick(struct coordinator *coordinator, uint32_t slot)
{
    struct machine *machine = &coordinator->machine;
    bool released = !in_real_time(coordinator) && coordinator->phase == PHASE_RUNNING;
    if (has_joined(coordinator, slot))
        machine_say(machine, slot,
                    (struct message){.type = MESSAGE_TICK,
                                     .step = coordinator->closed + released,
                                     .steps = coordinator->steps,
                                     .plant_silent = released && coordinator->plant_silent,
                                     .beat = step_clock_beat(&coordinator->clock, machine->now)});
}

static void tick_everybody(struct coordinator *coordinator)
{
    for (uint32_t slot = 0; slot <= coordinator->plant; slot++)
        send_tick(coordinator, slot);
}

static void stop_everybody(struct coordinator *coordinator)
{
    for (uint32_t slot = 0; slot <= coordinator->plant; slot++)
        machine_say(&coordinator->machine, slot, (struct message){.type = MESSAGE_STOP});
}

static void end_run(struct coordinator *coordinator, enum exit_status status)
{
    /* In real time the sensors outlive a coordd that fails, as they outlive one that dies. */
    if (status == EXIT_DONE || !coordinator->clock.known)
        stop_everybody(coordinator);
    machine_finish(&coordinator->machine, status);
}

static void note_plant(struct coordinator *coordinator, bool silent, uint64_t step)
{
    if (silent && !coordinator->plant_silent)
        machine_warn(&coordinator->machine, "plant_silent",
                     "plantd is silent at step %lu; the sensors predict without readings",
                     (unsigned long)step);
    if (!silent && coordinator->plant_silent)
        machine_note(&coordinator->machine, "plant_back", "plantd is back at step %lu",
                     (unsigned long)step);
    coordinator->plant_silent = silent;
}

static void ask_for_readings(struct coordinator *coordinator)
{
    note_plant(coordinator, !coordinator->plant_joined, coordinator->closed + 1);
    if (coordinator->plant_joined)
        machine_say(&coordinator->machine, coordinator->plant,
                    (struct message){.type = MESSAGE_RELEASE, .step = coordinator->closed + 1});
}

/* False if the step has no crash or freeze to begin or end. */
static bool ask_for_faults(struct coordinator *coordinator, uint64_t step)
{
    /* A fault may have begun or ended while coordd was away. */
    bool catching_up = coordinator->resumed && !coordinator->counters.steps;
    if (!coordinator->hooks.faults ||
        !(catching_up || fault_processes_change(coordinator->scenario, step)))
        return false;
    coordinator->faults_done = false;
    coordinator->hooks.faults(coordinator->hooks.context, step);
    return true;
}

/* Whom it waits for. */

static bool plant_is_missing(const struct coordinator *coordinator)
{
    uint64_t step = coordinator->closed + 1;
    if (coordinator->phase == PHASE_GATHERING)
        return coordinator->has_plant && !coordinator->plant_joined;
    return coordinator->phase == PHASE_RUNNING && coordinator->plant_joined &&
           open_steps_truth(&coordinator->open, step)->step != step;
}

static bool nobody_is_missing(struct coordinator *coordinator)
{
    return attendance_first_missing(&coordinator->attendance) == coordinator->attendance.count &&
           !plant_is_missing(coordinator);
}

/*
 * Pings the missing, and drops those that do not answer. Doing so only now and then keeps the cost
 * of a step linear in the cluster's size.
 */
static void watch_the_missing(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    if (!machine_due(machine, coordinator->next_watch))
        return;
    for (uint32_t sensor = 0; sensor < coordinator->attendance.count; sensor++)
        if (attendance_is_missing(&coordinator->attendance, sensor))
            machine_await(machine, sensor, machine->timing.timeout);
    if (plant_is_missing(coordinator))
        machine_await(machine, coordinator->plant, machine->timing.timeout);
    coordinator->next_watch = machine->now + machine->timing.timeout / 8;
    machine_due(machine, coordinator->next_watch);
}

/* Beginning and closing a step. */

static void release_step(struct coordinator *coordinator)
{
    assert(!in_real_time(coordinator));
    enter(coordinator, PHASE_RUNNING);
    ask_for_readings(coordinator);
    if (coordinator->plant_silent)
        tick_everybody(coordinator);
    resend_timer_start(&coordinator->resend, coordinator->attendance.count,
                       coordinator->machine.timing.timeout, coordinator->machine.now);
}

static void prepare_step(struct coordinator *coordinator)
{
    if (ask_for_faults(coordinator, coordinator->closed + 1))
        enter(coordinator, PHASE_FAULTING);
    else
        release_step(coordinator);
}

/* False if no sensor needs its proof restarted, or the step proves too little for that. */
static bool restart_proof(struct coordinator *coordinator, const struct step_outcome *outcome)
{
    struct message restart = {.type = MESSAGE_RESTART_PROOF, .step = outcome->step};
    if (!filter_measure_proof(outcome->reports, &coordinator->scenario->model, coordinator->design,
                              &restart.proof))
        return false;
    coordinator->counters.proof_restarts++;
    for (uint32_t i = 0; i < coordinator->attendance.count; i++) {
        coordinator->attendance.members[i].must_confirm = has_joined(coordinator, i);
        if (has_joined(coordinator, i))
            machine_say(&coordinator->machine, i, restart);
    }
    return true;
}

static void count_step(struct coordinator *coordinator, const struct step_outcome *outcome)
{
    struct coordinator_counters *counters = &coordinator->counters;
    bool degraded = coordinator->has_plant && !outcome->truth;
    for (uint32_t i = 0; i < coordinator->attendance.count; i++)
        degraded |= !outcome->reports[i] || outcome->reports[i]->degraded;
    int64_t began = coordinator->phase_began, now = coordinator->machine.now;
    if (in_real_time(coordinator))
        began = step_clock_time(&coordinator->clock, (double)outcome->step);
    histogram_add(&counters->latency, now - began);
    resend_timer_learn(&coordinator->resend, now - began);
    counters->last_closed_at = now;
    counters->steps++;
    counters->degraded_steps += degraded;
}

/* The sensors and the plant that have been heard from in a step. */
static uint32_t count_senders(const struct coordinator *coordinator,
                              const struct step_outcome *outcome)
{
    uint32_t senders = outcome->truth != NULL;
    for (uint32_t i = 0; i < coordinator->attendance.count; i++)
        senders += outcome->reports[i] != NULL;
    return senders;
}

/* Leaves the steps up to `step` out of the record. */
static void skip_steps(struct coordinator *coordinator, uint64_t step)
{
    assert(in_real_time(coordinator) && step > coordinator->closed);
    coordinator->closed = step;
    enter(coordinator, PHASE_RUNNING);
    if (step >= last_step(coordinator))
        end_run(coordinator, EXIT_DONE);
}

static void close_step(struct coordinator *coordinator)
{
    assert(coordinator->phase == PHASE_RUNNING);
    const struct step_outcome *outcome =
        open_steps_collect(&coordinator->open, coordinator->closed + 1);
    if (in_real_time(coordinator) &&
        !stall_accept(&coordinator->stall, outcome->step, count_senders(coordinator, outcome))) {
        skip_steps(coordinator, outcome->step);
        return;
    }
    coordinator->closed++;
    count_step(coordinator, outcome);
    bool last = outcome->step >= last_step(coordinator);
    bool restarted = !last && restart_proof(coordinator, outcome);
    if (in_real_time(coordinator)) {
        note_plant(coordinator, coordinator->has_plant && !outcome->truth, outcome->step);
        enter(coordinator, PHASE_RUNNING);
    } else if (restarted) {
        enter(coordinator, PHASE_RESTARTING_PROOF);
    } else if (!last) {
        /* The next step is released first, so that it runs while this one is written. */
        prepare_step(coordinator);
    }
    if (!coordinator->hooks.record(coordinator->hooks.context, outcome,
                                   &coordinator->machine.error))
        end_run(coordinator, EXIT_FAILED);
    else if (last)
        end_run(coordinator, EXIT_DONE);
}

/* Lock-step: a step is released when the one before it is over. */

/* Whether no sensor runs or has reported, although the scenario's faults leave some running. */
static bool every_sensor_is_lost(const struct coordinator *coordinator)
{
    uint64_t step = coordinator->closed + 1;
    bool some_should_run = false;
    for (uint32_t i = 0; i < coordinator->attendance.count; i++) {
        if (coordinator->attendance.members[i].presence == PRESENCE_RUNNING ||
            open_steps_report(&coordinator->open, step, i)->step == step)
            return false;
        some_should_run |= fault_process_state(coordinator->scenario, i, step) == PROCESS_RUNNING;
    }
    return some_should_run;
}

static void wait_for_reports(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    struct attendance *attendance = &coordinator->attendance;
    if (machine_due(machine, coordinator->resend.due)) {
        coordinator->counters.resends++;
        ask_for_readings(coordinator);
        for (uint32_t i = 0; i < attendance->count; i++)
            if (attendance_is_missing(attendance, i))
                send_tick(coordinator, i);
        resend_timer_fired(&coordinator->resend, coordinator->closed, machine->now);
        machine_due(machine, coordinator->resend.due);
    }
    /* A driver that sleeps on one peer's socket is faster, but would be late for a resend. */
    if (!resend_timer_fired_lately(&coordinator->resend, coordinator->closed))
        machine->needed = &machine->peers[attendance_first_missing(attendance)];
}

/* When a phase goes on without those who still answer pings, but get no further. */
static int64_t phase_deadline(const struct coordinator *coordinator)
{
    const struct timing *timing = &coordinator->machine.timing;
    if (coordinator->phase == PHASE_FAULTING)
        return coordinator->phase_began + 3 * timing->timeout;
    return coordinator->moved_at + MAX_OF(timing->patience, 3 * timing->timeout);
}

static bool phase_is_over(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    enum phase phase = coordinator->phase;
    if (phase != PHASE_FAULTING)
        watch_the_missing(coordinator);
    if (nobody_is_missing(coordinator) && (phase != PHASE_FAULTING || coordinator->faults_done)) {
        if (phase != PHASE_RUNNING || !every_sensor_is_lost(coordinator))
            return true;
        if (machine_due(machine, coordinator->phase_began + 5 * machine->timing.timeout)) {
            error_format(&machine->error, "every sensor is lost at step %lu",
                         (unsigned long)coordinator->closed + 1);
            end_run(coordinator, EXIT_FAILED);
        }
        return false;
    }
    if (!machine_due(machine, phase_deadline(coordinator))) {
        if (phase == PHASE_RUNNING)
            wait_for_reports(coordinator);
        return false;
    }
    struct error names;
    attendance_name_missing(&coordinator->attendance, plant_is_missing(coordinator), &names);
    machine_warn(machine, "step_abandoned", "step %lu goes on without %s",
                 (unsigned long)coordinator->closed + 1, names.text);
    return true;
}

static void keep_lock_step(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    for (int moves = 0; !machine->finished && phase_is_over(coordinator); moves++) {
        if (coordinator->phase == PHASE_RUNNING)
            close_step(coordinator);
        else if (coordinator->phase == PHASE_RESTARTING_PROOF)
            prepare_step(coordinator);
        else
            release_step(coordinator);
        /* With nobody to wait for, steps close at once; a pause now and then lets others in. */
        if (moves == MOST_MOVES && !machine_due(machine, machine->now + 1))
            break;
    }
}

/* Real time: a step closes when it is whole or overdue, and nobody is held up. */

/* With no plant, coordd is the cluster's clock. */
static void announce_steps(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    struct step_clock *clock = &coordinator->clock;
    if (!machine_due(machine, step_clock_time(clock, (double)coordinator->announced + 1)))
        return;
    uint64_t step = MAX_OF(step_clock_step(clock, machine->now, 0), coordinator->announced + 1);
    clock->beat = coordinator->announced = MIN_OF(step, (uint64_t)LIMIT_STEPS);
    tick_everybody(coordinator);
    machine_due(machine, step_clock_time(clock, (double)coordinator->announced + 1));
}

static bool step_is_over(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    uint64_t step = coordinator->closed + 1;
    int64_t deadline = step_clock_time(&coordinator->clock, (double)step + 1) + LATE_REPORT;
    bool whole = nobody_is_missing(coordinator);
    if (stall_touches(&coordinator->stall, step)) {
        /* Some who have reported this step may have yet to be read, or to connect again. */
        uint32_t senders = count_senders(coordinator, open_steps_collect(&coordinator->open, step));
        whole &= senders >= coordinator->stall.usual_senders;
        deadline = MAX_OF(deadline, coordinator->stall.heard_at + LATE_REPORT);
    }
    return whole || machine_due(machine, deadline);
}

/* When this host's clock steps far forward, the steps in between never happened. */
static void skip_a_leap(struct coordinator *coordinator)
{
    uint64_t step = step_clock_step(&coordinator->clock, coordinator->machine.now, 0);
    if (step > coordinator->closed + 2 * (uint64_t)coordinator->open.capacity +
                   LATE_REPORT / (uint64_t)coordinator->clock.period)
        skip_steps(coordinator, MIN_OF(step - 1, coordinator->steps));
}

static void follow_clock(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    const struct step_clock *clock = &coordinator->clock;
    stall_look(&coordinator->stall, clock, machine->now);
    if (machine->timing.system_clock)
        skip_a_leap(coordinator);
    else if (!coordinator->has_plant)
        announce_steps(coordinator);
    /* A step's crashes and freezes happen a tenth of a period before it. */
    while (coordinator->hooks.faults && coordinator->scenario->fault_count &&
           coordinator->faulted < coordinator->steps &&
           machine_due(machine, step_clock_time(clock, (double)coordinator->faulted + 0.9)))
        ask_for_faults(coordinator, ++coordinator->faulted);
    for (uint32_t budget = coordinator->open.capacity; !machine->finished; budget--) {
        double step = (double)coordinator->closed + 1;
        if (!machine_due(machine, budget ? step_clock_time(clock, step) : machine->now + 1))
            return;
        watch_the_missing(coordinator);
        if (!step_is_over(coordinator))
            return;
        close_step(coordinator);
    }
}

/* Gathering the cluster. */

static void start_run(struct coordinator *coordinator)
{
    assert(coordinator->phase == PHASE_GATHERING);
    struct machine *machine = &coordinator->machine;
    coordinator->counters.started_at = machine->now;
    if (coordinator->resumed)
        machine_note(machine, "run_resumed", "resuming after step %lu",
                     (unsigned long)coordinator->closed);
    else
        machine_note(machine, "run_started", "starting the run");
    if (coordinator->closed >= last_step(coordinator)) {
        end_run(coordinator, EXIT_DONE);
    } else if (in_real_time(coordinator)) {
        if (!coordinator->clock.known) {
            int64_t age = (int64_t)coordinator->clock.period - FIRST_STEP_LEAD;
            coordinator->counters.started_at -= age;
            step_clock_hear(&coordinator->clock, (struct beat){true, coordinator->closed, age},
                            machine->now);
            /* Sensors that went on are ahead of a new beat, and would be slow to fall back to it.
             */
            step_clock_hear(
                &coordinator->clock,
                progress_least_beat(&coordinator->attendance, coordinator->closed, machine->now),
                machine->now);
        }
        coordinator->announced = coordinator->faulted = coordinator->closed;
        if (coordinator->resumed)
            stall_declare(&coordinator->stall, &coordinator->clock, machine->now);
        enter(coordinator, PHASE_RUNNING);
        tick_everybody(coordinator);
    } else {
        tick_everybody(coordinator);
        prepare_step(coordinator);
    }
}

/* An experiment needs everybody to start; a deployment must not depend on its worst host. */
static bool enough_have_joined(const struct coordinator *coordinator, bool out_of_patience)
{
    uint32_t joined = attendance_count_joined(&coordinator->attendance);
    if (coordinator->resumed)
        return joined > 0 && (out_of_patience || !plant_is_missing(coordinator));
    return in_real_time(coordinator) && !plant_is_missing(coordinator) &&
           2 * joined > coordinator->attendance.count;
}

/* The sensors run by themselves. A new recording only gives them a moment to connect. */
static void join_the_system_clock(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    int64_t began = coordinator->phase_began = MIN_OF(coordinator->phase_began, machine->now);
    if (!coordinator->resumed && !nobody_is_missing(coordinator)) {
        if (!machine_due(machine, began + machine->timing.timeout))
            return;
        struct error names;
        attendance_name_missing(&coordinator->attendance, plant_is_missing(coordinator), &names);
        machine_warn(machine, "started_without", "starting without %s", names.text);
    }
    coordinator->closed =
        MAX_OF(coordinator->closed, step_clock_step(&coordinator->clock, machine->now, 0));
    if (!coordinator->has_plant && coordinator->scenario->plant.steps != STEP_NEVER)
        coordinator->steps = coordinator->closed + coordinator->scenario->plant.steps;
    start_run(coordinator);
}

static void gather(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    int64_t began = coordinator->phase_began = MIN_OF(coordinator->phase_began, machine->now);
    if (nobody_is_missing(coordinator)) {
        start_run(coordinator);
        return;
    }
    bool out_of_patience = machine_due(machine, began + machine->timing.patience);
    if (!out_of_patience &&
        !(coordinator->resumed && machine_due(machine, began + 2 * machine->timing.timeout)))
        return;
    attendance_name_missing(&coordinator->attendance, plant_is_missing(coordinator),
                            &machine->error);
    if (enough_have_joined(coordinator, out_of_patience)) {
        machine_warn(machine, "started_without", "starting without %s", machine->error.text);
        start_run(coordinator);
    } else if (out_of_patience) {
        error_prefix(&machine->error, "still missing after %.3g s (network.start_timeout_ms)",
                     (double)machine->timing.patience / 1e6);
        end_run(coordinator, EXIT_FAILED);
    }
}

static void on_tick(struct machine *machine)
{
    struct coordinator *coordinator = (struct coordinator *)machine;
    if (machine->timing.system_clock) {
        step_clock_follow_utc(&coordinator->clock, machine->utc_offset);
        clock_watch_tend(&coordinator->clock_watch, machine);
    }
    if (coordinator->phase == PHASE_GATHERING && machine->timing.system_clock)
        join_the_system_clock(coordinator);
    else if (coordinator->phase == PHASE_GATHERING)
        gather(coordinator);
    if (coordinator->phase == PHASE_GATHERING || machine->finished)
        return;
    if (in_real_time(coordinator)) {
        follow_clock(coordinator);
        coordinator->stall.expected_at = machine->next_tick;
    } else {
        keep_lock_step(coordinator);
    }
}

/* What it hears from the sensors and the plant. */

static void on_up(struct machine *machine, uint32_t slot)
{
    (void)machine, (void)slot;
}

static void on_down(struct machine *machine, uint32_t slot)
{
    struct coordinator *coordinator = (struct coordinator *)machine;
    if (slot == coordinator->plant)
        coordinator->plant_joined = false;
    if (slot >= coordinator->plant || !has_joined(coordinator, slot))
        return;
    machine_warn(machine, "sensor_lost", "lost sensor-%u after step %lu",
                 machine->peers[slot].party,
                 (unsigned long)coordinator->attendance.members[slot].last.step);
    attendance_leave(&coordinator->attendance, slot);
}

/* Tells a neighbour where the sensor listens, or the plant where its readings go. */
static void send_location(struct coordinator *coordinator, uint32_t to, uint32_t sensor)
{
    struct machine *machine = &coordinator->machine;
    const struct member *member = &coordinator->attendance.members[sensor];
    struct message location = {.type = MESSAGE_LOCATION,
                               .id = machine->peers[sensor].party,
                               .address = machine->peers[sensor].address};
    bool wanted = has_joined(coordinator, to);
    location.address.port = member->port;
    if (to == coordinator->plant) {
        wanted = coordinator->scenario->network.readings == READINGS_UNICAST;
        location.address.port = member->readings_port;
    }
    if (wanted && has_joined(coordinator, sensor))
        machine_say(machine, to, location);
}

void coordinator_tell_locations(struct coordinator *coordinator)
{
    const struct graph *links = &coordinator->scenario->model.links;
    for (uint32_t sensor = 0; sensor < coordinator->attendance.count; sensor++)
        for (uint32_t k = 0; k < graph_degree(links, sensor); k++)
            send_location(coordinator, sensor, graph_neighbours(links, sensor)[k]);
}

/* With no plant, a sensor that ran on while all others restarted has the true count of steps. */
static void leap_to_beat(struct coordinator *coordinator, struct beat beat)
{
    struct machine *machine = &coordinator->machine;
    if (!step_clock_leap(&coordinator->clock, beat, machine->now))
        return;
    uint64_t step =
        MIN_OF(step_clock_step(&coordinator->clock, machine->now, 0), coordinator->steps);
    machine_warn(machine, "steps_skipped",
                 "skipping to step %lu, which a sensor has already reached", (unsigned long)step);
    if (step > coordinator->closed + 1)
        skip_steps(coordinator, step - 1);
    coordinator->faulted = MAX_OF(coordinator->faulted, coordinator->closed);
}

/* A restarted coordd learns from those who went on where the run has got to. */
static void catch_up(struct coordinator *coordinator, uint32_t slot, const struct message *join)
{
    bool started = coordinator->phase != PHASE_GATHERING;
    bool keeps_the_beat = in_real_time(coordinator) && !coordinator->has_plant;
    if ((started && !keeps_the_beat) || join->run != coordinator->run ||
        coordinator->machine.timing.system_clock)
        return;
    struct message vouched;
    if (coordinator->machine.timing.wary && slot != coordinator->plant) {
        vouched = progress_vouched(&coordinator->attendance, slot, join, coordinator->machine.now);
        join = &vouched;
    }
    if (started) {
        leap_to_beat(coordinator, join->beat);
        return;
    }
    coordinator->steps = MIN_OF(coordinator->steps, join->steps);
    coordinator->closed =
        MAX_OF(coordinator->closed, MIN_OF(join->step, last_step(coordinator) - 1));
    step_clock_hear(&coordinator->clock, join->beat, coordinator->machine.now);
    if (coordinator->clock.known)
        start_run(coordinator);
}

static void on_join(struct coordinator *coordinator, uint32_t slot, const struct message *head)
{
    const struct graph *links = &coordinator->scenario->model.links;
    catch_up(coordinator, slot, head);
    bool started = coordinator->phase != PHASE_GATHERING;
    /* Step 0 would tell a late sensor that the run is new, and the initial estimate good. */
    struct cursor welcome =
        machine_compose(&coordinator->machine,
                        (struct message){.type = MESSAGE_WELCOME,
                                         .run = coordinator->run,
                                         .step = MAX_OF(coordinator->closed, (uint64_t)started)});
    struct design design = *coordinator->design;
    filter_code_design(&welcome, &design, &coordinator->scenario->model);
    const struct starting_point *point = coordinator->starting_point;
    if (slot != coordinator->plant && !head->run && head->step == JOIN_ASKS_FOR_ESTIMATE && point &&
        point->known) {
        cursor_whole(&welcome, point->step, sizeof point->step);
        cursor_numbers(&welcome, point->estimate, coordinator->scenario->model.dimension);
    }
    machine_send(&coordinator->machine, slot, &welcome);
    if (slot == coordinator->plant) {
        coordinator->plant_joined = true;
        bool ends_sooner = head->steps < coordinator->steps;
        coordinator->steps = MIN_OF(coordinator->steps, head->steps);
        if (started && ends_sooner)
            tick_everybody(coordinator);
        for (uint32_t sensor = 0; sensor < coordinator->attendance.count; sensor++)
            send_location(coordinator, slot, sensor);
    } else {
        attendance_join(&coordinator->attendance, slot);
        coordinator->attendance.members[slot].port = head->port;
        coordinator->attendance.members[slot].readings_port = head->readings_port;
        send_location(coordinator, coordinator->plant, slot);
        for (uint32_t k = 0; k < graph_degree(links, slot); k++) {
            send_location(coordinator, slot, graph_neighbours(links, slot)[k]);
            send_location(coordinator, graph_neighbours(links, slot)[k], slot);
        }
    }
    if (started)
        send_tick(coordinator, slot);
}

static void on_ready(struct coordinator *coordinator, uint32_t slot, uint64_t next_step)
{
    struct member *member = &coordinator->attendance.members[slot];
    /* In a long step a sensor says this again to show that it gets on, at most once a round. */
    if (member->presence == PRESENCE_RUNNING && next_step == coordinator->closed + 1 &&
        member->signs_of_progress < coordinator->scenario->model.rounds) {
        member->signs_of_progress++;
        coordinator->moved_at = coordinator->machine.now;
    }
    if (member->presence != PRESENCE_RUNNING && member->was_lost)
        machine_note(&coordinator->machine, "sensor_back", "sensor-%u is back at step %lu",
                     coordinator->machine.peers[slot].party, (unsigned long)next_step);
    attendance_ready(&coordinator->attendance, slot, next_step);
}

/* Whether a report or the truth of this step can be kept. Older steps may close to make room. */
static bool admit(struct coordinator *coordinator, uint64_t step)
{
    struct machine *machine = &coordinator->machine;
    uint32_t capacity = coordinator->open.capacity;
    if (coordinator->phase != PHASE_RUNNING || step <= coordinator->closed ||
        step > coordinator->steps)
        return false;
    if (!in_real_time(coordinator))
        return step == coordinator->closed + 1;
    /* No sender can make coordd close steps that its own clock has not reached. */
    if (step > step_clock_step(&coordinator->clock, machine->now, 0) + 2)
        return false;
    stall_look(&coordinator->stall, &coordinator->clock, machine->now);
    for (uint32_t i = 0;
         i < capacity && step - coordinator->closed > capacity && !machine->finished; i++)
        close_step(coordinator);
    if (step - coordinator->closed > capacity && !machine->finished)
        skip_steps(coordinator, step - capacity);
    return true;
}

/* The plant gets it at once, and so before the next step is released. */
static void close_loop(struct coordinator *coordinator, const struct report *report)
{
    struct cursor cursor = machine_compose(
        &coordinator->machine, (struct message){.type = MESSAGE_ESTIMATE, .step = report->step});
    cursor_numbers(&cursor, report->estimates, coordinator->scenario->model.dimension);
    if (coordinator->plant_joined)
        machine_send(&coordinator->machine, coordinator->plant, &cursor);
}

static bool on_inputs(struct coordinator *coordinator, uint32_t slot, uint64_t step,
                      struct cursor *body)
{
    const struct scenario *scenario = coordinator->scenario;
    double inputs[LIMIT_INPUTS];
    cursor_numbers(body, inputs, scenario->model.inputs);
    if (coordinator->has_plant || !scenario->model.inputs || !cursor_done(body) ||
        scenario->model.sensors[slot].id != scenario->network.inputs_from)
        return false;
    if (admit(coordinator, step))
        input_log_add(&coordinator->open.inputs, step, inputs);
    return true;
}

static bool on_report(struct coordinator *coordinator, uint32_t slot, uint64_t step,
                      struct cursor *body)
{
    const struct model *model = &coordinator->scenario->model;
    struct member *member = &coordinator->attendance.members[slot];
    uint32_t outputs = model->sensors[slot].outputs;
    uint32_t links = graph_degree(&model->links, slot);
    struct cursor again = *body;
    message_code_report(body, &member->last, &member->health, model, outputs, links);
    if (!cursor_done(body))
        return false;
    member->last.step = step;
    member->next_step = step + 1;
    if (coordinator->scenario->plant.closed_loop && slot == coordinator->scenario->plant.controller)
        close_loop(coordinator, &member->last);
    if (admit(coordinator, step)) {
        struct report *kept = open_steps_report(&coordinator->open, step, slot);
        message_code_report(&again, kept, &member->health, model, outputs, links);
        if (kept->step != step) {
            member->signs_of_progress = 0;
            coordinator->moved_at = coordinator->machine.now;
            resend_timer_postpone(&coordinator->resend, coordinator->machine.now);
            stall_hear(&coordinator->stall, step, coordinator->machine.now);
        }
        kept->step = step;
    }
    return true;
}

static void on_truth(struct coordinator *coordinator, const struct message *head,
                     struct cursor *body)
{
    step_clock_hear(&coordinator->clock, head->beat, coordinator->machine.now);
    if (!admit(coordinator, head->step)) {
        body->at = body->end;
        return;
    }
    struct truth *truth = open_steps_truth(&coordinator->open, head->step);
    message_code_truth(body, truth, coordinator->scenario);
    truth->step = cursor_done(body) ? head->step : 0;
}

static bool from_sensor(struct coordinator *coordinator, uint32_t slot, const struct message *head,
                        struct cursor *body)
{
    switch (head->type) {
    case MESSAGE_REPORT:
        return on_report(coordinator, slot, head->step, body);
    case MESSAGE_INPUTS:
        return on_inputs(coordinator, slot, head->step, body);
    case MESSAGE_READY:
        on_ready(coordinator, slot, head->step);
        return true;
    case MESSAGE_PROOF_RESTARTED:
        if (head->step == coordinator->closed)
            coordinator->attendance.members[slot].must_confirm = false;
        return true;
    default:
        return false;
    }
}

/* What an operator can ask. */

static bool readmit(struct coordinator *coordinator, uint32_t id, struct error *reply)
{
    long sensor = scenario_find(coordinator->scenario, id);
    if (sensor < 0)
        return error_set(reply, "there is no sensor %u", id);
    if (!filter_of(&coordinator->scenario->model)->excludes)
        return error_set(reply, "only the detection filter shuts sensors out");
    const struct member *member = &coordinator->attendance.members[sensor];
    if (member->presence != PRESENCE_RUNNING)
        return error_set(reply, "sensor %u is not running; start it first", id);
    /* With more than s detected, one that is believed again is no longer flagged. */
    if (!member->last.flagged && member->last.detected <= coordinator->scenario->model.max_attacked)
        return error_set(reply, "sensor %u is not detected", id);
    machine_say(&coordinator->machine, (uint32_t)sensor,
                (struct message){.type = MESSAGE_READMIT, .id = id});
    error_format(reply, "sensor %u is readmitted after step %lu", id,
                 (unsigned long)coordinator->closed);
    machine_note(&coordinator->machine, "readmitted", "%s", reply->text);
    return true;
}

static void send_reply(struct machine *machine, uint32_t slot, bool ok, char *text)
{
    struct cursor cursor =
        machine_compose(machine, (struct message){.type = MESSAGE_REPLY, .ok = ok});
    cursor_bytes(&cursor, text, MIN_OF(strlen(text), cursor_left(&cursor)));
    machine_send(machine, slot, &cursor);
}

static bool from_operator(struct coordinator *coordinator, uint32_t slot,
                          const struct message *head)
{
    if (head->type == MESSAGE_STATUS && coordinator->hooks.status) {
        char *text = coordinator->hooks.status(coordinator->hooks.context);
        send_reply(&coordinator->machine, slot, text, text ? text : "out of memory");
        free(text);
        return true;
    }
    if (head->type != MESSAGE_READMIT)
        return false;
    struct error reply;
    bool ok = readmit(coordinator, head->id, &reply);
    send_reply(&coordinator->machine, slot, ok, reply.text);
    return true;
}

static bool on_message(struct machine *machine, uint32_t slot, const struct message *head,
                       struct cursor *body)
{
    struct coordinator *coordinator = (struct coordinator *)machine;
    if (slot > coordinator->plant)
        return from_operator(coordinator, slot, head);
    if (head->type == MESSAGE_TIME)
        clock_watch_hear(&coordinator->clock_watch, machine, slot, head->utc);
    else if (head->type == MESSAGE_JOIN && head->steps > 0)
        on_join(coordinator, slot, head);
    else if (slot < coordinator->plant)
        return has_joined(coordinator, slot) && from_sensor(coordinator, slot, head, body);
    else if (head->type == MESSAGE_TRUTH)
        on_truth(coordinator, head, body);
    else
        return false;
    return true;
}

void coordinator_init(struct coordinator *coordinator, const struct scenario *scenario,
                      const struct design *design, struct coordinator_hooks hooks, uint64_t run)
{
    static const struct machine_ops ops = {on_up, on_down, on_message, on_tick};
    const struct model *model = &scenario->model;
    uint32_t count = model->sensor_count;
    assert(run != 0);
    *coordinator = (struct coordinator){
        .scenario = scenario,
        .design = design,
        .hooks = hooks,
        .plant = count,
        .has_plant = scenario->network.readings != READINGS_LOCAL,
        .clock.period = timing_of(&scenario->network).period,
        .clock.may_fall_back = scenario->network.readings != READINGS_LOCAL,
        .run = run,
        .steps = scenario->plant.steps,
        .phase_began = TIME_NEVER,
    };
    if (scenario->network.clock == CLOCK_OF_SYSTEM) {
        coordinator->run = RUN_OF_SYSTEM_CLOCK;
        coordinator->steps = STEP_NEVER;
    }
    attendance_init(&coordinator->attendance, scenario);
    open_steps_init(&coordinator->open, scenario);
    stall_init(&coordinator->stall, count + coordinator->has_plant);
    struct machine *machine = &coordinator->machine;
    /* The largest message is the status: per sensor its name, its estimate and its links. */
    size_t status_bytes = 4096 + count * (1024 + 32 * (size_t)model->dimension) +
                          16 * (size_t)model->links.start[count];
    machine_init(machine, &ops, timing_of(&scenario->network), count + 1 + OPERATOR_SLOTS,
                 MIN_OF(status_bytes + MESSAGE_WELCOME_BYTES, MESSAGE_REPLY_BYTES));
    for (uint32_t i = 0; i < count; i++)
        machine->peers[i] =
            (struct peer){.party = model->sensors[i].id,
                          .most_bytes = message_report_bytes(model, model->sensors[i].outputs,
                                                             graph_degree(&model->links, i))};
    machine->peers[count] =
        (struct peer){.party = PARTY_PLANT, .most_bytes = message_truth_bytes(scenario)};
    for (uint32_t slot = count + 1; slot < machine->peer_count; slot++)
        machine->peers[slot] =
            (struct peer){.party = PARTY_OPERATOR, .most_bytes = MESSAGE_HEAD_BYTES};
}

void coordinator_resume(struct coordinator *coordinator, uint64_t recorded)
{
    assert(coordinator->phase == PHASE_GATHERING);
    coordinator->resumed = true;
    coordinator->closed = recorded;
}

void coordinator_free(struct coordinator *coordinator)
{
    attendance_free(&coordinator->attendance);
    open_steps_free(&coordinator->open);
    machine_free(&coordinator->machine);
}

void coordinator_faults_done(struct coordinator *coordinator)
{
    coordinator->faults_done = true;
}

void coordinator_interrupt(struct coordinator *coordinator)
{
    if (!in_real_time(coordinator))
        stop_everybody(coordinator);
    machine_finish(&coordinator->machine, EXIT_DONE);
}
