/* When coordd asks for a step's readings again, on a clock that the test sets. */
#include "common/protocol/coordinator.h"
#include "test/support/harness.h"

enum { SENSORS = 4, PLANT = SENSORS };

static int releases;

static void count_releases(void *context, uint32_t slot, const uint8_t *message, size_t length)
{
    (void)context, (void)length;
    releases += slot == PLANT && message[0] == MESSAGE_RELEASE;
}

static void hear(struct machine *machine, uint32_t slot, struct message head, int64_t now)
{
    uint8_t bytes[2 * MESSAGE_HEAD_BYTES];
    struct cursor cursor = cursor_writer(bytes, sizeof bytes);
    struct report report = {
        .estimates = &(double){0}, .readings = &(double){0}, .lost = (uint16_t[2]){0}};
    message_code(&cursor, &head);
    if (head.type == MESSAGE_REPORT)
        message_code_report(&cursor, &report, &(struct health){.link_up = (bool[2]){0}}, 1, 1, 2);
    machine_receive(machine, slot, bytes, cursor_used(&cursor), now);
    ck_assert_uint_eq(machine->rejected, 0);
    machine_tick(machine, now);
}

START_TEST(readings_are_sent_again_after_silence_but_not_while_reports_come)
{
    struct scenario scenario;
    struct design design = {0};
    struct coordinator coordinator;
    struct machine *machine = &coordinator.machine;
    load_scenario(&scenario, "test/data/small.json", NULL);
    coordinator_init(&coordinator, &scenario, &design, (struct coordinator_hooks){0}, 1, false);
    machine->port.send = count_releases;
    for (uint32_t slot = 0; slot <= PLANT; slot++) {
        machine_up(machine, slot, &(struct address){0}, 0);
        hear(machine, slot, (struct message){.type = MESSAGE_JOIN, .steps = 9}, 0);
        if (slot < SENSORS)
            hear(machine, slot, (struct message){.type = MESSAGE_READY, .step = 1}, 0);
    }
    ck_assert_int_eq(releases, 1);

    int64_t now = 0;
    for (uint32_t slot = 0; slot < SENSORS - 1; slot++)
        hear(machine, slot, (struct message){.type = MESSAGE_REPORT, .step = 1}, now += 50000);
    machine_tick(machine, now += 9000);
    ck_assert_int_eq(releases, 1);
    machine_tick(machine, now + 1000);
    ck_assert_int_eq(releases, 2);
    coordinator_free(&coordinator);
    scenario_free(&scenario);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, readings_are_sent_again_after_silence_but_not_while_reports_come);
}
