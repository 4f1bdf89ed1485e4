/* The protocol of coordd, on a clock that the test sets, with the test as everybody else. */
#include "common/protocol/coordinator.h"
#include "test/support/harness.h"

enum { SENSORS = 4, PLANT = SENSORS, STEPS = 200 };
#define MS INT64_C(1000)
#define PERIOD (100 * MS)

static struct scenario scenario;
static struct design design;
static struct coordinator coordinator;
static struct machine *const machine = &coordinator.machine;
static int64_t now;
static int releases;
static bool pinged[PLANT + 1];
static int senders[STEPS + 1]; /* Per step, as recorded; 0 if it was not. */

static void on_send(void *context, uint32_t slot, const uint8_t *message, size_t length)
{
    (void)context, (void)length;
    releases += slot == PLANT && message[0] == MESSAGE_RELEASE;
    if (message[0] == MESSAGE_PING)
        pinged[slot] = true;
}

static bool on_record(void *context, const struct step_outcome *outcome, struct error *error)
{
    (void)context, (void)error;
    senders[outcome->step] = outcome->truth != NULL;
    for (int i = 0; i < SENSORS; i++)
        senders[outcome->step] += outcome->reports[i] != NULL;
    ck_assert_int_gt(senders[outcome->step], 0);
    return true;
}

static void hear(uint32_t slot, struct message head)
{
    uint8_t bytes[4 * MESSAGE_HEAD_BYTES];
    struct cursor cursor = cursor_writer(bytes, sizeof bytes);
    message_code(&cursor, &head);
    if (head.type == MESSAGE_REPORT) {
        struct member *member = &coordinator.attendance.members[slot];
        message_code_report(&cursor, &member->last, &member->health, &scenario.model, 1, 2);
    }
    if (head.type == MESSAGE_TRUTH)
        message_code_truth(&cursor, open_steps_truth(&coordinator.open, 0), &scenario);
    machine_receive(machine, slot, bytes, cursor_used(&cursor), now);
    ck_assert_uint_eq(machine->rejected, 0);
    machine_tick(machine, now);
}

static void hear_step(uint32_t slot, uint64_t step)
{
    hear(slot,
         (struct message){.type = slot == PLANT ? MESSAGE_TRUTH : MESSAGE_REPORT, .step = step});
}

/* Everybody answers pings meanwhile. */
static void pass(int64_t time)
{
    for (int64_t end = now + time; now < end;) {
        machine_tick(machine, now += MS);
        for (uint32_t slot = 0; slot <= PLANT; slot++) {
            if (pinged[slot]) {
                pinged[slot] = false;
                hear(slot, (struct message){.type = MESSAGE_PONG});
            }
        }
    }
}

static void join(uint32_t slot)
{
    machine_up(machine, slot, &(struct address){0}, now);
    hear(slot, (struct message){.type = MESSAGE_JOIN, .steps = STEPS});
}

static void create(const char *setting)
{
    load_scenario(&scenario, "test/data/small.json", "plant.steps=200",
                  "network.start_timeout_ms=5000", setting, NULL);
    coordinator_init(&coordinator, &scenario, &design,
                     (struct coordinator_hooks){.record = on_record}, 1);
    machine->port.send = on_send;
}

static void start(const char *setting)
{
    create(setting);
    for (uint32_t slot = 0; slot <= PLANT; slot++) {
        join(slot);
        if (slot < SENSORS)
            hear(slot, (struct message){.type = MESSAGE_READY, .step = 1});
    }
    ck_assert_int_eq(coordinator.phase, PHASE_RUNNING);
}

static void clean_up(void)
{
    coordinator_free(&coordinator);
    scenario_free(&scenario);
}

START_TEST(an_absent_sensor_is_named_and_not_those_that_wait_for_it)
{
    create(NULL);
    join(0);
    join(1);
    join(3);
    pass(5001 * MS);
    ck_assert(machine->finished && machine->status == EXIT_FAILED);
    ck_assert_str_eq(machine->error.text,
                     "still missing after 5 s (network.start_timeout_ms): plantd, sensor-3");
}
END_TEST

START_TEST(a_sensor_that_was_ready_and_left_holds_up_the_start)
{
    create(NULL);
    for (uint32_t slot = 0; slot < SENSORS; slot++) {
        join(slot);
        hear(slot, (struct message){.type = MESSAGE_READY, .step = 1});
    }
    machine_down(machine, 0, now);
    join(PLANT);
    ck_assert_int_eq(coordinator.phase, PHASE_GATHERING);
    ck_assert_int_eq(coordinator.attendance.members[0].presence, PRESENCE_LOST);
}
END_TEST

START_TEST(a_step_closes_without_a_lost_sensor)
{
    start(NULL);
    for (uint32_t slot = 1; slot <= PLANT; slot++)
        hear_step(slot, 1);
    ck_assert_uint_eq(coordinator.closed, 0);
    machine_down(machine, 0, now);
    machine_tick(machine, now);
    ck_assert_int_eq(senders[1], SENSORS);
    ck_assert_int_eq(releases, 2);
}
END_TEST

START_TEST(readings_are_sent_again_after_silence_but_not_while_reports_come)
{
    start(NULL);
    ck_assert_int_eq(releases, 1);
    for (uint32_t slot = 0; slot < SENSORS - 1; slot++) {
        now += 50 * MS;
        hear_step(slot, 1);
    }
    pass(9 * MS);
    ck_assert_int_eq(releases, 1);
    pass(MS);
    ck_assert_int_eq(releases, 2);
}
END_TEST

/* The scenario has four rounds, so only four signs of progress count. */
START_TEST(a_step_times_out_on_lack_of_progress_and_not_on_its_length)
{
    start(NULL);
    hear_step(PLANT, 1);
    for (int sign = 1; sign <= 5; sign++) {
        pass(4000 * MS);
        hear(0, (struct message){.type = MESSAGE_READY, .step = 1});
    }
    pass(999 * MS);
    ck_assert_uint_eq(coordinator.closed, 0);
    pass(MS);
    ck_assert_uint_eq(coordinator.closed, 1);
}
END_TEST

static void run_steps(uint64_t from, uint64_t to, uint32_t first_slot)
{
    for (uint64_t step = from; step <= to; step++) {
        pass(step_clock_time(&coordinator.clock, (double)step + 0.5) - now);
        for (uint32_t slot = first_slot; slot <= PLANT; slot++)
            hear_step(slot, step);
    }
}

/* One second fits among the open steps; ten do not. The sockets are read one after another. */
START_TEST(nobody_is_blamed_for_a_stall_of_coordd)
{
    uint64_t woken = _i ? 103 : 13;
    start("network.period_ms=100");
    run_steps(1, 3, 0);
    now += (int64_t)(woken - 3) * PERIOD;
    machine_tick(machine, now);
    for (uint32_t slot = 0; slot <= PLANT; slot++) {
        for (uint64_t step = 4; step <= woken; step++)
            hear_step(slot, step);
        pass(100 * MS);
    }
    run_steps(woken + 1, woken + 20, 0);
    uint64_t kept_from = _i ? woken - coordinator.open.capacity + 1 : 4;
    for (uint64_t step = 4; step <= woken + 20; step++)
        ck_assert_int_eq(senders[step], step < kept_from ? 0 : SENSORS + 1);
}
END_TEST

START_TEST(a_sensor_that_fell_silent_in_a_stall_is_missed_after_it)
{
    start("network.period_ms=100");
    run_steps(1, 3, 0);
    now += 10 * PERIOD;
    run_steps(4, 40, 1);
    ck_assert_int_eq(senders[10], 0);
    ck_assert_int_eq(senders[30], SENSORS);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, clean_up);
    tcase_add_test(tests, an_absent_sensor_is_named_and_not_those_that_wait_for_it);
    tcase_add_test(tests, a_sensor_that_was_ready_and_left_holds_up_the_start);
    tcase_add_test(tests, a_step_closes_without_a_lost_sensor);
    tcase_add_test(tests, readings_are_sent_again_after_silence_but_not_while_reports_come);
    tcase_add_test(tests, a_step_times_out_on_lack_of_progress_and_not_on_its_length);
    tcase_add_loop_test(tests, nobody_is_blamed_for_a_stall_of_coordd, 0, 2);
    tcase_add_test(tests, a_sensor_that_fell_silent_in_a_stall_is_missed_after_it);
}
