/* The wire's bytes, its tags, and the clock that rides on it. */
#include <sodium.h>

#include "common/base/memory.h"
#include "common/paper/node.h"
#include "common/protocol/agent.h"
#include "common/wire/channel.h"
#include "test/support/harness.h"

START_TEST(a_frame_has_the_documented_bytes)
{
    struct model model = {
        .dimension = 1, .nodes = 9, .max_attacked = 1, .algorithm = filter_find("detection")};
    struct frame frame = {
        .estimate = &(double){-2}, .notes = {&(struct note){7, 1}, 1}, .proof_start = 5};
    uint8_t bytes[128];
    char hex[257];
    struct cursor cursor = cursor_writer(bytes, sizeof bytes);
    message_code(&cursor, &(struct message){.type = MESSAGE_FRAME, .step = 0x0102, .round = 3});
    frame_code(&cursor, &frame, &model);
    ck_assert_str_eq(sodium_bin2hex(hex, sizeof hex, bytes, cursor_used(&cursor)),
                     "03"
                     "0000000000000102"
                     "0003"
                     "00"
                     "00"
                     "0000000000000005"
                     "00"
                     "c000000000000000"
                     "00000001"
                     "00000007"
                     "3ff0000000000000");
    for (size_t length = 0; length <= cursor_used(&cursor); length++) {
        struct cursor reader = cursor_reader(bytes, length);
        message_code(&reader, &(struct message){0});
        frame_code(&reader, &frame, &model);
        ck_assert_int_eq(cursor_done(&reader), length == cursor_used(&cursor));
    }
}
END_TEST

START_TEST(no_bit_of_a_record_can_change_and_none_can_be_reflected)
{
    const struct pair_keys *key = &(struct pair_keys){.key = {{1}}};
    uint8_t hello[HELLO_BYTES], answer[HELLO_BYTES], record[64], copy[64];
    struct channel dialler, answerer;
    channel_dial(&dialler, &(struct hello){WIRE_VERSION, 1, 2, "", 0}, key, hello);
    ck_assert(
        channel_answer(&answerer, &(struct hello){WIRE_VERSION, 2, 1, "", 0}, key, hello, answer));
    ck_assert(channel_accept_answer(&dialler, key, answer));
    size_t size = channel_seal(&dialler, (const uint8_t *)"estimate", 8, record), length;
    const uint8_t *message;
    for (size_t bit = 0; bit < 8 * size; bit++) {
        struct channel receiver = answerer;
        memcpy(copy, record, sizeof copy);
        copy[bit / 8] ^= (uint8_t)(1U << bit % 8);
        ck_assert_int_ne(channel_open(&receiver, copy, size, 32, &message, &length), RECORD_GOOD);
    }
    ck_assert_int_eq(
        channel_open(&dialler, memcpy(copy, record, sizeof copy), size, 32, &message, &length),
        RECORD_BAD);
    ck_assert_int_eq(channel_open(&answerer, record, size, 32, &message, &length), RECORD_GOOD);
    ck_assert_mem_eq(message, "estimate", 8);
}
END_TEST

START_TEST(datagrams_fit_the_mtu)
{
    struct scenario scenario;
    struct datagram_place places[30];
    load_scenario(&scenario, "configs/paper.json", "network.mtu=640", NULL);
    ck_assert_uint_eq(datagram_plan(&scenario, places), 2);
    for (int i = 0; i < 30; i++)
        ck_assert_uint_le(places[i].offset + 8 + TAG_BYTES + 48, 640);
    scenario_free(&scenario);
}
END_TEST

static void offer(struct agent *agent, struct datagram_head head, size_t flipped_byte)
{
    uint8_t datagram[DATAGRAM_MOST_BYTES];
    datagram_put_head(datagram, head);
    size_t length = datagram_put_entry(datagram, &agent->config->place,
                                       &(double){(double)head.step}, agent->plant_key);
    datagram[flipped_byte] ^= 1;
    agent_datagram(agent, datagram, length, 0);
}

START_TEST(altered_repeated_and_foreign_readings_are_dropped_and_counted)
{
    enum { WHOLE = 100, LENGTH = DATAGRAM_HEAD_BYTES + 8 + TAG_BYTES };
    struct scenario scenario;
    struct datagram_place places[4];
    struct sensor_config config;
    struct agent agent;
    load_scenario(&scenario, "test/data/small.json", NULL);
    datagram_plan(&scenario, places);
    sensor_config_init(&config, &scenario, 0, places);
    agent_init(&agent, &config);
    agent.run = 7;
    for (size_t byte = 0; byte < LENGTH; byte++)
        offer(&agent, (struct datagram_head){.run = 7, .step = 9}, byte);
    ck_assert(agent.reading.state == READING_NONE);
    offer(&agent, (struct datagram_head){.run = 7, .step = 5}, WHOLE);
    offer(&agent, (struct datagram_head){.run = 7, .step = 5, .attempt = 1}, WHOLE);
    ck_assert_uint_eq(agent.machine.rejected, LENGTH);
    offer(&agent, (struct datagram_head){.run = 7, .step = 5, .attempt = 1}, WHOLE);
    offer(&agent, (struct datagram_head){.run = 7, .step = 4}, WHOLE);
    offer(&agent, (struct datagram_head){.run = 6, .step = 6}, WHOLE);
    ck_assert_uint_eq(agent.machine.rejected, LENGTH + 3);
    ck_assert_double_eq(agent.reading.values[0], 5);
    agent_free(&agent);
    sensor_config_free(&config);
    scenario_free(&scenario);
}
END_TEST

START_TEST(the_step_clock_neither_drifts_nor_follows_a_late_beat)
{
    struct step_clock clock = {.period = 1e6 / 3};
    step_clock_hear(&clock, (struct beat){true, 0, 0}, 1000);
    ck_assert_int_le(llabs(step_clock_time(&clock, 3e9) - (1000 + 1000000000000000)), 1);
    step_clock_hear(&clock, (struct beat){true, 3, 0}, 1000 + 9000000);
    ck_assert_int_le(step_clock_time(&clock, 3), 1000 + 1000000 + 1000000 / 3 / 16);
    step_clock_hear(&clock, (struct beat){true, 30, 50}, 1050 + 10000000);
    ck_assert_int_le(llabs(step_clock_time(&clock, 30) - (1000 + 10000000)), 1);
}
END_TEST

START_TEST(the_step_clock_falls_back_to_a_source_that_stays_behind_but_not_to_a_backlog)
{
    enum { PERIOD = 1000, LEAD = 100 * PERIOD };
    struct step_clock clock = {.period = PERIOD, .may_fall_back = true};
    step_clock_hear(&clock, (struct beat){true, 0, 0}, 0);
    struct step_clock frozen = clock, local = clock;
    local.may_fall_back = false;
    for (int64_t step = 1; step <= 8; step++) {
        ck_assert_int_lt(step_clock_time(&clock, 0), PERIOD);
        step_clock_hear(&clock, (struct beat){true, (uint64_t)step, 0}, LEAD + step * PERIOD);
        step_clock_hear(&local, (struct beat){true, (uint64_t)step, 0}, LEAD + step * PERIOD);
    }
    ck_assert_int_lt(step_clock_time(&local, 0), PERIOD);
    ck_assert_int_eq(step_clock_time(&clock, 0), LEAD);
    for (int64_t step = 1; step <= 50; step++)
        step_clock_hear(&frozen, (struct beat){true, (uint64_t)step, 0}, LEAD + step);
    ck_assert_int_lt(step_clock_time(&frozen, 0), PERIOD / 8);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_frame_has_the_documented_bytes);
    tcase_add_test(tests, no_bit_of_a_record_can_change_and_none_can_be_reflected);
    tcase_add_test(tests, datagrams_fit_the_mtu);
    tcase_add_test(tests, altered_repeated_and_foreign_readings_are_dropped_and_counted);
    tcase_add_test(tests, the_step_clock_neither_drifts_nor_follows_a_late_beat);
    tcase_add_test(tests,
                   the_step_clock_falls_back_to_a_source_that_stays_behind_but_not_to_a_backlog);
}
