/* A sensor's phases, and the events that it emits on its way through them. */
#include <math.h>

#include "common/protocol/agent.h"
#include "test/support/harness.h"

enum { RUN = 7 };
#define PERIOD INT64_C(100000)
#define FIRST_STEP INT64_C(18000000000)

static struct scenario scenario;
static struct sensor_config config;
static struct agent agent;
static const char *last_event;

static void hear(void *context, const struct event *event)
{
    (void)context;
    last_event = event->kind;
}

static void ignore_message(void *context, uint32_t slot, const uint8_t *message, size_t length)
{
    (void)context, (void)slot, (void)message, (void)length;
}

static void ignore_drop(void *context, uint32_t slot)
{
    (void)context, (void)slot;
}

static void boot_agent(void)
{
    struct datagram_place places[4];
    datagram_plan(&scenario, places);
    sensor_config_init(&config, &scenario, 0, places);
    agent_init(&agent, &config);
    agent.machine.port = (struct port){.send = ignore_message, .drop = ignore_drop};
    agent.machine.listener.hear = hear;
    machine_up(&agent.machine, agent.uplink.slot, &(struct address){0}, 0);
}

static void boot(void)
{
    load_scenario(&scenario, "test/data/small.json", NULL);
    boot_agent();
}

static void shut_down(void)
{
    agent_free(&agent);
    sensor_config_free(&config);
    scenario_free(&scenario);
}

static void receive(uint32_t slot, struct message head)
{
    uint8_t bytes[MESSAGE_WELCOME_BYTES];
    struct cursor cursor = cursor_writer(bytes, sizeof bytes);
    message_code(&cursor, &head);
    if (head.type == MESSAGE_WELCOME || head.type == MESSAGE_STATE)
        filter_code_design(&cursor, &(struct design){0}, &config.model);
    machine_receive(&agent.machine, slot, bytes, cursor_used(&cursor), agent.machine.now);
    machine_tick(&agent.machine, agent.machine.now);
}

static void from_coordd(struct message head)
{
    receive(agent.uplink.slot, head);
}

/* Boots it again as a real sensor on the system clock, at the start of step FIRST_STEP. */
static void boot_on_the_system_clock(void)
{
    shut_down();
    load_scenario(&scenario, "test/data/small.json", "filter.algorithm=guarded",
                  "network.clock=system", "network.period_ms=100", "network.readings=local",
                  "plant.steps=null", NULL);
    boot_agent();
    agent.machine.utc_offset = FIRST_STEP * PERIOD;
    machine_tick(&agent.machine, 0);
}

START_TEST(a_step_needs_a_state_and_is_not_interrupted_by_one)
{
    ck_assert_int_eq(agent_phase_after(AGENT_OUTSIDE, CHANGE_SET_STATE), AGENT_IMPOSSIBLE);
    ck_assert_int_eq(agent_phase_after(AGENT_JOINING, CHANGE_BEGIN_STEP), AGENT_IMPOSSIBLE);
    ck_assert_int_eq(agent_phase_after(AGENT_STEPPING, CHANGE_SET_STATE), AGENT_IMPOSSIBLE);
    ck_assert_int_eq(agent_phase_after(AGENT_STEPPING, CHANGE_BEGIN_STEP), AGENT_IMPOSSIBLE);
    ck_assert_int_eq(agent_phase_after(AGENT_REPORTED, CHANGE_FINISH_STEP), AGENT_IMPOSSIBLE);
    ck_assert_int_eq(agent_phase_after(AGENT_STEPPING, CHANGE_ENTER_RUN), AGENT_JOINING);
    ck_assert_int_eq(agent_phase_after(AGENT_REPORTED, CHANGE_SET_STATE), AGENT_IDLE);
}
END_TEST

START_TEST(a_sensor_is_welcomed_steps_and_reports)
{
    ck_assert_int_eq(agent.phase, AGENT_OUTSIDE);
    from_coordd((struct message){.type = MESSAGE_WELCOME, .run = RUN});
    ck_assert_int_eq(agent.phase, AGENT_IDLE);
    ck_assert_int_eq(agent.uplink_state, UPLINK_WELCOMED);
    from_coordd(
        (struct message){.type = MESSAGE_TICK, .step = 1, .steps = 9, .plant_silent = true});
    ck_assert_int_eq(agent.phase, AGENT_REPORTED);
    ck_assert_uint_eq(agent.step, 1);
    ck_assert_str_eq(last_event, "readings_lost");
    machine_down(&agent.machine, agent.uplink.slot, 0);
    ck_assert_int_eq(agent.uplink_state, UPLINK_UNKNOWN);
    ck_assert_int_eq(agent.phase, AGENT_REPORTED);
}
END_TEST

START_TEST(a_late_sensor_waits_for_a_state_and_then_does_without)
{
    from_coordd((struct message){.type = MESSAGE_WELCOME, .run = RUN, .step = 40});
    ck_assert_int_eq(agent.phase, AGENT_JOINING);
    machine_tick(&agent.machine, agent.machine.timing.timeout);
    ck_assert_int_eq(agent.phase, AGENT_IDLE);
    ck_assert_int_eq(agent.uplink_state, UPLINK_READY);
    ck_assert_str_eq(last_event, "no_state");
}
END_TEST

START_TEST(a_welcome_to_no_run_is_refused)
{
    from_coordd((struct message){.type = MESSAGE_WELCOME});
    ck_assert_int_eq(agent.phase, AGENT_OUTSIDE);
    ck_assert_str_eq(last_event, "malformed");
}
END_TEST

START_TEST(on_the_system_clock_no_peer_moves_or_ends_a_sensor)
{
    boot_on_the_system_clock();
    uint64_t far = FIRST_STEP + 1000;
    struct beat beat = {true, far, 0};
    machine_up(&agent.machine, 0, &(struct address){0}, 0);
    receive(0, (struct message){.type = MESSAGE_STATE,
                                .run = RUN_OF_SYSTEM_CLOCK,
                                .step = far,
                                .steps = 1,
                                .synced = true,
                                .beat = beat});
    receive(0, (struct message){.type = MESSAGE_FRAME, .step = far + 1, .round = 1, .beat = beat});
    from_coordd((struct message){.type = MESSAGE_WELCOME, .run = RUN, .step = 5});
    from_coordd((struct message){.type = MESSAGE_TICK, .step = far, .steps = 1, .beat = beat});
    from_coordd((struct message){.type = MESSAGE_STOP});
    machine_tick(&agent.machine, 2 * PERIOD);
    ck_assert_uint_eq(agent.machine.rejected, 0);
    ck_assert(!agent.machine.finished);
    ck_assert_int_eq(agent.phase, AGENT_REPORTED);
    ck_assert_uint_eq(agent.step, FIRST_STEP + 2);
    ck_assert_int_eq(agent_step_utc(&agent), (FIRST_STEP + 2) * PERIOD);
}
END_TEST

START_TEST(a_sensor_follows_its_clock_a_year_ahead_and_back)
{
    const int64_t year = 315360000; /* In steps. */
    boot_on_the_system_clock();
    agent.machine.utc_offset += year * PERIOD;
    machine_tick(&agent.machine, PERIOD);
    ck_assert_uint_eq(agent.step, FIRST_STEP + year + 1);
    agent.machine.utc_offset -= year * PERIOD;
    machine_tick(&agent.machine, 2 * PERIOD);
    ck_assert_str_eq(last_event, "clock_restart");
    machine_tick(&agent.machine, 3 * PERIOD);
    ck_assert_uint_eq(agent.estimator.report.step, FIRST_STEP + 3);
}
END_TEST

START_TEST(a_reading_that_has_waited_through_a_stall_is_not_used)
{
    boot_on_the_system_clock();
    agent_reading(&agent, &(double){20});
    machine_tick(&agent.machine, PERIOD);
    ck_assert_double_eq(agent.estimator.report.readings[0], 20);
    agent_reading(&agent, &(double){21});
    machine_tick(&agent.machine, 2 * PERIOD + PERIOD / 2);
    ck_assert_uint_eq(agent.step, FIRST_STEP + 2);
    ck_assert(isnan(agent.estimator.report.readings[0]));
}
END_TEST

START_TEST(a_report_is_read_by_a_coordd_that_knows_other_links)
{
    boot_on_the_system_clock();
    struct report *sent = &agent.estimator.report, got;
    struct health health;
    uint8_t bytes[1024];
    ck_assert(report_init(&got, &config.model, 1, 3));
    health_init(&health, 3);
    memcpy(health.link_ids, (uint32_t[]){3, 4, 9}, 3 * sizeof(uint32_t));
    health.link_up[0] = health.link_up[2] = true;
    /* Its own links are to 2 and 4. */
    agent.health.link_up[0] = agent.health.link_up[1] = true;
    sent->lost[0] = 5;
    sent->lost[1] = 7;
    struct cursor writer = cursor_writer(bytes, sizeof bytes);
    message_code_report(&writer, sent, &agent.health, &config.model, 1, 2);
    struct cursor reader = cursor_reader(bytes, cursor_used(&writer));
    message_code_report(&reader, &got, &health, &config.model, 1, 3);
    ck_assert(cursor_done(&reader));
    ck_assert(!health.link_up[0] && health.link_up[1] && !health.link_up[2]);
    ck_assert(got.lost[0] == 0 && got.lost[1] == 7 && got.lost[2] == 0);
    health_free(&health);
    report_free(&got);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, boot, shut_down);
    tcase_add_test(tests, a_step_needs_a_state_and_is_not_interrupted_by_one);
    tcase_add_test(tests, a_sensor_is_welcomed_steps_and_reports);
    tcase_add_test(tests, a_late_sensor_waits_for_a_state_and_then_does_without);
    tcase_add_test(tests, a_welcome_to_no_run_is_refused);
    tcase_add_test(tests, on_the_system_clock_no_peer_moves_or_ends_a_sensor);
    tcase_add_test(tests, a_sensor_follows_its_clock_a_year_ahead_and_back);
    tcase_add_test(tests, a_reading_that_has_waited_through_a_stall_is_not_used);
    tcase_add_test(tests, a_report_is_read_by_a_coordd_that_knows_other_links);
}
