/* Takes in readings, and decides when a step begins. */
#include <math.h>

#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/protocol/agent_parts.h"

/* In lock-step, how long a sensor that has stopped getting readings still waits for one. */
enum { DEAF_WAIT = 10000 };

static bool has_reading(const struct agent *agent)
{
    return agent->reading.state != READING_NONE;
}

/* `faultless` marks the copy that a declared fault has made, which no fault touches again. */
static void take_datagram(struct agent *agent, const uint8_t *datagram, size_t length,
                          bool faultless)
{
    const struct sensor_config *config = agent->config;
    struct machine *machine = &agent->machine;
    struct datagram_head head;
    double values[LIMIT_OUTPUTS + LIMIT_INPUTS] = {0};
    enum datagram_verdict verdict =
        datagram_open(datagram, length, &config->place, agent->plant_key, &head, values);
    if (verdict == DATAGRAM_BAD && agent->second_plant_key)
        verdict =
            datagram_open(datagram, length, &config->place, agent->second_plant_key, &head, values);
    if (verdict == DATAGRAM_FOR_OTHERS && config->parts > 1 &&
        config->network.readings != READINGS_UNICAST)
        return;
    bool repeated = head.step == agent->reading.step;
    if (verdict != DATAGRAM_GOOD || head.run != agent->run || head.step < agent->reading.step ||
        (repeated && head.attempt <= agent->reading.attempt)) {
        machine->rejected++;
        return;
    }
    /* The plant's clock, or this host's, is off. Waiting for that step would shut out all others.
     */
    if (agent->clock.follows_utc && head.step > step_clock_step(&agent->clock, machine->now, -0.5))
        return;
    struct fate fate = fault_reading(&config->faults, config->self.index, head.step);
    if (fate.corrupted && head.attempt == 0 && !faultless) {
        uint8_t damaged[DATAGRAM_MOST_BYTES];
        uint64_t bit = random_at(config->faults.seed, head.step) % 64;
        memcpy(damaged, datagram, length);
        damaged[config->place.offset + bit / 8] ^= (uint8_t)(1U << bit % 8);
        take_datagram(agent, damaged, length, true);
        return;
    }
    agent->reading.attempt = head.attempt;
    if (repeated)
        return;
    step_clock_hear(&agent->clock, (struct beat){true, head.step, head.age}, machine->now);
    memcpy(agent->reading.values, values,
           (config->self.outputs + config->model.inputs) * sizeof *values);
    agent->reading.step = head.step;
    agent->reading.due = machine->now + (int64_t)fate.delay_us;
    agent->reading.state = fate.lost ? READING_LOST : READING_WAITING;
    if (fate.duplicated && !faultless)
        take_datagram(agent, datagram, length, true);
}

void agent_datagram(struct agent *agent, const uint8_t *datagram, size_t length, int64_t now)
{
    agent->machine.now = now;
    if (agent->run)
        take_datagram(agent, datagram, MIN_OF(length, DATAGRAM_MOST_BYTES), false);
}

uint32_t agent_reading_size(const struct sensor_config *config)
{
    uint32_t outputs = config->relay ? 0 : config->self.outputs;
    return outputs + (config->reads_inputs ? config->model.inputs : 0);
}

void agent_reading(struct agent *agent, const double *values)
{
    /* A relay's one node never has a reading. */
    agent->reading.values[0] = NAN;
    memcpy(agent->reading.values + agent->config->relay, values,
           agent_reading_size(agent->config) * sizeof *values);
    agent->reading.state = READING_WAITING;
}

void agent_cue(struct agent *agent, uint64_t step, bool plant_silent)
{
    const struct machine *machine = &agent->machine;
    if (step > agent->cue.step) {
        agent->cue.step = step;
        agent->cue.deadline = machine->now + (agent->deaf ? DEAF_WAIT : machine->timing.timeout);
    }
    if (step == agent->cue.step && plant_silent)
        agent->cue.deadline = machine->now;
}

/* The last step that must begin now, with or without its reading; 0 if there is none. */
static uint64_t overdue_step(struct agent *agent, double grace)
{
    struct machine *machine = &agent->machine;
    if (machine->timing.period == 0) {
        bool on_its_way = has_reading(agent) && agent->reading.step >= agent->cue.step;
        bool overdue = agent->cue.step > agent->step && !on_its_way &&
                       machine_due(machine, agent->cue.deadline);
        return overdue ? agent->cue.step : 0;
    }
    if (!agent->clock.known ||
        !machine_due(machine, step_clock_time(&agent->clock, (double)agent->step + 1 + grace)))
        return 0;
    /* After a hiccup it hurries through the steps that it missed, so that each has an estimate. */
    uint64_t step = step_clock_step(&agent->clock, machine->now, grace);
    return step > agent->step + STALE_STEPS ? MIN_OF(step, agent->steps) : agent->step + 1;
}

static void set_deaf(struct agent *agent, bool deaf, uint64_t step)
{
    if (deaf && !agent->deaf)
        machine_warn(&agent->machine, "readings_lost",
                     "no reading for step %lu; predicting until one comes", (unsigned long)step);
    if (!deaf && agent->deaf)
        machine_note(&agent->machine, "readings_back", "readings are back at step %lu",
                     (unsigned long)step);
    agent->deaf = deaf;
}

/*
 * After a stall, nobody knows which step the waiting reading belongs to. A filter that convicts
 * must then go without it: in the wrong step, an honest reading is a lie.
 */
static bool is_mistimed(const struct agent *agent, uint64_t step)
{
    int64_t deadline = step_clock_time(&agent->clock, (double)step + READING_DEADLINE);
    return agent->estimator.filter->convicts && !agent->readings_are_paced &&
           (step > agent->step + 1 || agent->machine.now > deadline);
}

static uint64_t next_local_step(struct agent *agent, const double **readings)
{
    const struct sensor_config *config = agent->config;
    uint64_t step = overdue_step(agent, 0);
    if (!step)
        return 0;
    if (is_mistimed(agent, step))
        agent->reading.state = READING_NONE;
    /* A device that is slower than the period leaves gaps, which are no fault. */
    for (uint32_t k = 0; !has_reading(agent) && k < config->self.outputs; k++)
        agent->reading.values[k] = NAN;
    if (has_reading(agent) && config->reads_inputs)
        agent_share_inputs(agent, step, agent->reading.values + config->self.outputs);
    if (has_reading(agent) || agent_reading_size(config) == 0)
        agent->reading.used_at = agent->machine.now;
    int64_t silence = agent->machine.now - MAX_OF(agent->reading.used_at, agent->joining_since);
    set_deaf(agent,
             (double)silence >
                     fmax(10 * agent->clock.period, (double)agent->machine.timing.timeout) ||
                 (agent->deaf && !has_reading(agent)),
             step);
    agent->reading.state = READING_NONE;
    *readings = fault_reading(&config->faults, config->self.index, step).lost
                    ? NULL
                    : agent->reading.values;
    return step;
}

uint64_t agent_next_step(struct agent *agent, const double **readings)
{
    if (agent->step >= MIN_OF(agent->steps, (uint64_t)LIMIT_STEPS))
        return 0;
    if (agent->config->network.readings == READINGS_LOCAL)
        return next_local_step(agent, readings);
    if (agent->reading.step <= agent->step)
        agent->reading.state = READING_NONE;
    uint64_t overdue = overdue_step(agent, READING_DEADLINE);
    bool fits = !overdue || agent->reading.step == overdue;
    if (has_reading(agent) && fits && machine_due(&agent->machine, agent->reading.due)) {
        set_deaf(agent, false, agent->reading.step);
        *readings = agent->reading.state == READING_LOST ? NULL : agent->reading.values;
        agent->reading.state = READING_NONE;
        return agent->reading.step;
    }
    if (overdue > agent->reading.step)
        set_deaf(agent, true, overdue);
    *readings = NULL;
    return overdue;
}
