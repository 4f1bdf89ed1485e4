/* One step: L rounds in lock-step with the neighbours, then the report. */
#include "common/base/memory.h"
#include "common/protocol/agent_parts.h"

static struct fate fate_of(const struct agent *agent, uint32_t link, int way, uint64_t step,
                           uint32_t round)
{
    const struct sensor_config *config = agent->config;
    uint32_t self = config->self.index, other = config->links[link].index;
    return fault_frame(&config->faults, link, way, way == REACH_IN ? other : self,
                       way == REACH_IN ? self : other, step, round);
}

bool agent_receive_frame(struct agent *agent, uint32_t slot, const struct message *head,
                         struct cursor *body)
{
    struct link *link = &agent->links[slot];
    struct letter letter = {
        .position = POSITION(head->step, head->round),
        .due = agent->machine.now +
               (int64_t)fate_of(agent, slot, REACH_IN, head->step, head->round).delay_us,
        .length = (uint32_t)cursor_left(body),
        .provisional = head->provisional,
    };
    if (letter.position < link->horizon ||
        cursor_used(body) + letter.length > agent->machine.peers[slot].most_bytes)
        return false;
    link->horizon = letter.position + 1;
    inbox_add(&link->inbox, &letter, body->at);
    body->at = body->end;
    if (link->run == agent->run) {
        step_clock_hear(&agent->clock, head->beat, agent->machine.now);
        agent_cue(agent, head->step, false);
    }
    return true;
}

static struct cursor compose_frame(struct agent *agent, uint32_t link)
{
    struct machine *machine = &agent->machine;
    struct cursor cursor = machine_compose(
        machine,
        (struct message){.type = MESSAGE_FRAME,
                         .step = agent->step,
                         .round = (uint16_t)agent->round,
                         .provisional = agent->provisional,
                         .beat = agent->round == 1 ? step_clock_beat(&agent->clock, machine->now)
                                                   : (struct beat){0}});
    estimator_write_frame(&agent->estimator, link, &cursor);
    return cursor;
}

static void send_frames(struct agent *agent)
{
    struct cursor cursor;
    estimator_publish(&agent->estimator);
    for (uint32_t link = 0; link < agent->config->link_count; link++) {
        if (link == 0 || agent->estimator.filter->relays)
            cursor = compose_frame(agent, link);
        if (!fate_of(agent, link, REACH_OUT, agent->step, agent->round).lost)
            machine_send(&agent->machine, link, &cursor);
    }
}

void agent_begin_step(struct agent *agent, uint64_t step, const double *readings)
{
    assert(step > agent->step);
    if (step > agent->step + STALE_STEPS || agent->steps_alone >= STALE_STEPS)
        agent_doubt(agent);
    agent->step = step;
    agent->round = 1;
    agent->step_began = agent->machine.now;
    agent_change(agent, CHANGE_BEGIN_STEP);
    estimator_begin(&agent->estimator, step, readings, NULL);
    if (agent->config->model.rounds)
        send_frames(agent);
}

/* This round's frame, if it is in and usable; otherwise sets *awaited if it may yet come. */
static const struct letter *look_for_frame(struct agent *agent, uint32_t slot, bool *awaited)
{
    struct link *link = &agent->links[slot];
    uint64_t position = POSITION(agent->step, agent->round);
    const struct letter *letter = inbox_from(&link->inbox, position);
    if (link->run != agent->run)
        return NULL;
    if (letter && letter->position == position) {
        if (machine_due(&agent->machine, letter->due))
            return letter->provisional && !agent->provisional && !link->in_company ? NULL : letter;
        *awaited = true;
    } else if (link->horizon <= position &&
               !fate_of(agent, slot, REACH_IN, agent->step, agent->round).lost) {
        if (machine_await(&agent->machine, slot, agent->machine.timing.timeout)) {
            *awaited = true;
            agent->machine.needed = &agent->machine.peers[slot];
        }
    }
    return NULL;
}

/*
 * In real time each round has its own fixed moment, so a sensor that waits one out still sends its
 * next frame in time. In lock-step, dead peers are found by pings and this is only the last resort.
 */
static bool round_is_over(struct agent *agent)
{
    struct machine *machine = &agent->machine;
    if (agent->clock.known) {
        double share = READING_DEADLINE + (ROUNDS_DEADLINE - READING_DEADLINE) * agent->round /
                                              agent->config->model.rounds;
        return machine_due(machine, step_clock_time(&agent->clock, (double)agent->step + share));
    }
    bool left_behind = agent->reading.step > agent->step || agent->cue.step > agent->step;
    return left_behind || machine_due(machine, agent->step_began + machine->timing.patience);
}

static bool decode(struct agent *agent, uint32_t slot, const struct letter *letter)
{
    bool good = estimator_read_frame(&agent->estimator, slot, letter->body, letter->length);
    agent->machine.rejected += !good;
    return good;
}

static bool try_round(struct agent *agent)
{
    uint32_t links = agent->config->link_count;
    bool awaited = false;
    for (uint32_t slot = 0; slot < links; slot++)
        look_for_frame(agent, slot, &awaited);
    if (awaited && !round_is_over(agent))
        return false;
    for (uint32_t slot = 0; slot < links; slot++) {
        const struct letter *letter = look_for_frame(agent, slot, &awaited);
        if (!letter || !decode(agent, slot, letter)) {
            estimator_miss(&agent->estimator, slot);
            continue;
        }
        agent->mixed_step = agent->step;
        agent->links[slot].in_company = true;
        inbox_from(&agent->links[slot].inbox, letter->position + 1);
    }
    estimator_mix(&agent->estimator, agent->round);
    return true;
}

void agent_send_report(struct agent *agent)
{
    const struct sensor_config *config = agent->config;
    struct cursor cursor = machine_compose(
        &agent->machine, (struct message){.type = MESSAGE_REPORT, .step = agent->step});
    agent->health.rejected = agent->machine.rejected;
    message_code_report(&cursor, &agent->estimator.report, &agent->health, &config->model,
                        config->self.outputs, config->link_count);
    if (agent->uplink_state != UPLINK_UNKNOWN)
        machine_send(&agent->machine, agent->uplink.slot, &cursor);
}

static void finish_step(struct agent *agent)
{
    const struct report *report = &agent->estimator.report;
    uint32_t detected = report->detected, allowed = agent->config->model.max_attacked;
    bool was_flagged = report->flagged, alone = agent->config->link_count > 0;
    estimator_finish(&agent->estimator);
    for (uint32_t link = 0; link < agent->config->link_count; link++) {
        agent->health.link_up[link] = agent_link_is_live(agent, link);
        alone &= !agent->health.link_up[link];
    }
    agent->round = 0;
    agent_change(agent, CHANGE_FINISH_STEP);
    agent->steps_alone = alone ? MIN_OF(agent->steps_alone + 1, STALE_STEPS) : 0;
    if (agent->provisional && agent->mixed_step == agent->step)
        agent->provisional--;
    agent_send_report(agent);
    if (report->detected && report->flagged && !was_flagged)
        machine_warn(&agent->machine, "self_detected",
                     "detected its own reading as false at step %lu", (unsigned long)agent->step);
    if (report->detected > allowed && detected <= allowed)
        machine_warn(
            &agent->machine, "too_many_detected",
            "%u sensors are detected, more than filter.max_attacked allows; no guarantee applies",
            report->detected);
    if (agent->on_report)
        agent->on_report(agent->context, report);
}

bool agent_advance(struct agent *agent)
{
    assert(agent->phase == AGENT_STEPPING && agent->round > 0);
    while (agent->round <= agent->config->model.rounds) {
        if (!try_round(agent))
            return false;
        if (++agent->round <= agent->config->model.rounds)
            send_frames(agent);
    }
    finish_step(agent);
    return true;
}
