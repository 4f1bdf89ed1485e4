/*
 * Feeds bytes to everything that reads the network. The input is a run of chunks, each a selector
 * byte, a length byte and that many bytes. Messages go to the machines as if authenticated. The
 * agent is sensor 1, and the fuzzer also has the signing key of its neighbour, sensor 2.
 */
#include "common/analysis/run_design.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/guarded/relay.h"
#include "common/protocol/agent.h"
#include "common/protocol/coordinator.h"
#include "common/protocol/emitter.h"
#include "common/simulation/feed.h"
#include "common/wire/channel.h"

enum { SENSORS = 4, RUN = 1, STEPS = 20, MOST_SETTINGS = 8 };

#define GUARDED "filter.algorithm=guarded", "filter.rounds=2"
#define SIGNED GUARDED, "network.signatures=true"
#define LOCAL                                                                                      \
    "network.period_ms=10", "network.readings=local", "system.B=[[1]]", "network.inputs_from=2"

static const char *const settings[][MOST_SETTINGS + 1] = {
    {"filter.rounds=2"},
    {"filter.algorithm=adaptive"},
    {"filter.rounds=2", "network.period_ms=10"},
    {"filter.algorithm=adaptive", "network.period_ms=10"},
    {GUARDED},
    {GUARDED, LOCAL},
    {SIGNED},
    {SIGNED, "network.period_ms=10"},
    {SIGNED, LOCAL},
    {SIGNED, LOCAL, "network.clock=system"},
};

enum { VARIANTS = COUNT_OF(settings) };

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
    struct signing_keys keys[2];      /* Of sensors 1 and 2. */
    uint8_t record_head[RECORD_HEAD]; /* Of sensor 2's records, under the guarded filter. */
};

static void make_keys(struct variant *variant)
{
    for (uint8_t i = 0; i < 2; i++)
        signing_keys_init(&variant->keys[i], (uint8_t[KEY_BYTES]){i}, SENSORS);
    for (int i = 0; i < SENSORS; i++)
        signature_public_key((uint8_t[KEY_BYTES]){(uint8_t)i}, variant->keys[0].sensors[i].key[0]);
}

/* No fuzzer would guess the hash of a sensor's definition. */
static void find_record_head(struct variant *variant)
{
    struct estimator estimator;
    struct estimator_setup setup =
        estimator_setup_of(&variant->scenario.model, &variant->design, 1);
    struct model_problem problem;
    error_require(estimator_init(&estimator, &setup, &problem), &problem);
    estimator_reset(&estimator, variant->config.initial_estimate);
    estimator_begin(&estimator, 1, NULL, NULL);
    estimator_publish(&estimator);
    uint8_t frame[UINT8_MAX];
    struct cursor cursor = cursor_writer(frame, sizeof frame);
    estimator_write_frame(&estimator, 0, &cursor);
    memcpy(variant->record_head, frame, RECORD_HEAD);
    estimator_free(&estimator);
}

static struct variant *load_variant(size_t index)
{
    static struct variant variants[VARIANTS];
    struct variant *variant = &variants[index];
    if (variant->scenario.document)
        return variant;
    struct overrides overrides = SCENARIO_NO_OVERRIDES;
    overrides.steps = STEPS;
    for (const char *const *setting = settings[index]; *setting; setting++)
        overrides.sets.items[overrides.sets.count++] = *setting;
    struct datagram_place places[SENSORS];
    struct error error;
    if (!scenario_load(&variant->scenario, "test/data/small.json", &overrides, &error) ||
        !design_scenario(&variant->design, &variant->scenario, &error))
        exit(error_exit(&error, EXIT_FAILED));
    datagram_plan(&variant->scenario, places);
    sensor_config_init(&variant->config, &variant->scenario, 0, places);
    make_keys(variant);
    if (filter_of(&variant->scenario.model)->relays)
        find_record_head(variant);
    return variant;
}

static void say(struct variant *variant, struct machine *machine, uint32_t slot,
                struct message head)
{
    uint8_t bytes[MESSAGE_HEAD_BYTES];
    struct cursor cursor = cursor_writer(bytes, sizeof bytes);
    message_code(&cursor, &head);
    if (head.type == MESSAGE_WELCOME || head.type == MESSAGE_STATE)
        filter_code_design(&cursor, &variant->design, &variant->scenario.model);
    machine_receive(machine, slot, bytes, cursor_used(&cursor), 0);
}

/*
 * Brings each machine to the start of a run, where most of its code is in reach. Or it leaves
 * coordd as after a restart, with nobody joined yet.
 */
static void warm_up(struct machine *const machines[3], struct variant *variant, bool restarted)
{
    for (int i = 0; i < 3; i++) {
        machines[i]->port = (struct port){NULL, ignore_message, ignore_drop, ignore_location};
        for (uint32_t slot = 0; slot < machines[i]->peer_count; slot++)
            machine_up(machines[i], slot, &(struct address){0}, 0);
    }
    struct message welcome = {.type = MESSAGE_WELCOME, .run = RUN};
    say(variant, machines[0], 2, welcome);
    say(variant, machines[2], 0, welcome);
    for (uint32_t slot = 0; filter_of(&variant->scenario.model)->relays && slot < 2; slot++)
        say(variant, machines[0], slot,
            (struct message){.type = MESSAGE_STATE, .run = RUN, .steps = STEPS, .synced = true});
    say(variant, machines[0], 2,
        (struct message){.type = MESSAGE_TICK, .steps = STEPS, .beat.known = true});
    if (restarted) {
        coordinator_resume((struct coordinator *)machines[1], 1);
        return;
    }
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
    if (agent->config->network.readings == READINGS_LOCAL) {
        cursor_numbers(&cursor, &reading, 1);
        agent_reading(agent, &reading);
        return;
    }
    datagram_put_head(datagram,
                      (struct datagram_head){.run = RUN, .step = cursor_whole(&cursor, 0, 1)});
    cursor_numbers(&cursor, &reading, 1);
    agent_datagram(agent, datagram,
                   datagram_put_entry(datagram, &agent->config->place, &reading, agent->plant_key),
                   now);
    agent_datagram(agent, bytes, length, now);
}

/* Sensor 2 sends any numbers as inputs, or as any sensor's record, under its own signature. */
static void feed_signed(struct agent *agent, const struct variant *variant, struct cursor input,
                        int64_t now)
{
    bool is_record = cursor_whole(&input, 0, 1) % 4;
    struct message head = {.type = is_record ? MESSAGE_FRAME : MESSAGE_INPUTS, .run = RUN};
    head.step = cursor_whole(&input, 0, 1);
    head.round = (uint16_t)cursor_whole(&input, 0, 1);
    uint8_t bytes[2 * UINT8_MAX], signature[SIGNATURE_BYTES];
    struct cursor message = cursor_writer(bytes, sizeof bytes);
    message_code(&message, &head);
    size_t signature_bytes = agent->config->network.signatures ? sizeof signature : 0;
    /* The step is the last field of the inputs' head, and is signed with them. */
    uint8_t *signed_part = is_record ? message.at : message.at - sizeof head.step;
    double numbers[4] = {0};
    if (is_record) {
        struct record_format format = {(uint32_t)cursor_whole(&input, 0, 1) % 8,
                                       record_u32(variant->record_head + RECORD_DEFINITION_AT),
                                       COUNT_OF(numbers)};
        uint64_t step = cursor_whole(&input, 0, 1);
        cursor_numbers(&input, numbers, COUNT_OF(numbers));
        record_write(message.at, &format, step, numbers, signature_bytes);
        message.at += record_size(&format);
    } else {
        cursor_numbers(&input, numbers, 1);
        cursor_numbers(&message, numbers, 1);
    }
    struct signature_scope scope = {is_record ? SUBJECT_RECORD : SUBJECT_INPUTS,
                                    agent->config->identity, RUN};
    if (signature_bytes)
        signature_make(&variant->keys[1], scope, signed_part, (size_t)(message.at - signed_part),
                       signature);
    cursor_bytes(&message, signature, signature_bytes);
    machine_receive(&agent->machine, 0, bytes, cursor_used(&message), now);
}

/* Sensors 3 and 4 have signed nothing, so there can be no record to convict them by. */
static void check_report(void *context, const struct report *report)
{
    const struct agent *agent = context;
    for (uint32_t i = 0; agent->config->network.signatures && i < report->conviction_count; i++)
        if (report->convictions[i] > 2)
            abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    log_set_threshold(LOG_ERROR);
    struct cursor input = cursor_reader(data, size);
    size_t choice = cursor_whole(&input, 0, 1);
    struct variant *variant = load_variant(choice % VARIANTS);
    struct agent agent;
    struct coordinator coordinator;
    struct emitter emitter;
    agent_init(&agent, &variant->config);
    agent.signing_keys = &variant->keys[0];
    agent.on_report = check_report;
    agent.context = &agent;
    coordinator_init(&coordinator, &variant->scenario, &variant->design,
                     (struct coordinator_hooks){.record = ignore_step}, RUN);
    emitter_init(&emitter, &variant->scenario, feed_open(&variant->scenario, NULL), STEPS);
    emitter.transmit = ignore_datagram;
    struct machine *const machines[] = {&agent.machine, &coordinator.machine, &emitter.machine};
    warm_up(machines, variant, choice / VARIANTS % 2);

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
        else if (selector >= 216)
            feed_signed(&agent, variant, cursor_reader(bytes, length), now);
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
