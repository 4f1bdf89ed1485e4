/* The hosts of the virtual world, the mishaps that befall them, and its loop. */
#include "test/virtual/world.h"

#include <stdio.h>

#include "common/base/json.h"
#include "common/base/log.h"
#include "common/base/memory.h"

enum { RUN = 77, TIME_LIMIT = 120000000, EVENT_LIMIT = 2000000 };

int64_t host_clock(const struct host *host)
{
    return host->clock_offset + (int64_t)((double)host->world->now * host->clock_rate);
}

static void want_faults(void *context, uint64_t step)
{
    ((struct world *)context)->faults_wanted = step;
}

/* What a driver does before a tick. A sensor's own reading comes half a period before its step. */
static void read_devices(struct host *host)
{
    const struct world *world = host->world;
    host->machine->utc_offset = WORLD_EPOCH + world->now + host->utc_error - host_clock(host);
    uint64_t step = (uint64_t)(world->now / 500 / PERIOD_MS + 1) / 2;
    if (!world->system_clock || host->index >= world->sensors || step <= host->last_reading)
        return;
    uint32_t node = world->scenario.model.sensors[host->index].first_node;
    agent_reading((struct agent *)host->machine, world->truth[step].readings + node);
    host->last_reading = step;
}

static void boot(struct host *host)
{
    struct world *world = host->world;
    if (host->index < world->sensors) {
        struct agent *agent = memory_new(1, sizeof *agent);
        agent_init(agent, &host->config);
        agent->port = agent->readings_port = 1;
        agent->plant_key[0] = (uint8_t)host->index;
        agent->on_report = invariants_on_report;
        agent->context = host;
        host->machine = &agent->machine;
    } else if (host->index == world->plant) {
        struct emitter *emitter = memory_new(1, sizeof *emitter);
        emitter_init(emitter, &world->scenario, feed_open(&world->scenario, NULL), STEPS);
        for (uint32_t i = 0; i < world->sensors; i++)
            emitter->keys[i][0] = (uint8_t)i;
        emitter->transmit = network_transmit;
        emitter->context = world;
        host->machine = &emitter->machine;
    } else {
        struct coordinator *coordinator = memory_new(1, sizeof *coordinator);
        struct coordinator_hooks hooks = {world, invariants_on_record, want_faults, NULL};
        coordinator_init(coordinator, &world->scenario, &world->design, hooks, RUN);
        /* The last rows had not been flushed. */
        uint64_t unflushed = world_draw(world, 4);
        world->recorded -= MIN_OF(world->recorded, unflushed);
        if (world->step > 0)
            coordinator_resume(coordinator, world->first_step + world->recorded);
        host->machine = &coordinator->machine;
    }
    host->next_tick = world->now;
    host->last_report = 0;
    host->machine->listener = (struct event_listener){invariants_on_event, host};
    read_devices(host);
    network_attach(host);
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
    if (host->index < world->sensors) {
        agent_free((struct agent *)machine);
    } else if (host->index == world->plant) {
        feed_close(((struct emitter *)machine)->feed);
        emitter_free((struct emitter *)machine);
    } else {
        world->proof_restarts += ((struct coordinator *)machine)->counters.proof_restarts;
        coordinator_free((struct coordinator *)machine);
    }
    free(machine);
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
        enum process_state state = fault_process_state(&world->scenario, i, step),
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

static void fire(struct host *host)
{
    struct world *world = host->world;
    if (world->verbose)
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

static bool turn(struct world *world)
{
    int64_t earliest = update_mishaps(world);
    struct host *chosen = NULL;
    bool all_done = true;
    for (struct host *host = world->hosts; host <= &world->hosts[world->coordd]; host++) {
        int64_t next = host->frozen && host->machine ? TIME_NEVER : network_next(host);
        next = host->frozen ? next : MIN_OF(next, host->next_tick);
        all_done &= host->done;
        if (next < earliest) {
            earliest = next;
            chosen = host;
        }
    }
    /* A cluster on the system clock has no end of its own. */
    if (all_done || (world->system_clock && world->step > STEPS + 10))
        return false;
    if (earliest > TIME_LIMIT || ++world->events > EVENT_LIMIT) {
        violate(world, "the cluster hangs");
        return false;
    }
    world->now = MAX_OF(world->now, earliest);
    if (world->system_clock)
        world->step = (uint64_t)world->now / 1000 / PERIOD_MS;
    if (chosen)
        fire(chosen);
    return true;
}

bool world_run(struct world *world, uint64_t seed, uint32_t liars)
{
    *world = (struct world){.seed = seed,
                            .random.key = random_at(0, seed),
                            .verbose = world->verbose,
                            .adjust = world->adjust};
    log_set_threshold(world->verbose ? LOG_NOTE : LOG_ERROR);
    schedule_draw(world, liars);
    if (world->verbose) {
        struct buffer text = {0};
        json_layout(&text, world->scenario.document);
        fputs(text.text, stderr);
        buffer_free(&text);
    }
    invariants_start(world);
    struct datagram_place places[MOST_SENSORS];
    datagram_plan(&world->scenario, places);
    for (uint32_t i = 0; i <= world->coordd; i++) {
        struct host *host = &world->hosts[i];
        *host =
            (struct host){.world = world, .index = i, .clock_offset = world_draw(world, 1U << 30)};
        host->clock_rate = random_between(random_next(&world->random), 0.999, 1.001);
        if (i < world->sensors)
            sensor_config_init(&host->config, &world->scenario, i, places);
        host->next_tick = TIME_NEVER;
        host->done = world->system_clock && i == world->plant;
        if (!host->done)
            boot(host);
    }
    while (turn(world) && (!world->violated || liars))
        ;
    for (uint32_t i = 0; i <= world->coordd; i++)
        halt(&world->hosts[i], true);
    invariants_finish(world);
    for (uint32_t i = 0; i <= world->coordd; i++) {
        network_free(&world->hosts[i]);
        if (i < world->sensors)
            sensor_config_free(&world->hosts[i].config);
    }
    scenario_free(&world->scenario);
    return !world->violated;
}
