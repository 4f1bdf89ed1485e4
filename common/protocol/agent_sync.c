/*
 * Joining a run and catching up with it. A sensor whose estimate may be stale is provisional: it
 * takes the state of the first neighbour that is not, and until then such neighbours ignore its
 * frames. So a restarted sensor never drags the others back.
 */
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/protocol/agent_parts.h"

enum { PROVISIONAL_STEPS = 100 };

static void tell_neighbours(struct agent *agent)
{
    for (uint32_t link = 0; link < agent->config->link_count; link++)
        agent_send_state(agent, link);
}

void agent_enter_run(struct agent *agent, const struct message *head)
{
    if (agent->run)
        log_warning("coordd has started a new run, so this sensor starts afresh");
    agent->run = head->run;
    agent->design = head->design;
    agent->steps = STEP_NEVER;
    agent->step = head->step;
    agent->synced = head->step == 0;
    agent->round = agent->provisional = agent->steps_alone = 0;
    agent->reported = agent->has_offer = agent->readmit = agent->clock.known = false;
    agent->reading.step = agent->cue.step = 0;
    /* A datagram belongs to a run; a local reading does not. */
    agent->reading.waiting &= agent->config->network.readings == READINGS_LOCAL;
    estimator_reset(&agent->estimator, agent->config->initial_estimate);
    tell_neighbours(agent);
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
                                  .synced = agent->synced,
                                  .provisional = agent->provisional,
                                  .beat = step_clock_beat(&agent->clock, machine->now),
                                  .design = agent->design});
    struct handover own = filter_handover(agent->estimator.filters);
    if (agent->synced)
        message_code_handover(&cursor, &own, &agent->config->model);
    machine_send(machine, link, &cursor);
}

static bool is_better(const struct agent *agent, const struct message *head)
{
    if (agent->has_offer && (head->provisional || !agent->offer_is_provisional))
        return false;
    if (!agent->synced || (agent->provisional && !head->provisional))
        return true;
    return head->step > agent->step + 1 && (agent->provisional || !head->provisional);
}

bool agent_receive_state(struct agent *agent, uint32_t link, const struct message *head,
                         struct cursor *body)
{
    if (head->synced)
        message_code_handover(body, &agent->scratch, &agent->config->model);
    if (!cursor_done(body) || (head->synced && agent->scratch.step > head->step))
        return false;
    if (agent->links[link].run != head->run)
        inbox_clear(&agent->links[link].inbox);
    agent->links[link].run = head->run;
    agent->links[link].in_company = false;
    agent->links[link].horizon =
        head->synced ? POSITION(head->step, head->round) + 1 : POSITION_NEVER;
    if (!agent->run && head->synced && head->step > 0)
        agent_enter_run(agent, head);
    if (head->run != agent->run || !agent->run)
        return true;
    agent->steps = MIN_OF(agent->steps, head->steps);
    step_clock_hear(&agent->clock, head->beat, agent->machine.now);
    if (head->synced && is_better(agent, head)) {
        struct handover older = agent->offer;
        agent->offer = agent->scratch;
        agent->scratch = older;
        agent->has_offer = true;
        agent->offer_is_provisional = head->provisional;
    }
    if (agent->synced && (!head->synced || (head->provisional && !agent->provisional)))
        agent_send_state(agent, link);
    return true;
}

static void adopt(struct agent *agent)
{
    estimator_adopt(&agent->estimator, &agent->offer);
    /* Frames of steps already begun are out, so the step never goes back; prediction bridges it. */
    agent->step = agent->synced ? MAX_OF(agent->step, agent->offer.step) : agent->offer.step;
    agent->provisional = agent->offer_is_provisional ? PROVISIONAL_STEPS : 0;
    agent->synced = true;
    agent->has_offer = agent->reported = agent->ready = false;
    for (uint32_t link = 0; link < agent->config->link_count; link++)
        agent->links[link].in_company = false;
    log_note("took the state of step %lu from a neighbour", (unsigned long)agent->offer.step);
    tell_neighbours(agent);
}

void agent_sync(struct agent *agent)
{
    struct machine *machine = &agent->machine;
    if (agent->has_offer)
        adopt(agent);
    int64_t wait = agent->config->link_count ? machine->timing.timeout : 0;
    if (!agent->synced && agent->welcomed && machine_due(machine, agent->joining_since + wait)) {
        log_warning("no neighbour has a state to give; starting from the initial estimate");
        agent->synced = true;
        agent->provisional = PROVISIONAL_STEPS;
        tell_neighbours(agent);
    }
    if (agent->readmit && estimator_readmit(&agent->estimator)) {
        log_note("readmitted by the operator after step %lu", (unsigned long)agent->step);
        agent->reported = false;
    }
    agent->readmit = false;
}

void agent_doubt(struct agent *agent)
{
    bool news = !agent->provisional;
    agent->provisional = PROVISIONAL_STEPS;
    if (news)
        tell_neighbours(agent);
}
