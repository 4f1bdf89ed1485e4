/* Under network.signatures: signing what the sensor says, and checking what others pass on. */
#include "common/protocol/agent_parts.h"

static struct signature_scope scope_of(const struct agent *agent, enum signature_subject subject)
{
    assert(agent->signing_keys);
    return (struct signature_scope){subject, agent->config->identity, agent->run};
}

static void sign_record(void *context, const uint8_t *record, size_t length, uint8_t *signature)
{
    const struct agent *agent = context;
    signature_make(agent->signing_keys, scope_of(agent, SUBJECT_RECORD), record, length, signature);
}

static enum signature_verdict check_record(void *context, uint32_t sensor, const uint8_t *record,
                                           size_t length, const uint8_t *signature)
{
    const struct agent *agent = context;
    return signature_check(agent->signing_keys, sensor, scope_of(agent, SUBJECT_RECORD), record,
                           length, signature);
}

struct record_signer agent_record_signer(struct agent *agent)
{
    if (!agent->config->network.signatures)
        return (struct record_signer){0};
    return (struct record_signer){SIGNATURE_BYTES, sign_record, check_record, agent};
}

struct inputs_text {
    uint8_t bytes[8 * (1 + LIMIT_INPUTS)];
    size_t length;
};

static struct inputs_text text_of(const struct agent *agent, uint64_t step, const double *inputs)
{
    struct inputs_text text;
    struct cursor cursor = cursor_writer(text.bytes, sizeof text.bytes);
    cursor_field(&cursor, step);
    cursor_numbers(&cursor, (double *)inputs, agent->config->model.inputs);
    text.length = cursor_used(&cursor);
    return text;
}

void agent_sign_inputs(const struct agent *agent, uint64_t step, const double *inputs,
                       uint8_t signature[SIGNATURE_BYTES])
{
    struct inputs_text text = text_of(agent, step, inputs);
    signature_make(agent->signing_keys, scope_of(agent, SUBJECT_INPUTS), text.bytes, text.length,
                   signature);
}

bool agent_check_inputs(struct agent *agent, uint32_t link, uint64_t step, const double *inputs,
                        const uint8_t signature[SIGNATURE_BYTES])
{
    bool *forged = &agent->links[link].forged_inputs;
    if (*forged)
        return false;
    struct inputs_text text = text_of(agent, step, inputs);
    enum signature_verdict verdict =
        signature_check(agent->signing_keys, agent->config->inputs_sensor,
                        scope_of(agent, SUBJECT_INPUTS), text.bytes, text.length, signature);
    *forged = verdict == SIGNATURE_BAD;
    return verdict == SIGNATURE_GOOD;
}

void agent_name_forgers(struct agent *agent)
{
    /* A forger that goes on is named again after this many steps. */
    enum { REMINDER_STEPS = 10000 };
    for (uint32_t slot = 0; slot < agent->config->link_count; slot++) {
        struct link *link = &agent->links[slot];
        bool *forged = &agent->estimator.report.forged[slot];
        *forged |= link->forged_inputs;
        link->forged_inputs = false;
        if (!*forged || (link->named_at && agent->step - link->named_at < REMINDER_STEPS))
            continue;
        link->named_at = agent->step;
        machine_warn(&agent->machine, "bad_signature",
                     "sensor-%u passed on a bad signature at step %lu, which no honest daemon "
                     "does; take it out of the cluster",
                     agent->machine.peers[slot].party, (unsigned long)agent->step);
    }
}
