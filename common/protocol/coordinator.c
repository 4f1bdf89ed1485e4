/* The coordinator's life cycle, and what it hears from the sensors and the plant. */
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/protocol/coordinator_parts.h"

enum { MOST_OPEN_STEPS = 1024, WINDOW_BYTES = 32 << 20 };

static void on_up(struct machine *machine, uint32_t slot)
{
    (void)machine, (void)slot;
}

static void on_down(struct machine *machine, uint32_t slot)
{
    struct coordinator *coordinator = (struct coordinator *)machine;
    if (slot == coordinator->plant)
        coordinator->plant_joined = false;
    if (slot >= coordinator->plant)
        return;
    struct member *member = &coordinator->members[slot];
    if (member->joined)
        log_warning("lost sensor-%u after step %lu", machine->peers[slot].party,
                    (unsigned long)member->last.step);
    member->was_lost |= member->joined;
    member->joined = member->active = member->owes_receipt = false;
}

static void send_location(struct coordinator *coordinator, uint32_t to, uint32_t sensor)
{
    struct machine *machine = &coordinator->machine;
    const struct member *member = &coordinator->members[sensor];
    bool to_plant = to == coordinator->plant;
    struct message location = {.type = MESSAGE_LOCATION,
                               .id = machine->peers[sensor].party,
                               .address = machine->peers[sensor].address};
    location.address.port = to_plant ? member->readings_port : member->port;
    if (member->joined && (to_plant ? coordinator->scenario->network.readings == READINGS_UNICAST
                                    : coordinator->members[to].joined))
        machine_say(machine, to, location);
}

/* A restarted coordd learns from those who went on where the run has got to. */
static void catch_up(struct coordinator *coordinator, const struct message *join)
{
    if (coordinator->phase != PHASE_GATHERING || join->run != coordinator->run)
        return;
    coordinator->steps = MIN_OF(coordinator->steps, join->steps);
    coordinator->closed = MAX_OF(coordinator->closed, MIN_OF(join->step, coordinator->steps - 1));
    step_clock_hear(&coordinator->clock, join->beat, coordinator->machine.now);
    if (coordinator->clock.known)
        coordinator_start(coordinator);
}

static void on_join(struct coordinator *coordinator, uint32_t slot, const struct message *head)
{
    const struct graph *links = &coordinator->scenario->model.links;
    catch_up(coordinator, head);
    bool started = coordinator->phase != PHASE_GATHERING;
    machine_say(&coordinator->machine, slot,
                (struct message){.type = MESSAGE_WELCOME,
                                 .run = coordinator->run,
                                 .step = MAX_OF(coordinator->closed, (uint64_t)started),
                                 .design = *coordinator->design});
    if (slot == coordinator->plant) {
        coordinator->plant_joined = true;
        coordinator->steps = MIN_OF(coordinator->steps, head->steps);
        for (uint32_t sensor = 0; sensor < slot; sensor++)
            send_location(coordinator, slot, sensor);
    } else {
        struct member *member = &coordinator->members[slot];
        member->joined = true;
        member->port = head->port;
        member->readings_port = head->readings_port;
        send_location(coordinator, coordinator->plant, slot);
        for (uint32_t k = 0; k < graph_degree(links, slot); k++) {
            send_location(coordinator, slot, graph_neighbours(links, slot)[k]);
            send_location(coordinator, graph_neighbours(links, slot)[k], slot);
        }
    }
    if (started)
        coordinator_send_tick(coordinator, slot);
}

static void on_ready(struct coordinator *coordinator, uint32_t slot, uint64_t next_step)
{
    struct member *member = &coordinator->members[slot];
    if (!member->active && member->was_lost)
        log_note("sensor-%u is back at step %lu", coordinator->machine.peers[slot].party,
                 (unsigned long)next_step);
    member->active = true;
    member->next_step = next_step;
    coordinator->cursor = MIN_OF(coordinator->cursor, slot);
}

static bool on_report(struct coordinator *coordinator, uint32_t slot, uint64_t step,
                      struct cursor *body)
{
    const struct scenario *scenario = coordinator->scenario;
    struct member *member = &coordinator->members[slot];
    uint32_t n = scenario->model.dimension, outputs = scenario->model.sensors[slot].outputs;
    uint32_t links = graph_degree(&scenario->model.links, slot);
    struct cursor again = *body;
    message_code_report(body, &member->last, &member->health, n, outputs, links);
    if (!cursor_done(body))
        return false;
    member->last.step = step;
    member->next_step = step + 1;
    struct pending *pending = coordinator_pending(coordinator, step);
    if (pending) {
        message_code_report(&again, &pending->reports[slot], &member->health, n, outputs, links);
        pending->reports[slot].step = step;
        /* A step that is slow but moving has lost no reading, and a resend would slow it more. */
        coordinator->next_retry = coordinator->machine.now + coordinator->retry_interval;
    }
    return true;
}

static bool on_truth(struct coordinator *coordinator, const struct message *head,
                     struct cursor *body)
{
    step_clock_hear(&coordinator->clock, head->beat, coordinator->machine.now);
    struct pending *pending = coordinator_pending(coordinator, head->step);
    if (!pending) {
        body->at = body->end;
        return true;
    }
    message_code_truth(body, &pending->truth, coordinator->scenario);
    pending->truth.step = cursor_done(body) ? head->step : 0;
    return true;
}

static bool on_message(struct machine *machine, uint32_t slot, const struct message *head,
                       struct cursor *body)
{
    struct coordinator *coordinator = (struct coordinator *)machine;
    if (slot > coordinator->plant)
        return coordinator_serve_operator(coordinator, slot, head);
    if (head->type == MESSAGE_JOIN && head->steps > 0) {
        on_join(coordinator, slot, head);
        return true;
    }
    if (slot == coordinator->plant)
        return head->type == MESSAGE_TRUTH && on_truth(coordinator, head, body);
    if (!coordinator->members[slot].joined)
        return false;
    if (head->type == MESSAGE_REPORT)
        return on_report(coordinator, slot, head->step, body);
    if (head->type == MESSAGE_READY)
        on_ready(coordinator, slot, head->step);
    if (head->type == MESSAGE_PROOF_RESTARTED && head->step == coordinator->closed)
        coordinator->members[slot].owes_receipt = false;
    return head->type == MESSAGE_READY || head->type == MESSAGE_PROOF_RESTARTED;
}

static void init_report(struct report *report, const struct scenario *scenario, uint32_t sensor)
{
    report_init(report, scenario->model.sensors[sensor].outputs, scenario->model.dimension,
                graph_degree(&scenario->model.links, sensor));
}

/* In real time, reports pile up while coordd waits for its disk, and are kept if they fit here. */
static void init_window(struct coordinator *coordinator)
{
    const struct scenario *scenario = coordinator->scenario;
    size_t bytes = scenario->model.nodes * (256 + 8 * (size_t)scenario->model.dimension);
    double wanted = coordinator->clock.period > 0 ? 4 + 5e6 / coordinator->clock.period : 1;
    coordinator->window_size =
        (uint32_t)MIN_OF(wanted, (double)MIN_OF(4 + WINDOW_BYTES / bytes, MOST_OPEN_STEPS));
    coordinator->window = memory_new(coordinator->window_size, sizeof *coordinator->window);
    for (uint32_t k = 0; k < coordinator->window_size; k++) {
        struct pending *pending = &coordinator->window[k];
        truth_init(&pending->truth, scenario);
        pending->reports = memory_new(scenario->model.sensor_count, sizeof *pending->reports);
        for (uint32_t i = 0; i < scenario->model.sensor_count; i++)
            init_report(&pending->reports[i], scenario, i);
    }
}

void coordinator_init(struct coordinator *coordinator, const struct scenario *scenario,
                      const struct design *design, struct coordinator_hooks hooks, uint64_t run,
                      bool resumed)
{
    static const struct machine_ops ops = {on_up, on_down, on_message, coordinator_tick};
    uint32_t count = scenario->model.sensor_count;
    *coordinator = (struct coordinator){
        .scenario = scenario,
        .design = design,
        .hooks = hooks,
        .plant = count,
        .has_plant = scenario->network.readings != READINGS_LOCAL,
        .members = memory_new(count, sizeof(struct member)),
        .outcome.reports = memory_new(count, sizeof(struct report *)),
        .clock.period = timing_of(&scenario->network).period,
        .resumed = resumed,
        .run = run,
        .steps = scenario->plant.steps,
        .phase_began = TIME_NEVER,
        .quickest_step = TIME_NEVER,
    };
    struct machine *machine = &coordinator->machine;
    /* The largest message is the status: per sensor its name, its estimate and its links. */
    size_t status_bytes = 4096 + count * (1024 + 32 * (size_t)scenario->model.dimension) +
                          16 * (size_t)scenario->model.links.start[count];
    machine_init(machine, &ops, timing_of(&scenario->network), count + 1 + OPERATOR_SLOTS,
                 MIN_OF(status_bytes, MESSAGE_REPLY_BYTES));
    for (uint32_t i = 0; i < count; i++) {
        const struct sensor *sensor = &scenario->model.sensors[i];
        uint32_t links = graph_degree(&scenario->model.links, i);
        machine->peers[i] = (struct peer){
            .party = sensor->id,
            .most_bytes = message_report_bytes(scenario->model.dimension, sensor->outputs, links)};
        init_report(&coordinator->members[i].last, scenario, i);
        coordinator->members[i].health.link_up = memory_new(links, sizeof(bool));
    }
    machine->peers[count] =
        (struct peer){.party = PARTY_PLANT, .most_bytes = message_truth_bytes(scenario)};
    for (uint32_t slot = count + 1; slot < machine->peer_count; slot++)
        machine->peers[slot] =
            (struct peer){.party = PARTY_OPERATOR, .most_bytes = MESSAGE_HEAD_BYTES};
    init_window(coordinator);
}

void coordinator_free(struct coordinator *coordinator)
{
    for (uint32_t i = 0; i < coordinator->plant; i++) {
        report_free(&coordinator->members[i].last);
        free(coordinator->members[i].health.link_up);
    }
    for (uint32_t k = 0; k < coordinator->window_size; k++) {
        for (uint32_t i = 0; i < coordinator->plant; i++)
            report_free(&coordinator->window[k].reports[i]);
        free(coordinator->window[k].reports);
        truth_free(&coordinator->window[k].truth);
    }
    free(coordinator->window);
    free(coordinator->members);
    free(coordinator->outcome.reports);
    machine_free(&coordinator->machine);
}

void coordinator_faults_done(struct coordinator *coordinator)
{
    coordinator->faults_done = true;
}

void coordinator_interrupt(struct coordinator *coordinator)
{
    if (coordinator->clock.period == 0)
        coordinator_stop_all(coordinator);
    machine_finish(&coordinator->machine, EXIT_DONE);
}
