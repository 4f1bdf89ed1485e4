/* The agent's life cycle, and its conversation with coordd. */
#include "common/base/memory.h"
#include "common/protocol/agent_parts.h"

static void on_up(struct machine *machine, uint32_t slot)
{
    struct agent *agent = (struct agent *)machine;
    if (slot == agent->uplink.slot) {
        bool asks = !agent->run && agent->estimator.filter->ops->resume;
        machine_say(machine, slot,
                    (struct message){.type = MESSAGE_JOIN,
                                     .run = agent->run,
                                     .step = asks ? JOIN_ASKS_FOR_ESTIMATE : agent->step,
                                     .steps = agent->steps,
                                     .port = agent->port,
                                     .readings_port = agent->readings_port,
                                     .beat = step_clock_beat(&agent->clock, machine->now)});
        return;
    }
    struct link *link = &agent->links[slot];
    if (link->was_lost)
        machine_note(machine, "link_back", "the link to sensor-%u is back",
                     machine->peers[slot].party);
    inbox_clear(&link->inbox);
    link->horizon = POSITION_NEVER;
    estimator_link_up(&agent->estimator, slot);
    agent_send_state(agent, slot);
}

static void on_down(struct machine *machine, uint32_t slot)
{
    struct agent *agent = (struct agent *)machine;
    if (slot == agent->uplink.slot) {
        agent->uplink_state = UPLINK_UNKNOWN;
    } else if (agent->step < agent->steps) {
        machine_warn(machine, "link_lost", "lost the link to sensor-%u at step %lu",
                     machine->peers[slot].party, (unsigned long)agent->step);
        agent->links[slot].was_lost = true;
    }
}

/*
 * Finds a better start than the initial estimate, for when no neighbour has a state to give: what
 * coordd has recorded, or else the sensor's own last estimate, unless the plant starts again.
 */
static bool find_start(struct agent *agent, const struct message *head, struct cursor *body,
                       uint64_t *step, double *estimate)
{
    const struct report *own = &agent->estimator.report;
    uint32_t dimension = agent->config->model.dimension;
    if (!agent->estimator.filter->ops->resume)
        return false;
    if (cursor_left(body)) {
        cursor_field(body, *step);
        cursor_numbers(body, estimate, dimension);
        return true;
    }
    *step = own->step;
    memcpy(estimate, own->estimates, dimension * sizeof *estimate);
    bool plant_goes_on = head->step > 0 || agent->config->network.readings == READINGS_LOCAL;
    return plant_goes_on && own->step > 1;
}

static bool on_welcome(struct agent *agent, const struct message *head, struct cursor *body)
{
    struct design design = {0};
    filter_code_design(body, &design, &agent->config->model);
    uint64_t step = 0;
    double estimate[LIMIT_DIMENSION];
    bool has_start = find_start(agent, head, body, &step, estimate);
    if (!head->run || !cursor_done(body))
        return false;
    if (head->run != agent->run && !agent->machine.timing.system_clock) {
        agent_enter_run(agent, head, &design);
        if (has_start)
            agent->estimator.filter->ops->resume(&agent->estimator, MIN_OF(step, head->step),
                                                 estimate);
    }
    agent->uplink_state = MAX_OF(agent->uplink_state, UPLINK_WELCOMED);
    if (!agent->machine.timing.system_clock)
        agent->joining_since = agent->machine.now;
    if (agent->phase == AGENT_REPORTED)
        agent_send_report(agent);
    return true;
}

static void on_restart_proof(struct agent *agent, const struct message *head)
{
    if (agent->phase == AGENT_REPORTED && head->step == agent->step)
        estimator_restart_proof(&agent->estimator, head->proof);
    machine_say(&agent->machine, agent->uplink.slot,
                (struct message){.type = MESSAGE_PROOF_RESTARTED, .step = head->step});
}

static bool from_coordinator(struct agent *agent, const struct message *head, struct cursor *body)
{
    struct machine *machine = &agent->machine;
    bool obeys = !machine->timing.system_clock || !agent->config->endless;
    switch (head->type) {
    case MESSAGE_WELCOME:
        return on_welcome(agent, head, body);
    case MESSAGE_LOCATION:
        for (uint32_t link = 0; link < agent->config->link_count; link++)
            if (machine->peers[link].party == head->id)
                machine->port.locate(machine->port.context, link, &head->address);
        return true;
    case MESSAGE_TICK:
        if (obeys)
            agent->steps = head->steps;
        step_clock_hear(&agent->clock, head->beat, machine->now);
        agent_cue(agent, head->step, head->plant_silent);
        return true;
    case MESSAGE_RESTART_PROOF:
        on_restart_proof(agent, head);
        return true;
    case MESSAGE_READMIT:
        agent->readmit = true;
        return true;
    case MESSAGE_STOP:
        if (obeys)
            machine_finish(machine, EXIT_DONE);
        return true;
    default:
        return false;
    }
}

static bool on_message(struct machine *machine, uint32_t slot, const struct message *head,
                       struct cursor *body)
{
    struct agent *agent = (struct agent *)machine;
    if (head->type == MESSAGE_TIME) {
        clock_watch_hear(&agent->clock_watch, machine, slot, head->utc);
        return true;
    }
    if (slot == agent->uplink.slot)
        return from_coordinator(agent, head, body);
    if (head->type == MESSAGE_INPUTS)
        return agent_receive_inputs(agent, slot, head, body);
    if (head->type == MESSAGE_FRAME)
        return agent_receive_frame(agent, slot, head, body);
    return head->type == MESSAGE_STATE && agent_receive_state(agent, slot, head, body);
}

/* A run starts only with every link up. A sensor that joins later gives its links a moment. */
static void announce_readiness(struct agent *agent)
{
    struct machine *machine = &agent->machine;
    if (agent->uplink_state != UPLINK_WELCOMED || !agent_has_state(agent))
        return;
    bool linked = true;
    for (uint32_t link = 0; link < agent->config->link_count; link++)
        linked &= agent_link_is_live(agent, link);
    if (!linked &&
        !(agent->step && machine_due(machine, agent->joining_since + machine->timing.timeout / 2)))
        return;
    agent->uplink_state = UPLINK_READY;
    machine_say(machine, agent->uplink.slot,
                (struct message){.type = MESSAGE_READY,
                                 .step = agent->step + (agent->phase != AGENT_STEPPING)});
}

static void on_tick(struct machine *machine)
{
    struct agent *agent = (struct agent *)machine;
    if (machine->timing.system_clock)
        clock_watch_tend(&agent->clock_watch, machine);
    agent_follow_clock(agent);
    while (agent->phase != AGENT_STEPPING || agent_advance(agent)) {
        const double *readings;
        agent_sync(agent);
        uint64_t step = agent_has_state(agent) ? agent_next_step(agent, &readings) : 0;
        if (!step)
            break;
        agent_begin_step(agent, step, readings);
    }
    /*
     * After a clean step the links need not be read until the next. With declared faults they must:
     * no frame is awaited on a link that drops them, so only reading shows that it has closed.
     * Inputs may come at any time, and must be passed on at once.
     */
    if (agent->phase == AGENT_REPORTED && !agent->estimator.report.degraded &&
        !agent->config->faults.rule_count && !agent_hears_inputs(agent))
        machine->quiet = agent->config->link_count;
    announce_readiness(agent);
    uplink_tend(&agent->uplink, machine, agent->clock.known && agent_has_state(agent),
                agent->step >= agent->steps && agent->phase != AGENT_STEPPING);
}

void agent_init(struct agent *agent, const struct sensor_config *config)
{
    static const struct machine_ops ops = {on_up, on_down, on_message, on_tick};
    const struct model *model = &config->model;
    uint32_t links = config->link_count, outputs = config->self.outputs;
    *agent = (struct agent){
        .config = config,
        .uplink = {.slot = links, .away_since = TIME_NEVER},
        .links = memory_new(links, sizeof(struct link)),
        .clock.period = timing_of(&config->network).period,
        /* With no plant it is coordd that leaps ahead, unless it cannot take one sensor's word. */
        .clock.may_fall_back =
            config->network.readings != READINGS_LOCAL || config->network.signatures,
        .steps = STEP_NEVER,
        .reading.values = memory_new(outputs + model->inputs, sizeof(double)),
    };
    struct machine *machine = &agent->machine;
    machine_init(
        machine, &ops, timing_of(&config->network), links + 1,
        MAX_OF(message_link_bytes(model, outputs), message_report_bytes(model, outputs, links)));
    machine->burst = model->rounds;
    input_log_init(&agent->inputs, model->inputs, 2 * INPUTS_AHEAD);
    health_init(&agent->health, links);
    machine->peers[links] =
        (struct peer){.party = PARTY_COORDINATOR,
                      .most_bytes = MESSAGE_WELCOME_BYTES + 8 * (size_t)model->dimension};
    for (uint32_t i = 0; i < links; i++) {
        const struct sensor_entry *other = &config->links[i];
        machine->peers[i] = (struct peer){.party = other->id,
                                          .most_bytes = message_link_bytes(model, other->outputs)};
        agent->health.link_ids[i] = other->id;
        /* A neighbour that does not wait for this sensor can be a whole step ahead. */
        inbox_init(&agent->links[i].inbox, model->rounds + 2, machine->peers[i].most_bytes);
    }
    agent->offer.bytes = memory_new(filter_of(model)->ops->sizes(model, outputs).state, 1);
    struct estimator_setup setup = sensor_config_setup(config, &agent->design);
    setup.signer = agent_record_signer(agent);
    struct model_problem problem;
    error_require(estimator_init(&agent->estimator, &setup, &problem), &problem);
}

int64_t agent_step_utc(const struct agent *agent)
{
    return step_clock_time(&agent->clock, (double)agent->step) + agent->machine.utc_offset;
}

void agent_free(struct agent *agent)
{
    for (uint32_t i = 0; i < agent->config->link_count; i++)
        inbox_free(&agent->links[i].inbox);
    free(agent->offer.bytes);
    estimator_free(&agent->estimator);
    machine_free(&agent->machine);
    free(agent->links);
    input_log_free(&agent->inputs);
    health_free(&agent->health);
    free(agent->reading.values);
}
