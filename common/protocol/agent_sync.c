/*
 * Joining a run and catching up with it. A sensor whose estimate may be stale is provisional: it
 * takes the state of the first neighbour that is not, and until then such neighbours ignore its
 * frames. So a restarted sensor never drags the others back. A filter that hands over no state
 * starts at once, and is never provisional.
 */
#include "common/base/memory.h"
#include "common/protocol/agent_parts.h"

enum { PROVISIONAL_STEPS = 100 };

static void tell_neighbours(struct agent *agent)
{
    for (uint32_t link = 0; link < agent->config->link_count; link++)
        agent_send_state(agent, link);
}

void agent_enter_run(struct agent *agent, const struct message *head, const struct design *design)
{
    if (agent->run && agent->run != head->run)
        machine_warn(&agent->machine, "new_run",
                     "coordd has started a new run, so this sensor starts afresh");
    agent->run = head->run;
    agent->design = *design;
    agent->steps = STEP_NEVER;
    agent->step = head->step;
    agent_change(agent, CHANGE_ENTER_RUN);
    if (head->step == 0 || !estimator_hands_over(&agent->estimator))
        agent_change(agent, CHANGE_SET_STATE);
    agent->round = agent->provisional = agent->steps_alone = 0;
    agent->offer_kind = OFFER_NONE;
    agent->mixed_step = 0;
    agent->readmit = false;
    agent->clock.known = agent->clock.follows_utc;
    agent->reading.step = agent->cue.step = 0;
    /* A datagram belongs to a run; a local reading does not. */
    if (agent->config->network.readings != READINGS_LOCAL)
        agent->reading.state = READING_NONE;
    input_log_clear(&agent->inputs);
    estimator_reset(&agent->estimator, agent->config->initial_estimate);
    tell_neighbours(agent);
}

/*
 * Steps should not repeat, so a sensor waits for plantd's beat, and waits out a small step of the
 * system clock. But a real plant moves on meanwhile, and then what the sensor knows is worthless.
 */
static bool must_start_afresh(const struct agent *agent, uint64_t step)
{
    if (agent->machine.timing.system_clock)
        return !agent->run || agent->step > step + STALE_STEPS;
    return agent->clock.fell_back && agent->config->network.readings == READINGS_LOCAL;
}

void agent_follow_clock(struct agent *agent)
{
    struct machine *machine = &agent->machine;
    if (machine->timing.system_clock)
        step_clock_follow_utc(&agent->clock, machine->utc_offset);
    if (!agent->clock.known)
        return;
    uint64_t step = step_clock_step(&agent->clock, machine->now, 0);
    bool afresh = must_start_afresh(agent, step);
    agent->clock.fell_back = false;
    if (!afresh)
        return;
    if (agent->run)
        machine_warn(machine, "clock_restart",
                     "starting afresh at step %lu, because the clock has gone back",
                     (unsigned long)step);
    agent->joining_since = machine->now;
    uint64_t run = machine->timing.system_clock ? RUN_OF_SYSTEM_CLOCK : agent->run;
    agent_enter_run(agent, &(struct message){.run = run, .step = step}, &agent->design);
}

void agent_send_state(struct agent *agent, uint32_t link)
{
    struct machine *machine = &agent->machine;
    /* Step and round name the last frame sent, so that the neighbour waits for no earlier one. */
    struct cursor cursor = machine_compose(
        machine, (struct message){.type = MESSAGE_STATE,
                                  .run = agent->run,
                                  .step = agent->step,
                                  .round = agent->round ? (uint16_t)agent->round : UINT16_MAX,
                                  .steps = agent->steps,
                                  .synced = agent_has_state(agent),
                                  .provisional = agent->provisional,
                                  .beat = step_clock_beat(&agent->clock, machine->now)});
    filter_code_design(&cursor, &agent->design, &agent->config->model);
    if (agent_has_state(agent))
        estimator_write_state(&agent->estimator, &cursor);
    machine_send(machine, link, &cursor);
}

static enum offer_kind kind_of_offer(const struct message *head)
{
    return head->provisional ? OFFER_PROVISIONAL : OFFER_SETTLED;
}

static bool is_better(const struct agent *agent, const struct message *head)
{
    if (kind_of_offer(head) <= agent->offer_kind)
        return false;
    if (!agent_has_state(agent) || (agent->provisional && !head->provisional))
        return true;
    return head->step > agent->step + 1 && (agent->provisional || !head->provisional);
}

static void place_neighbour(struct agent *agent, uint32_t slot, const struct message *head)
{
    struct link *link = &agent->links[slot];
    uint64_t horizon = head->synced ? POSITION(head->step, head->round) + 1 : POSITION_NEVER;
    bool gone_back = link->horizon != POSITION_NEVER && horizon < link->horizon;
    if (link->run != head->run || gone_back) {
        inbox_clear(&link->inbox);
        estimator_link_up(&agent->estimator, slot);
    }
    link->run = head->run;
    link->horizon = horizon;
    link->in_company = false;
}

bool agent_receive_state(struct agent *agent, uint32_t link, const struct message *head,
                         struct cursor *body)
{
    struct design design = {0};
    filter_code_design(body, &design, &agent->config->model);
    const uint8_t *state = body->at;
    size_t length = head->synced ? cursor_left(body) : 0;
    uint64_t step = head->step;
    body->at += length;
    if (!cursor_done(body) ||
        (head->synced && !estimator_check_state(&agent->estimator, state, length, &step)) ||
        step > head->step)
        return false;
    place_neighbour(agent, link, head);
    /* A sensor that has its own clock, or must expect rogues, takes no run, step or end from it. */
    if (agent->machine.timing.system_clock || agent->machine.timing.wary)
        return true;
    if (!agent->run && head->synced && head->step > 0)
        agent_enter_run(agent, head, &design);
    if (head->run != agent->run || !agent->run)
        return true;
    agent->steps = MIN_OF(agent->steps, head->steps);
    step_clock_hear(&agent->clock, head->beat, agent->machine.now);
    if (head->synced && estimator_hands_over(&agent->estimator) && is_better(agent, head)) {
        memcpy(agent->offer.bytes, state, length);
        agent->offer.length = length;
        agent->offer.step = step;
        agent->offer_kind = kind_of_offer(head);
    }
    if (agent_has_state(agent) && (!head->synced || (head->provisional && !agent->provisional)))
        agent_send_state(agent, link);
    return true;
}

static void adopt(struct agent *agent)
{
    estimator_adopt_state(&agent->estimator, agent->offer.bytes, agent->offer.length);
    /* It has sent frames up to its own step, so it cannot go back. Prediction bridges the gap. */
    agent->step =
        agent_has_state(agent) ? MAX_OF(agent->step, agent->offer.step) : agent->offer.step;
    agent->provisional = agent->offer_kind == OFFER_PROVISIONAL ? PROVISIONAL_STEPS : 0;
    agent_change(agent, CHANGE_SET_STATE);
    agent->offer_kind = OFFER_NONE;
    agent->uplink_state = MIN_OF(agent->uplink_state, UPLINK_WELCOMED);
    for (uint32_t link = 0; link < agent->config->link_count; link++)
        agent->links[link].in_company = false;
    machine_note(&agent->machine, "state_adopted", "took the state of step %lu from a neighbour",
                 (unsigned long)agent->offer.step);
    tell_neighbours(agent);
}

void agent_sync(struct agent *agent)
{
    struct machine *machine = &agent->machine;
    if (agent->offer_kind != OFFER_NONE)
        adopt(agent);
    int64_t wait = agent->config->link_count ? machine->timing.timeout : 0;
    if (!agent_has_state(agent) && agent->uplink_state != UPLINK_UNKNOWN &&
        machine_due(machine, agent->joining_since + wait)) {
        machine_warn(
            &agent->machine, "no_state",
            "no neighbour has a state to give; starting from the last estimate known, or else "
            "the initial one");
        agent_change(agent, CHANGE_SET_STATE);
        agent->provisional = PROVISIONAL_STEPS;
        tell_neighbours(agent);
    }
    if (agent->readmit && agent_has_state(agent) && estimator_readmit(&agent->estimator)) {
        machine_note(&agent->machine, "readmitted", "readmitted by the operator after step %lu",
                     (unsigned long)agent->step);
        agent_change(agent, CHANGE_SET_STATE);
    }
    agent->readmit = false;
}

void agent_doubt(struct agent *agent)
{
    if (!estimator_hands_over(&agent->estimator))
        return;
    bool news = !agent->provisional;
    agent->provisional = PROVISIONAL_STEPS;
    if (news)
        tell_neighbours(agent);
}
