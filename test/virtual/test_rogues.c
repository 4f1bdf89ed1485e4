/*
 * Two rogues among seven sensors, under every clock. A rogue runs the honest code, and each trick
 * rewrites what that code sends, with the rogue's own key at hand.
 */
#include <math.h>

#include "common/base/memory.h"
#include "common/guarded/record.h"
#include "test/support/harness.h"
#include "test/virtual/world.h"

enum { SENSORS = 7, ROGUES = 1 << 0 | 1 << 1, READS_INPUTS = 2, ROOM = 4096 };
/* A record has two radii, a reading, and a centre of two numbers. */
enum { READING = 2, NUMBERS = 5, RECORD_BYTES = RECORD_HEAD + 8 * NUMBERS };

enum trick {
    TWO_FACED,
    WITHHOLDS,
    REPLAYS,
    CLAIMS_PERFECTION,
    DATES_AHEAD,
    FORGES_RECORDS,
    FORGES_INPUTS,
    LIES_ABOUT_TIME,
    FLOODS,
    TRICKS,
};

enum clock { LOCK_STEP, PLANTS_BEAT, COORDDS_BEAT, SYSTEM_CLOCK, CLOCKS };

static struct world world;
static struct {
    enum trick trick;
    enum clock clock;
    bool signs;
    struct port honest_port;
    uint8_t old_records[SENSORS][SENSORS]
                       [RECORD_BYTES + SIGNATURE_BYTES]; /* By rogue and author. */
    uint64_t tricks_played, floods_stopped, reports, bounded_reports;
    uint32_t named; /* A bit for each sensor that an honest one has blamed for a bad signature. */
} game;

/* The tricks. */

static void set_step(uint8_t *record, uint64_t step)
{
    struct cursor cursor = cursor_writer(record + RECORD_STEP_AT, sizeof step);
    cursor_field(&cursor, step);
}

static void change_numbers(uint8_t *record, double shift, double radius)
{
    double numbers[NUMBERS];
    record_read(record, numbers, NUMBERS);
    for (int k = 0; k < READING && !isnan(radius); k++)
        numbers[k] = radius;
    for (int k = READING; k < NUMBERS; k++)
        numbers[k] += shift;
    struct cursor cursor = cursor_writer(record + RECORD_HEAD, sizeof numbers);
    cursor_numbers(&cursor, numbers, NUMBERS);
}

/* A lie that hides in the noise, or one that does not. */
static double draw_shift(void)
{
    double size = world_chance(&world, 4) ? 50 : 0.3;
    return random_between(random_next(&world.random), -size, size);
}

/* Sends a record that it has seen before: as it was, or under the present step. */
static void replay(const struct agent *rogue, uint8_t *record)
{
    uint8_t *old = game.old_records[rogue->config->self.id][record_u32(record)];
    uint64_t step = record_step(record);
    if (step % 16 == 1 || !record_step(old))
        memcpy(old, record, record_length(record));
    memcpy(record, old, record_length(old));
    if (world_chance(&world, 2))
        set_step(record, step);
}

static void rewrite_record(const struct agent *rogue, uint32_t slot, uint8_t *record)
{
    bool is_own = record_u32(record) == rogue->config->self.id;
    if (game.trick == TWO_FACED && is_own)
        change_numbers(record, fabs(draw_shift()) * (slot % 2 ? 1 : -1), NAN);
    if (game.trick == CLAIMS_PERFECTION && is_own)
        change_numbers(record, draw_shift(), -(double)world_draw(&world, 2));
    if (game.trick == FORGES_RECORDS)
        change_numbers(record, 50, NAN);
    if (game.trick == DATES_AHEAD)
        set_step(record, record_step(record) + (world_chance(&world, 2) ? 1 : 1000));
    if (game.trick == REPLAYS)
        replay(rogue, record);
    const struct record_signer *signer = &rogue->estimator.setup.signer;
    /* With the wrong key, a signature is simply unknown. So it keeps the author's name for it. */
    uint8_t signature[SIGNATURE_BYTES];
    if (!game.signs || (!is_own && game.trick != FORGES_RECORDS))
        return;
    signer->sign(signer->context, record, RECORD_BYTES, signature);
    memcpy(record + RECORD_BYTES + SIGNATURE_KEY_NAME_BYTES, signature + SIGNATURE_KEY_NAME_BYTES,
           SIGNATURE_BYTES - SIGNATURE_KEY_NAME_BYTES);
}

static void lie_about_time(struct message *head)
{
    if (head->type == MESSAGE_FRAME || head->type == MESSAGE_STATE || head->type == MESSAGE_JOIN) {
        head->step += 50;
        head->steps = 90;
        head->beat = (struct beat){true, head->step, 0};
    }
    head->utc += 1000000;
}

static void send_as_rogue(void *context, uint32_t slot, const uint8_t *message, size_t length)
{
    const struct host *host = context;
    const struct agent *rogue = (const struct agent *)host->machine;
    struct message head = {0};
    struct cursor in = cursor_reader(message, length);
    message_code(&in, &head);
    game.tricks_played++;
    if (game.trick == LIES_ABOUT_TIME)
        lie_about_time(&head);
    /* It gets in first with the inputs of the next step. */
    if (game.trick == FORGES_INPUTS && head.type == MESSAGE_INPUTS)
        head.step++;
    uint8_t bytes[ROOM];
    struct cursor out = cursor_writer(bytes, sizeof bytes);
    message_code(&out, &head);
    uint8_t *body = out.at;
    bool is_frame = head.type == MESSAGE_FRAME;
    /* In lock-step a frame that never comes stops the cluster, so there it sends empty ones. */
    if (game.trick == WITHHOLDS && is_frame && slot % 2 && game.clock != LOCK_STEP)
        return;
    if (game.trick != WITHHOLDS || !is_frame)
        cursor_bytes(&out, in.at, cursor_left(&in));
    for (; is_frame && body < out.at; body += record_length(body))
        rewrite_record(rogue, slot, body);
    game.honest_port.send(context, slot, bytes, cursor_used(&out));
    for (int i = 0; game.trick == FLOODS && is_frame && rogue->step % 40 == 9 && i < 200; i++)
        game.honest_port.send(context, slot, (uint8_t[]){MESSAGE_PING}, 1);
}

/* What the honest ones make of it. */

static void watch_report(void *context, const struct report *report)
{
    const struct agent *agent = (const struct agent *)((struct host *)context)->machine;
    for (uint32_t link = 0; link < agent->config->link_count; link++)
        game.named |= (uint32_t)report->forged[link] << agent->config->links[link].id;
    game.reports++;
    game.bounded_reports += report->bound < 20;
    invariants_on_report(context, report);
}

static void watch_event(void *context, const struct event *event)
{
    if (!strcmp(event->kind, "too_many_messages")) {
        ck_assert(
            world_is_rogue(&world, (uint32_t)strtol(event->text + strlen("sensor-"), NULL, 10)));
        game.floods_stopped++;
    }
    invariants_on_event(context, event);
}

static void take_part(struct host *host)
{
    struct agent *agent = (struct agent *)host->machine;
    if (world_is_rogue(&world, host->index)) {
        game.honest_port = host->machine->port;
        host->machine->port.send = send_as_rogue;
        return;
    }
    host->machine->listener.hear = watch_event;
    if (host->index < SENSORS)
        agent->on_report = watch_report;
}

/* The stage. */

static void set(json_t *document, const char *key, const char *json)
{
    json_object_set_new(document, key, json_loads(json, 0, NULL));
}

static void set_network(json_t *document)
{
    const char *local = text("\"period_ms\": %d, \"readings\": \"local\", \"inputs_from\": %d",
                             PERIOD_MS, READS_INPUTS);
    const char *const clocks[] = {"\"readings\": \"broadcast\"",
                                  text("\"period_ms\": %d", PERIOD_MS), local,
                                  text("%s, \"clock\": \"system\"", local)};
    set(document, "network",
        text("{\"timeout_ms\": 300, \"start_timeout_ms\": 10000, \"signatures\": %s, %s}",
             game.signs ? "true" : "false", clocks[game.clock]));
    memset(world.has, 0, sizeof world.has);
    world.has[FEATURE_LONG] = world.has[FEATURE_INPUTS] = world.fixed_addresses = true;
    world.has[FEATURE_LOCK_STEP] = game.clock == LOCK_STEP;
    world.has[FEATURE_CLUSTER_CLOCK] = game.clock == PLANTS_BEAT || game.clock == COORDDS_BEAT;
    world.has[FEATURE_SYSTEM_CLOCK] = game.clock == SYSTEM_CLOCK;
    world.has[FEATURE_LOCAL_READINGS] = game.clock >= COORDDS_BEAT;
    world.first_step = game.clock == SYSTEM_CLOCK ? WORLD_EPOCH / 1000 / PERIOD_MS : 0;
    world.latency = 500;
    world.grain = 1;
    if (game.clock == SYSTEM_CLOCK)
        json_object_del(json_object_get(document, "plant"), "steps");
}

/* Each sensor is linked to the next two in a ring. An honest one and coordd restart on the way. */
static void set_stage(struct world *drawn, json_t *document)
{
    json_object_clear(document);
    set(document, "sensors", "[]");
    set(document, "edges", "[]");
    for (int id = 0; id < SENSORS; id++) {
        json_array_append_new(json_object_get(document, "sensors"),
                              json_pack("{si s[ii]}", "id", id, "C", 1, 0));
        for (int reach = 1; reach <= 2; reach++)
            json_array_append_new(json_object_get(document, "edges"),
                                  json_pack("[ii]", id, (id + reach) % SENSORS));
    }
    set(document, "system",
        "{\"A\": [[1, 0.5], [0, 0.9]], \"B\": [[1], [0]], \"process_noise_bound\": 0.15,"
        " \"sensor_noise_bound\": 0.1, \"initial_error_bound\": 10}");
    set(document, "filter",
        "{\"algorithm\": \"guarded\", \"max_attacked\": 2, \"initial_estimate\": [46, 4]}");
    set(document, "plant",
        text("{\"initial_state\": [50, 5], \"process_noise\": {\"uniform\": [-0.1, 0.1]},"
             " \"sensor_noise\": {\"uniform\": [-0.1, 0.1]}, \"steps\": %d, \"seed\": %d,"
             " \"inputs\": [{\"kind\": \"sine\", \"value\": [3], \"period\": 7}]}",
             (int)drawn->steps, (int)drawn->seed));
    set_network(document);
    drawn->sensors = drawn->plant = SENSORS;
    drawn->coordd = SENSORS + 1;
    drawn->attacked = drawn->rogues = ROGUES;
    drawn->mishap_count = 2;
    drawn->mishaps[0] =
        (struct mishap){MISHAP_CRASH, 5, .from_step = 20, .to_step = 24, .duration = 200000};
    drawn->mishaps[1] = (struct mishap){MISHAP_CRASH, drawn->coordd, .from_step = 40, .to_step = 44,
                                        .duration = 200000};
}

static bool play(enum trick trick, enum clock clock, bool signs, uint64_t seed)
{
    memset(&game, 0, sizeof game);
    game.trick = trick;
    game.clock = clock;
    game.signs = signs;
    world.hooks = (struct world_hooks){.adjust = set_stage, .booted = take_part};
    return world_run(&world, seed, 0);
}

START_TEST(no_trick_breaks_a_bound_or_gets_an_honest_sensor_blamed)
{
    enum trick trick = _i / CLOCKS;
    enum clock clock = _i % CLOCKS;
    bool forges = trick == REPLAYS || trick == DATES_AHEAD || trick == FORGES_RECORDS ||
                  (trick == FORGES_INPUTS && clock >= COORDDS_BEAT);
    for (uint64_t seed = 1; seed <= 2; seed++) {
        bool held = play(trick, clock, true, seed);
        ck_assert_msg(held, "trick %d, clock %d: %s", trick, clock, world.violation.text);
        ck_assert_uint_gt(game.tricks_played, world.steps);
        ck_assert_uint_eq(game.named, forges ? ROGUES : 0);
        ck_assert_int_eq(game.floods_stopped > 0, trick == FLOODS && clock != LOCK_STEP);
        /* All five keep going, and lack a bound only just after a start. */
        ck_assert_uint_gt(game.reports, 5 * world.steps - 15);
        ck_assert_uint_gt(game.bounded_reports, game.reports - 15);
        if (trick == TWO_FACED || trick == CLAIMS_PERFECTION || trick == FORGES_RECORDS)
            ck_assert_uint_gt(world.convictions, 0);
    }
}
END_TEST

START_TEST(without_signatures_the_tricks_work)
{
    static const int cases[][2] = {{FORGES_RECORDS, SYSTEM_CLOCK}, {REPLAYS, LOCK_STEP},
                                   {DATES_AHEAD, PLANTS_BEAT},     {FORGES_INPUTS, SYSTEM_CLOCK},
                                   {LIES_ABOUT_TIME, PLANTS_BEAT}, {LIES_ABOUT_TIME, LOCK_STEP}};
    ck_assert(!play(cases[_i][0], cases[_i][1], false, 1));
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, no_trick_breaks_a_bound_or_gets_an_honest_sensor_blamed, 0,
                        TRICKS * CLOCKS);
    tcase_add_loop_test(tests, without_signatures_the_tricks_work, 0, 6);
}
