/*
 * The plant's inputs on real hosts. One daemon reads u(t) in step t, and every sensor passes it on
 * to its neighbours at once. It is first needed in step t + 1, so it has a whole period to spread.
 */
#include <math.h>

#include "common/protocol/agent_parts.h"

static bool is_lost(const struct agent *agent, uint32_t link, uint64_t step)
{
    const struct sensor_config *config = agent->config;
    return fault_frame(&config->faults, link, REACH_OUT, config->self.index,
                       config->links[link].index, step, 0)
        .lost;
}

static size_t signature_bytes(const struct agent *agent)
{
    return agent->config->network.signatures ? SIGNATURE_BYTES : 0;
}

/*
 * `from` is the slot that it came in by. coordd gets it only from the daemon that read it, and so
 * needs no signature.
 */
static void pass_on(struct agent *agent, uint32_t from, uint64_t step, const double *inputs,
                    uint8_t *signature)
{
    struct machine *machine = &agent->machine;
    struct cursor cursor = machine_compose(
        machine, (struct message){.type = MESSAGE_INPUTS, .run = agent->run, .step = step});
    cursor_numbers(&cursor, (double *)inputs, agent->config->model.inputs);
    if (agent->config->reads_inputs && agent->uplink_state != UPLINK_UNKNOWN)
        machine_send(machine, agent->uplink.slot, &cursor);
    cursor_bytes(&cursor, signature, signature_bytes(agent));
    for (uint32_t link = 0; link < agent->config->link_count; link++)
        if (link != from && !is_lost(agent, link, step))
            machine_send(machine, link, &cursor);
}

void agent_share_inputs(struct agent *agent, uint64_t step, const double *inputs)
{
    uint8_t signature[SIGNATURE_BYTES] = {0};
    if (!input_log_add(&agent->inputs, step, inputs))
        return;
    if (signature_bytes(agent))
        agent_sign_inputs(agent, step, inputs, signature);
    pass_on(agent, agent->uplink.slot, step, inputs, signature);
}

bool agent_receive_inputs(struct agent *agent, uint32_t link, const struct message *head,
                          struct cursor *body)
{
    double inputs[LIMIT_INPUTS];
    uint8_t signature[SIGNATURE_BYTES];
    cursor_numbers(body, inputs, agent->config->model.inputs);
    cursor_bytes(body, signature, signature_bytes(agent));
    if (!agent_hears_inputs(agent) || !cursor_done(body))
        return false;
    if (!agent->run || head->run != agent->run || agent->config->reads_inputs ||
        head->step >= agent->step + INPUTS_AHEAD || !input_log_is_news(&agent->inputs, head->step))
        return true;
    if (signature_bytes(agent) && !agent_check_inputs(agent, link, head->step, inputs, signature))
        return true;
    input_log_add(&agent->inputs, head->step, inputs);
    pass_on(agent, link, head->step, inputs, signature);
    return true;
}

static bool all_are_numbers(const double *inputs, uint32_t count)
{
    for (uint32_t k = 0; k < count; k++)
        if (!inputs || !isfinite(inputs[k]))
            return false;
    return true;
}

const double *agent_inputs_for(struct agent *agent, uint64_t step, const double *readings)
{
    const struct sensor_config *config = agent->config;
    if (!agent_hears_inputs(agent))
        return readings ? readings + config->self.outputs : NULL;
    const double *inputs = input_log_find(&agent->inputs, step - 1);
    bool held = step > 1 && !all_are_numbers(inputs, config->model.inputs);
    if (held && !agent->holds_inputs)
        machine_warn(&agent->machine, "inputs_lost",
                     "no inputs from sensor-%u for step %lu; holding the last ones, so the bound "
                     "pauses",
                     config->network.inputs_from, (unsigned long)step);
    if (!held && agent->holds_inputs)
        machine_note(&agent->machine, "inputs_back", "inputs are back at step %lu",
                     (unsigned long)step);
    agent->holds_inputs = held;
    return inputs;
}
