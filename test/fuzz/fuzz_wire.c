/*
 * Feeds bytes to everything that reads the network. The input is a run of chunks, each a selector
 * byte, a length byte and that many bytes. Messages go to the machines as if authenticated.
 */
#include "common/analysis/run_design.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/protocol/agent.h"
#include "common/protocol/coordinator.h"
#include "common/protocol/emitter.h"
#include "common/simulation/feed.h"
#include "common/wire/channel.h"

enum { VARIANTS = 4, RUN = 1, STEPS = 20 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void ignore_message(void *context, uint32_t slot, const uint8_t *message, size_t length)
{
    (void)context, (void)slot, (void)message, (void)length;
}

static void ignore_drop(void *context, uint32_t slot)
{
    (void)context, (void)slot;
}

static void ignore_location(void *context, uint32_t slot, const struct address *address)
{
    (void)context, (void)slot, (void)address;
}

static void ignore_datagram(void *context, const struct address *to, const uint8_t *datagram,
                            size_t length)
{
    (void)context, (void)to, (void)datagram, (void)length;
}

static bool ignore_step(void *context, const struct step_outcome *outcome, struct error *error)
{
    (void)context, (void)outcome, (void)error;
    return true;
}

struct variant {
    struct scenario scenario;
    struct design design;
    struct sensor_config config;
};

static const struct variant *load_variant(size_t index)
{
    static struct variant variants[VARIANTS];
    struct variant *variant = &variants[index];
    if (variant->scenario.document)
        return variant;
    struct overrides overrides = SCENARIO_NO_OVERRIDES;
    overrides.steps = STEPS;
    overrides.sets = (struct cli_list){
        {index % 2 ? "filter.algorithm=adaptive" : "filter.rounds=2", "network.period_ms=10"},
        1 + index / 2};
    struct datagram_place places[4];
    struct error error;
    if (!scenario_load(&variant->scenario, "test/data/small.json", &overrides, &error) ||
        !design_scenario(&variant->design, &variant->scenario, &error))
        exit(error_exit(&error, EXIT_FAILED));
    datagram_plan(&variant->scenario, places);
    sensor_config_init(&variant->config, &variant->scenario, 0, places);
    return variant;
}

static void say(struct variant *variant, struct machine *machine, uint32_t slot,
                struct message head)
{
    uint8_t bytes[MESSAGE_HEAD_BYTES];
    struct cursor cursor = cursor_writer(bytes, sizeof bytes);
    message_code(&cursor, &head);
    if (head.type == MESSAGE_WELCOME)
        filter_code_design(&cursor, &variant->design, &variant->scenario.model);
    machine_receive(machine, slot, bytes, cursor_used(&cursor), 0);
}

/* Brings each machine to the start of a run, where most of its code is in reach. */
static void warm_up(struct machine *const machines[3], struct variant *variant)
{
    for (int i = 0; i < 3; i++) {
        machines[i]->port = (struct port){NULL, ignore_message, ignore_drop, ignore_location};
        for (uint32_t slot = 0; slot < machines[i]->peer_count; slot++)
            machine_up(machines[i], slot, &(struct address){0}, 0);
    }
    struct message welcome = {.type = MESSAGE_WELCOME, .run = RUN};
    say(variant, machines[0], 2, welcome);
    say(variant, machines[2], 0, welcome);
    for (uint32_t slot = 0; slot < 5; slot++)
        say(variant, machines[1], slot, (struct message){.type = MESSAGE_JOIN, .steps = STEPS});
    for (uint32_t slot = 0; slot < 4; slot++)
        say(variant, machines[1], slot, (struct message){.type = MESSAGE_READY, .step = 1});
}

static void feed_stream(uint8_t *bytes, size_t length)
{
    static const struct pair_keys keys = {.has_second = true};
    struct hello hello;
    struct channel channel = {0};
    uint8_t answer[HELLO_BYTES];
    const uint8_t *message;
    if (hello_parse(bytes, length, &hello) && length >= HELLO_BYTES)
        channel_answer(&channel, &hello, &keys, bytes, answer);
    channel_open(&channel, bytes, length, 100, &message, &(size_t){0});
}

static void feed_reading(struct agent *agent, const uint8_t *bytes, size_t length, int64_t now)
{
    uint8_t datagram[DATAGRAM_MOST_BYTES];
    struct cursor cursor = cursor_reader(bytes, length);
    double reading = 0;
    datagram_put_head(datagram,
                      (struct datagram_head){.run = RUN, .step = cursor_whole(&cursor, 0, 1)});
    cursor_numbers(&cursor, &reading, 1);
    agent_datagram(agent, datagram,
                   datagram_put_entry(datagram, &agent->config->place, &reading, agent->plant_key),
                   now);
    agent_datagram(agent, bytes, length, now);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    log_set_threshold(LOG_ERROR);
    struct cursor input = cursor_reader(data, size);
    const struct variant *variant = load_variant(cursor_whole(&input, 0, 1) % VARIANTS);
    struct agent agent;
    struct coordinator coordinator;
    struct emitter emitter;
    agent_init(&agent, &variant->config);
    coordinator_init(&coordinator, &variant->scenario, &variant->design,
                     (struct coordinator_hooks){.record = ignore_step}, RUN);
    emitter_init(&emitter, &variant->scenario, feed_open(&variant->scenario, NULL), STEPS);
    emitter.transmit = ignore_datagram;
    struct machine *const machines[] = {&agent.machine, &coordinator.machine, &emitter.machine};
    warm_up(machines, variant);

    for (int64_t now = 0; cursor_left(&input) >= 2; now += 3000) {
        size_t selector = cursor_whole(&input, 0, 1), length = cursor_whole(&input, 0, 1);
        length = MIN_OF(length, cursor_left(&input));
        uint8_t *bytes = memory_copy(input.at, length, 1);
        input.at += length;
        struct machine *machine = machines[selector / 8 % 3];
        uint32_t slot = selector % 8 % machine->peer_count;
        if (!machine->peers[slot].up)
            machine_up(machine, slot, &(struct address){0}, now);
        if (selector >= 240)
            feed_stream(bytes, length);
        else if (selector >= 192)
            feed_reading(&agent, bytes, length, now);
        else if (length <= machine->peers[slot].most_bytes)
            machine_receive(machine, slot, bytes, length, now);
        for (int i = 0; i < 3; i++)
            machine_tick(machines[i], now);
        free(bytes);
    }
    agent_free(&agent);
    coordinator_free(&coordinator);
    feed_close(emitter.feed);
    emitter_free(&emitter);
    return 0;
}
