#include "common/protocol/emitter.h"

#include "common/base/memory.h"

/* A plant that is far behind catches up this many steps at a time, and answers pings between. */
enum { CATCH_UP_STEPS = 1000 };
/* In real time, steps missed in a hiccup this short are still sent, so that they are recorded. */
enum { HICCUP_STEPS = 5 };

static uint64_t current_step(const struct emitter *emitter)
{
    return emitter->first_step + emitter->feed.truth->step;
}

static void transmit_readings(struct emitter *emitter, struct beat beat)
{
    const struct scenario *scenario = emitter->scenario;
    const struct truth *truth = emitter->feed.truth;
    bool unicast = scenario->network.readings == READINGS_UNICAST;
    uint8_t datagram[DATAGRAM_MOST_BYTES];
    datagram_put_inputs(datagram, truth->last_inputs, scenario->model.inputs);
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        const struct datagram_place *place = &emitter->places[i];
        if (place->offset == datagram_first_offset(place->inputs))
            datagram_put_head(datagram, (struct datagram_head){
                                            place->part, emitter->run, current_step(emitter),
                                            emitter->attempt,
                                            (uint32_t)MIN_OF(MAX_OF(beat.age, 0), UINT32_MAX)});
        size_t length = datagram_put_entry(datagram, place,
                                           truth->readings + scenario->model.sensors[i].first_node,
                                           emitter->keys[i]);
        bool part_is_full = i + 1 == scenario->model.sensor_count || place[1].part != place->part;
        if (part_is_full && (!unicast || emitter->addresses[i].port))
            emitter->transmit(emitter->context, unicast ? &emitter->addresses[i] : NULL, datagram,
                              length);
    }
    emitter->attempt++;
}

static void emit(struct emitter *emitter)
{
    struct machine *machine = &emitter->machine;
    struct truth *truth = emitter->feed.truth;
    emitter->clock.beat = current_step(emitter);
    struct beat beat = step_clock_beat(&emitter->clock, machine->now);
    transmit_readings(emitter, beat);
    struct cursor cursor = machine_compose(
        machine,
        (struct message){.type = MESSAGE_TRUTH, .step = current_step(emitter), .beat = beat});
    message_code_truth(&cursor, truth, emitter->scenario);
    if (emitter->welcomed)
        machine_send(machine, 0, &cursor);
}

/*
 * The estimates that drove a closed loop are gone when the plant restarts, so the true state stands
 * in for them. That leads near the state where it stopped, but not to it, which breaks the model.
 */
static void make_up_for_missed_step(struct emitter *emitter)
{
    struct truth *truth = emitter->feed.truth;
    if (!emitter->scenario->plant.closed_loop || !truth->has_state || truth->step > emitter->missed)
        return;
    if (truth->step == 1)
        machine_warn(&emitter->machine, "loop_rebuilt",
                     "joining a closed loop after step %lu: the plant's state jumps, so no "
                     "guarantee applies from here on",
                     (unsigned long)emitter->missed);
    truth->assumptions_hold = false;
    emitter->feed.control(emitter->feed.context, truth->state);
}

/* Steps that are long over are computed but not sent: the plant does not wait for anybody. */
static void catch_up(struct emitter *emitter, uint64_t step)
{
    struct machine *machine = &emitter->machine;
    for (int budget = CATCH_UP_STEPS; current_step(emitter) < step; budget--) {
        if (!budget) {
            machine_due(machine, machine->now + 1);
            return;
        }
        if (!emitter->feed.advance(emitter->feed.context, &machine->error)) {
            machine_finish(machine, EXIT_FAILED);
            return;
        }
        make_up_for_missed_step(emitter);
        emitter->attempt = 0;
        if (current_step(emitter) + (emitter->clock.known ? HICCUP_STEPS : 0) >= step)
            emit(emitter);
    }
}

static void on_up(struct machine *machine, uint32_t slot)
{
    struct emitter *emitter = (struct emitter *)machine;
    bool end_is_known = emitter->run || !machine->timing.system_clock;
    machine_say(machine, slot,
                (struct message){.type = MESSAGE_JOIN,
                                 .run = emitter->run,
                                 .step = current_step(emitter),
                                 .steps = end_is_known ? emitter->steps : STEP_NEVER,
                                 .beat = step_clock_beat(&emitter->clock, machine->now)});
}

static void start_on_system_clock(struct emitter *emitter)
{
    struct machine *machine = &emitter->machine;
    step_clock_follow_utc(&emitter->clock, machine->utc_offset);
    emitter->run = RUN_OF_SYSTEM_CLOCK;
    emitter->first_step = step_clock_step(&emitter->clock, machine->now, 0);
    if (emitter->steps != STEP_NEVER)
        emitter->steps += emitter->first_step;
    emitter->feed.restart(emitter->feed.context, &(struct design){0});
    machine_note(machine, "plant_started", "the plant's step 1 is the cluster's step %lu",
                 (unsigned long)emitter->first_step + 1);
    on_up(machine, 0); /* Joins again, now with its last step. */
}

/* If coordd is there, the plant starts when the recording does. Otherwise it starts by itself. */
static void follow_system_clock(struct emitter *emitter)
{
    struct machine *machine = &emitter->machine;
    emitter->booted_at = MIN_OF(emitter->booted_at, machine->now);
    if (emitter->run)
        step_clock_follow_utc(&emitter->clock, machine->utc_offset);
    else if (!machine->peers[0].up &&
             machine_due(machine, emitter->booted_at + machine->timing.timeout / 4))
        start_on_system_clock(emitter);
}

static void on_tick(struct machine *machine)
{
    struct emitter *emitter = (struct emitter *)machine;
    if (machine->timing.system_clock)
        follow_system_clock(emitter);
    uint64_t due = emitter->clock.known ? step_clock_step(&emitter->clock, machine->now, 0)
                                        : emitter->released;
    catch_up(emitter, MIN_OF(due, emitter->steps));
    uint64_t step = current_step(emitter);
    if (emitter->clock.known && step < emitter->steps)
        machine_due(machine,
                    MAX_OF(step_clock_time(&emitter->clock, (double)step + 1), machine->now + 1));
    if (!machine->finished)
        uplink_tend(&emitter->uplink, machine, emitter->clock.known || machine->timing.system_clock,
                    step >= emitter->steps);
}

static void on_down(struct machine *machine, uint32_t slot)
{
    (void)slot;
    ((struct emitter *)machine)->welcomed = false;
}

static void on_welcome(struct emitter *emitter, const struct message *head,
                       const struct design *design)
{
    emitter->welcomed = true;
    if (head->run == emitter->run || emitter->machine.timing.system_clock)
        return;
    emitter->run = head->run;
    emitter->released = 0;
    emitter->missed = head->step;
    emitter->clock.known = false;
    emitter->feed.restart(emitter->feed.context, design);
}

static bool on_estimate(struct emitter *emitter, uint64_t step, struct cursor *body)
{
    double estimate[LIMIT_DIMENSION];
    cursor_numbers(body, estimate, emitter->scenario->model.dimension);
    if (!emitter->scenario->plant.closed_loop || !cursor_done(body))
        return false;
    if (emitter->feed.truth->step && step > emitter->first_step)
        emitter->feed.control(emitter->feed.context, estimate);
    return true;
}

static bool on_message(struct machine *machine, uint32_t slot, const struct message *head,
                       struct cursor *body)
{
    (void)slot;
    struct emitter *emitter = (struct emitter *)machine;
    long sensor = scenario_find(emitter->scenario, head->id);
    switch (head->type) {
    case MESSAGE_WELCOME: {
        struct design design = {0};
        filter_code_design(body, &design, &emitter->scenario->model);
        if (cursor_done(body))
            on_welcome(emitter, head, &design);
        return cursor_done(body);
    }
    case MESSAGE_LOCATION:
        if (sensor >= 0)
            emitter->addresses[sensor] = head->address;
        return sensor >= 0;
    case MESSAGE_TICK:
        if (machine->timing.system_clock && !emitter->run)
            start_on_system_clock(emitter);
        /* Once it runs, the plant is the clock. */
        if (!emitter->clock.known && emitter->welcomed)
            step_clock_hear(&emitter->clock, head->beat, machine->now);
        return true;
    case MESSAGE_RELEASE:
        if (head->step && head->step == emitter->feed.truth->step)
            emit(emitter);
        emitter->released = head->step;
        return emitter->welcomed;
    case MESSAGE_ESTIMATE:
        return on_estimate(emitter, head->step, body);
    case MESSAGE_STOP:
        machine_finish(machine, EXIT_DONE);
        return true;
    default:
        return false;
    }
}

void emitter_init(struct emitter *emitter, const struct scenario *scenario, struct truth_feed feed,
                  uint64_t steps)
{
    static const struct machine_ops ops = {on_up, on_down, on_message, on_tick};
    *emitter = (struct emitter){
        .scenario = scenario,
        .keys = memory_new(scenario->model.sensor_count, KEY_BYTES),
        .uplink.away_since = TIME_NEVER,
        .booted_at = TIME_NEVER,
        .clock.period = timing_of(&scenario->network).period,
        .places = memory_new(scenario->model.sensor_count, sizeof(struct datagram_place)),
        .addresses = memory_new(scenario->model.sensor_count, sizeof(struct address)),
        .feed = feed,
        .steps = steps,
    };
    machine_init(&emitter->machine, &ops, timing_of(&scenario->network), 1,
                 message_truth_bytes(scenario));
    emitter->machine.peers[0] =
        (struct peer){.party = PARTY_COORDINATOR,
                      .most_bytes = MESSAGE_WELCOME_BYTES + 8 * (size_t)scenario->model.dimension};
    datagram_plan(scenario, emitter->places);
}

void emitter_free(struct emitter *emitter)
{
    machine_free(&emitter->machine);
    free(emitter->keys);
    free(emitter->places);
    free(emitter->addresses);
}
