/* A sensor's phases, and the events that it emits on its way through them. */
#include "common/protocol/agent.h"
#include "test/support/harness.h"

enum { RUN = 7 };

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

static void boot(void)
{
    struct datagram_place places[4];
    load_scenario(&scenario, "test/data/small.json", NULL);
    datagram_plan(&scenario, places);
    sensor_config_init(&config, &scenario, 0, places);
    agent_init(&agent, &config);
    agent.machine.port = (struct port){.send = ignore_message, .drop = ignore_drop};
    agent.machine.listener.hear = hear;
    machine_up(&agent.machine, agent.uplink.slot, &(struct address){0}, 0);
}

static void shut_down(void)
{
    agent_free(&agent);
    sensor_config_free(&config);
    scenario_free(&scenario);
}

static void from_coordd(struct message head)
{
    uint8_t bytes[MESSAGE_HEAD_BYTES];
    struct cursor cursor = cursor_writer(bytes, sizeof bytes);
    message_code(&cursor, &head);
    if (head.type == MESSAGE_WELCOME)
        filter_code_design(&cursor, &(struct design){0}, &agent.config->model);
    machine_receive(&agent.machine, agent.uplink.slot, bytes, cursor_used(&cursor),
                    agent.machine.now);
    machine_tick(&agent.machine, agent.machine.now);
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

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, boot, shut_down);
    tcase_add_test(tests, a_step_needs_a_state_and_is_not_interrupted_by_one);
    tcase_add_test(tests, a_sensor_is_welcomed_steps_and_reports);
    tcase_add_test(tests, a_late_sensor_waits_for_a_state_and_then_does_without);
    tcase_add_test(tests, a_welcome_to_no_run_is_refused);
}
