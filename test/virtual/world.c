/* The hosts of the virtual world, the mishaps that befall them, and its loop. */
#include "test/virtual/world.h"

#include <math.h>
#include <stdio.h>

#include "common/base/json.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "test/virtual/keys.h"

enum { RUN = 77, TIME_LIMIT = 120000000, EVENT_LIMIT = 2000000 };

int64_t host_clock(const struct host *host)
{
    return host->clock_offset + (int64_t)((double)host->world->now * host->clock_rate);
}

static void want_faults(void *context, uint64_t step)
{
    ((struct world *)context)->faults_wanted = step;
}

/* The step that a sensor's device is read for: the one that is nearest. */
static uint64_t device_step(const struct host *host)
{
    const struct agent *agent = (const struct agent *)host->machine;
    if (host->world->has[FEATURE_SYSTEM_CLOCK])
        return (uint64_t)(host->world->now / 500 / PERIOD_MS + 1) / 2;
    return agent->clock.known ? step_clock_step(&agent->clock, host_clock(host), -0.5) : 0;
}

static void read_device(struct host *host)
{
    struct world *world = host->world;
    struct agent *agent = (struct agent *)host->machine;
    uint64_t step = MIN_OF(device_step(host), MOST_STEPS + SPARE_STEPS);
    if (step <= host->last_reading || !agent_reading_size(agent->config))
        return;
    host->last_reading = step;
    const struct plant_step *truth = truth_at(world, step);
    const struct sensor *sensor = &world->whole.scenario.model.sensors[host->index];
    uint32_t outputs = sensor->relay ? 0 : sensor->outputs;
    double line[MOST_STATES + MOST_INPUTS];
    memcpy(line, truth->readings + sensor->first_node, outputs * sizeof *line);
    memcpy(line + outputs, truth->inputs, sizeof truth->inputs);
    if (world->has[FEATURE_MISSING_INPUTS] && step < world->calm_step && world_chance(world, 4)) {
        /* If the last step's line were left waiting, it would be a false reading for this one. */
        if (world_chance(world, 2) && agent->reading.state == READING_NONE)
            return;
        line[outputs + world_draw(world, agent->config->model.inputs)] = NAN;
    }
    agent_reading(agent, line);
}

/* What a driver does before a tick. */
static void read_devices(struct host *host)
{
    const struct world *world = host->world;
    host->machine->utc_offset = WORLD_EPOCH + world->now + host->utc_error - host_clock(host);
    if (world->has[FEATURE_LOCAL_READINGS] && host->index < world->sensors)
        read_device(host);
}

static struct machine *make_agent(struct host *host)
{
    struct agent *agent = memory_new(1, sizeof *agent);
    agent_init(agent, &host->edition->configs[host->index]);
    keys_give(agent);
    agent->port = agent->readings_port = 1;
    agent->plant_key[0] = (uint8_t)host->index;
    agent->on_report = invariants_on_report;
    agent->context = host;
    return &agent->machine;
}

static struct machine *make_emitter(struct world *world)
{
    const struct scenario *scenario = &world->whole.scenario;
    struct emitter *emitter = memory_new(1, sizeof *emitter);
    emitter_init(emitter, scenario, feed_open(scenario, NULL), world->steps);
    for (uint32_t i = 0; i < world->sensors; i++)
        emitter->keys[i][0] = (uint8_t)i;
    emitter->transmit = network_transmit;
    emitter->context = world;
    return &emitter->machine;
}

static struct machine *make_coordinator(struct host *host)
{
    struct coordinator *coordinator = memory_new(1, sizeof *coordinator);
    struct coordinator_hooks hooks = {host->world, invariants_on_record, want_faults, NULL};
    coordinator_init(coordinator, &host->edition->scenario, &host->edition->design, hooks, RUN);
    return &coordinator->machine;
}

static struct machine *make_machine(struct host *host)
{
    if (host->index < host->world->sensors)
        return make_agent(host);
    return host->index == host->world->plant ? make_emitter(host->world) : make_coordinator(host);
}

static void free_machine(struct host *host, struct machine *machine)
{
    if (host->index < host->world->sensors) {
        agent_free((struct agent *)machine);
    } else if (host->index == host->world->plant) {
        feed_close(((struct emitter *)machine)->feed);
        emitter_free((struct emitter *)machine);
    } else {
        coordinator_free((struct coordinator *)machine);
    }
    free(machine);
}

static bool has_work(const struct host *host)
{
    if (host->index < host->world->sensors)
        return host->edition->members >> host->index & 1;
    return host->index == host->world->coordd || !host->world->has[FEATURE_LOCAL_READINGS];
}

static void boot(struct host *host)
{
    struct world *world = host->world;
    if (!has_work(host))
        return;
    host->machine = make_machine(host);
    if (host->index == world->coordd && world->step > 0) {
        /* The last rows had not been flushed. */
        uint64_t unflushed = world_draw(world, 4);
        world->recorded -= MIN_OF(world->recorded, unflushed);
        coordinator_resume((struct coordinator *)host->machine,
                           world->first_step + world->recorded);
    }
    host->next_tick = world->now;
    host->last_report = 0;
    host->machine->listener = (struct event_listener){invariants_on_event, host};
    read_devices(host);
    network_attach(host);
    if (world->hooks.booted)
        world->hooks.booted(host);
}

static void halt(struct host *host, bool silently)
{
    struct world *world = host->world;
    struct machine *machine = host->machine;
    if (!machine)
        return;
    host->machine = NULL;
    host->next_tick = TIME_NEVER;
    network_close_all(host, silently);
    if (host->index == world->coordd)
        world->proof_restarts += ((struct coordinator *)machine)->counters.proof_restarts;
    free_machine(host, machine);
}

static bool reload_is_due(const struct host *host)
{
    const struct agent *agent = (const struct agent *)host->machine;
    if (host->edition == host->world->last || host->world->step < host->reload_step || host->frozen)
        return false;
    return !agent || host->index >= host->world->sensors || agent->phase != AGENT_STEPPING;
}

/* A sensor that the new scenario adds is started, and one that it removes is stopped. */
static void reload(struct host *host)
{
    struct world *world = host->world;
    struct machine *old = host->machine;
    log_note("%ld us: host %u reloads", (long)world->now, host->index);
    host->edition = world->last;
    if (!has_work(host)) {
        halt(host, false);
    } else if (old) {
        network_hand_over(host, make_machine(host));
        if (host->index == world->coordd)
            coordinator_inherit((struct coordinator *)host->machine, (struct coordinator *)old);
        else
            agent_inherit((struct agent *)host->machine, (struct agent *)old);
        free_machine(host, old);
        host->next_tick = world->now;
        world->reloads++;
    } else if (!host->down && !host->done) {
        boot(host);
    }
}

static void set_down(struct host *host, int change, bool silently)
{
    host->down += change;
    if (host->down)
        halt(host, silently);
    else if (!host->done)
        boot(host);
}

static void apply_declared_faults(struct world *world, uint64_t step)
{
    for (uint32_t i = 0; i < world->sensors; i++) {
        enum process_state state = fault_process_state(&world->whole.scenario, i, step),
                           before = world->states[i];
        world->hosts[i].frozen += (state == PROCESS_FROZEN) - (before == PROCESS_FROZEN);
        if ((state == PROCESS_CRASHED) != (before == PROCESS_CRASHED))
            set_down(&world->hosts[i], state == PROCESS_CRASHED ? 1 : -1, false);
        world->states[i] = state;
    }
}

static void readmit(struct world *world, uint32_t sensor)
{
    struct host *host = &world->hosts[world->coordd];
    if (!host->machine || host->frozen)
        return;
    uint8_t bytes[MESSAGE_HEAD_BYTES];
    struct cursor cursor = cursor_writer(bytes, sizeof bytes);
    message_code(&cursor, &(struct message){.type = MESSAGE_READMIT, .id = sensor});
    machine_up(host->machine, world->sensors + 1, &(struct address){0}, host_clock(host));
    machine_receive(host->machine, world->sensors + 1, bytes, cursor_used(&cursor),
                    host_clock(host));
}

static void update_cuts(struct world *world)
{
    memset(world->blocked, 0, sizeof world->blocked);
    for (const struct mishap *mishap = world->mishaps;
         mishap < world->mishaps + world->mishap_count; mishap++) {
        if (mishap->state != MISHAP_ACTIVE ||
            (mishap->kind != MISHAP_PARTITION && mishap->kind != MISHAP_ONE_WAY))
            continue;
        for (uint32_t from = 0; from <= world->coordd; from++)
            world->blocked[from] |= mishap->side >> from & 1           ? ~mishap->side
                                    : mishap->kind == MISHAP_PARTITION ? mishap->side
                                                                       : 0;
    }
}

static void switch_mishap(struct world *world, struct mishap *mishap, int change)
{
    struct host *host = &world->hosts[mishap->host];
    log_open("world", false);
    log_note("%ld us, step %lu: mishap %d %s for host %u, side %#x", (long)world->now,
             (unsigned long)world->step, mishap->kind, change > 0 ? "starts" : "ends", mishap->host,
             mishap->side);
    mishap->state = change > 0 ? MISHAP_ACTIVE : MISHAP_OVER;
    mishap->ends_at = world->now + mishap->duration;
    if (mishap->kind == MISHAP_CRASH || mishap->kind == MISHAP_POWER_CUT)
        set_down(host, change, mishap->kind == MISHAP_POWER_CUT);
    if (mishap->kind == MISHAP_FREEZE)
        host->frozen += change;
    if (mishap->kind == MISHAP_CLOCK) {
        host->utc_error = change > 0 ? mishap->clock_error : 0;
        host->utc_was_wrong = true;
    }
    if (mishap->kind == MISHAP_BAD_DATAGRAMS)
        world->bad_datagrams += change;
    if (mishap->kind == MISHAP_RESET && host->machine) {
        network_close_all(host, false);
        host->next_tick = world->now;
    }
    for (uint32_t i = 0; mishap->kind == MISHAP_READMIT && i < world->sensors; i++)
        readmit(world, i);
    update_cuts(world);
    for (uint32_t i = 0; i <= world->coordd; i++)
        network_review(&world->hosts[i]);
}

static int64_t update_mishaps(struct world *world)
{
    int64_t next = TIME_NEVER;
    for (struct mishap *mishap = world->mishaps; mishap < world->mishaps + world->mishap_count;
         mishap++) {
        if (mishap->state == MISHAP_AHEAD && world->step >= mishap->from_step)
            switch_mishap(world, mishap, 1);
        if (mishap->state == MISHAP_ACTIVE &&
            (world->step >= mishap->to_step || world->now >= mishap->ends_at))
            switch_mishap(world, mishap, -1);
        if (mishap->state == MISHAP_ACTIVE)
            next = MIN_OF(next, mishap->ends_at);
    }
    return next;
}

static bool is_troubled(const struct world *world)
{
    for (size_t i = 0; i < world->mishap_count; i++)
        if (world->mishaps[i].state == MISHAP_ACTIVE)
            return true;
    return false;
}

static void fire(struct host *host)
{
    struct world *world = host->world;
    if (world->hooks.verbose)
        log_open(party_name(host->index < world->sensors  ? host->index
                            : host->index == world->plant ? PARTY_PLANT
                                                          : PARTY_COORDINATOR)
                     .text,
                 false);
    if (host->machine)
        read_devices(host);
    network_fire(host);
    if (!host->machine)
        return;
    int64_t now = host_clock(host), next = machine_tick(host->machine, now);
    host->next_tick = next == TIME_NEVER
                          ? next
                          : world->now + 1 + (int64_t)((double)(next - now) / host->clock_rate);
    invariants_after_event(host);
    if (host->index == world->coordd && world->faults_wanted) {
        apply_declared_faults(world, world->faults_wanted);
        world->faults_wanted = 0;
        coordinator_faults_done((struct coordinator *)host->machine);
        host->next_tick = world->now;
    }
    host->done = host->machine->finished;
    if (host->done)
        halt(host, false);
}

static bool is_over(const struct world *world)
{
    if (invariants_are_settled(world))
        return true;
    /* A cluster on the system clock has no end of its own. */
    if (world->has[FEATURE_SYSTEM_CLOCK])
        return world->step > world->steps + 10;
    if (!world->hosts[world->coordd].done)
        return false;
    for (uint32_t i = 0; i < world->coordd; i++)
        if (!world->hosts[i].done && has_work(&world->hosts[i]))
            return false;
    return true;
}

static bool turn(struct world *world)
{
    int64_t earliest = update_mishaps(world);
    for (uint32_t i = 0; world->has[FEATURE_RELOAD] && i <= world->coordd; i++)
        if (reload_is_due(&world->hosts[i]))
            reload(&world->hosts[i]);
    struct host *chosen = NULL;
    for (struct host *host = world->hosts; host <= &world->hosts[world->coordd]; host++) {
        int64_t next = MIN_OF(host->next_arrival, host->next_tick);
        if (host->frozen && host->machine)
            next = TIME_NEVER;
        chosen = next < earliest ? host : chosen;
        earliest = MIN_OF(earliest, next);
    }
    if (is_over(world))
        return false;
    if (earliest > TIME_LIMIT || ++world->events > EVENT_LIMIT) {
        violate(world, "the cluster hangs");
        return false;
    }
    if (is_troubled(world))
        world->troubled_for += MAX_OF(earliest - world->now, 0);
    world->now = MAX_OF(world->now, earliest);
    if (world->has[FEATURE_SYSTEM_CLOCK])
        world->step = (uint64_t)world->now / 1000 / PERIOD_MS;
    if (chosen)
        fire(chosen);
    return true;
}

static void print_scenario(const struct edition *edition)
{
    struct buffer text = {0};
    json_layout(&text, edition->scenario.document);
    fputs(text.text, stderr);
    buffer_free(&text);
}

static void set_up_host(struct world *world, uint32_t index)
{
    struct host *host = &world->hosts[index];
    host->world = world;
    host->index = index;
    host->edition = world->first;
    host->clock_offset = world_draw(world, 1U << 30);
    host->clock_rate = random_between(random_next(&world->random), 0.999, 1.001);
    host->next_tick = host->next_arrival = TIME_NEVER;
}

bool world_run(struct world *world, uint64_t seed, uint32_t liars)
{
    struct world_hooks hooks = world->hooks;
    memset(world, 0, sizeof *world);
    world->hooks = hooks;
    world->seed = seed;
    world->random.key = random_at(0, seed);
    log_set_threshold(hooks.verbose ? LOG_NOTE : LOG_ERROR);
    schedule_draw(world, liars);
    if (hooks.verbose)
        print_scenario(world->first);
    if (hooks.verbose && world->has[FEATURE_RELOAD])
        print_scenario(world->last);
    truth_start(world);
    for (uint32_t i = 0; i <= world->coordd; i++)
        set_up_host(world, i);
    for (uint32_t i = 0; i <= world->coordd; i++)
        boot(&world->hosts[i]);
    while (turn(world) && (!world->violated || liars))
        ;
    for (uint32_t i = 0; i <= world->coordd; i++)
        halt(&world->hosts[i], true);
    invariants_finish(world);
    for (uint32_t i = 0; i <= world->coordd; i++)
        network_free(&world->hosts[i]);
    truth_finish(world);
    schedule_free(world);
    return !world->violated;
}
