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

static bool decode(struct agent *agent, uint32_t slot, const struct letter *letter)
{
    bool good = estimator_read_frame(&agent->estimator, slot, letter->body, letter->length);
    agent->machine.rejected += !good;
    return good;
}

/* A round's own fixed moment in real time. A sensor that waits it out is still in time for the
 * next. */
static int64_t round_deadline(const struct agent *agent, uint64_t step, uint32_t round)
{
    double share = round_share(round, agent->config->model.rounds);
    return step_clock_time(&agent->clock, (double)step + share);
}

/*
 * Gives a filter that relays the frames whose rounds are over. Returns the first frame that is
 * left, which is an earlier one only while a `delay` fault holds it back.
 */
static const struct letter *read_late_frames(struct agent *agent, uint32_t slot)
{
    struct link *link = &agent->links[slot];
    uint64_t position =
        agent->round ? POSITION(agent->step, agent->round) : POSITION(agent->step + 1, 0);
    const struct letter *letter = inbox_from(&link->inbox, 0);
    while (letter && link->run == agent->run && letter->position < position &&
           machine_due(&agent->machine, letter->due)) {
        decode(agent, slot, letter);
        letter = inbox_from(&link->inbox, letter->position + 1);
    }
    return letter;
}

static void time_frame(struct agent *agent, uint32_t slot, const struct message *head,
                       int64_t arrival)
{
    const struct step_clock *clock = &agent->clock;
    /* No period mends a clock that is off. */
    if (!clock->known || agent->machine.peers[slot].clock_error)
        return;
    uint32_t rounds = agent->config->model.rounds;
    double age = (double)(arrival - step_clock_time(clock, (double)head->step));
    if (arrival > round_deadline(agent, head->step, head->round))
        lateness_miss(&agent->lateness, age, round_share(head->round, rounds));
    if (!head->beat.known)
        return;
    double sent = (double)step_clock_time(clock, (double)head->beat.step) + (double)head->beat.age;
    lateness_see(&agent->lateness, (double)arrival - sent, age, rounds);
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
        if (!agent->machine.timing.wary) {
            step_clock_hear(&agent->clock, head->beat, agent->machine.now);
            agent_cue(agent, head->step, false);
        }
        time_frame(agent, slot, head, letter.due);
    }
    if (agent->estimator.filter->relays)
        read_late_frames(agent, slot);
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
    agent->round_began = agent->machine.now;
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
    agent->progress_shown_at = agent->machine.now;
    agent_change(agent, CHANGE_BEGIN_STEP);
    agent->estimator.lie = sensor_config_lie(agent->config, step);
    estimator_begin(&agent->estimator, step, readings, agent_inputs_for(agent, step, readings));
    for (uint32_t slot = 0; agent->estimator.filter->relays && slot < agent->config->link_count;
         slot++)
        read_late_frames(agent, slot);
    if (agent->config->model.rounds)
        send_frames(agent);
}

/* This round's frame, if it is in and usable; otherwise sets *awaited if it may yet come. */
static const struct letter *look_for_frame(struct agent *agent, uint32_t slot, bool *awaited)
{
    struct link *link = &agent->links[slot];
    uint64_t position = POSITION(agent->step, agent->round);
    const struct letter *letter = agent->estimator.filter->relays
                                      ? read_late_frames(agent, slot)
                                      : inbox_from(&link->inbox, position);
    if (link->run != agent->run)
        return NULL;
    if (letter && letter->position <= position) {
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

/* In lock-step, dead peers are found by pings, and the deadline is only for one that stalls. */
static bool round_is_over(struct agent *agent)
{
    struct machine *machine = &agent->machine;
    if (agent->clock.known)
        return machine_due(machine, round_deadline(agent, agent->step, agent->round));
    bool left_behind = agent->reading.step > agent->step || agent->cue.step > agent->step;
    return left_behind || machine_due(machine, agent->round_began + machine->timing.patience);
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
        bool good = letter && decode(agent, slot, letter);
        if (letter)
            inbox_from(&agent->links[slot].inbox, letter->position + 1);
        if (!good) {
            estimator_miss(&agent->estimator, slot);
            continue;
        }
        agent->mixed_step = agent->step;
        agent->links[slot].in_company = true;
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

/* Only the plain fields of `before` are still those of the step before. */
static void tell_findings(struct agent *agent, const struct report *before)
{
    const struct machine *machine = &agent->machine;
    const struct report *report = &agent->estimator.report;
    unsigned long step = agent->step;
    uint32_t allowed = agent->config->model.max_attacked;
    if (report->convicted && !before->convicted)
        machine_warn(machine, "self_convicted", "its own record is proven false at step %lu", step);
    if (report->standing == STANDING_REFUTED && before->standing != STANDING_REFUTED)
        machine_warn(
            machine, "refuted",
            "the assumptions are proven false at step %lu: more sensors lie than "
            "filter.max_attacked allows, or the noise is beyond its limits; there is no bound",
            step);
    if (agent->estimator.filter->convicts)
        return;
    if (report->detected && report->flagged && !before->flagged)
        machine_warn(machine, "self_detected", "detected its own reading as false at step %lu",
                     step);
    if (report->detected > allowed && before->detected <= allowed)
        machine_warn(
            machine, "too_many_detected",
            "%u sensors are detected, more than filter.max_attacked allows; no guarantee applies",
            report->detected);
}

static void advise_on_period(struct agent *agent)
{
    double period = lateness_advise(&agent->lateness, agent->clock.period);
    if (period > 0)
        machine_warn(&agent->machine, "frames_late",
                     "frames keep missing their rounds, and %s; network.period_ms of %.0f would "
                     "leave time for all %u rounds",
                     agent->estimator.filter->relays ? "are used late" : "are left out", period,
                     agent->config->model.rounds);
}

/* In a long lock-step step, this keeps coordd from giving up on a sensor that is getting on. */
static void show_progress(struct agent *agent)
{
    struct machine *machine = &agent->machine;
    if (machine->timing.period > 0 || agent->uplink_state != UPLINK_READY ||
        machine->now - agent->progress_shown_at < machine->timing.patience / 4)
        return;
    agent->progress_shown_at = machine->now;
    machine_say(machine, agent->uplink.slot,
                (struct message){.type = MESSAGE_READY, .step = agent->step});
}

static void finish_step(struct agent *agent)
{
    const struct report *report = &agent->estimator.report;
    const struct report before = *report;
    bool alone = agent->config->link_count > 0;
    estimator_finish(&agent->estimator);
    agent_name_forgers(agent);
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
    tell_findings(agent, &before);
    if (agent->clock.known)
        advise_on_period(agent);
    if (agent->on_report)
        agent->on_report(agent->context, report);
}

bool agent_advance(struct agent *agent)
{
    assert(agent->phase == AGENT_STEPPING && agent->round > 0);
    while (agent->round <= agent->config->model.rounds) {
        if (!try_round(agent))
            return false;
        show_progress(agent);
        if (++agent->round <= agent->config->model.rounds)
            send_frames(agent);
    }
    finish_step(agent);
    return true;
}
