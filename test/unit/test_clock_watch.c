/* Whose clock is named, and on what evidence. */
#include "common/protocol/clock_watch.h"
#include "test/support/harness.h"

enum { PEERS = 3, PERIOD = 200000, SECOND = 1000000 };

static struct machine machine;
static struct clock_watch watch;
static const char *events;

static void hear(void *context, const struct event *event)
{
    (void)context;
    events = text("%s%s\n", events, event->text);
}

static void ignore(void *context, uint32_t slot, const uint8_t *message, size_t length)
{
    (void)context, (void)slot, (void)message, (void)length;
}

static void boot(void)
{
    machine_init(&machine, NULL, (struct timing){.period = PERIOD}, PEERS, MESSAGE_HEAD_BYTES);
    machine.port.send = ignore;
    machine.listener.hear = hear;
    machine.utc_offset = INT64_C(1800000000) * SECOND;
    for (uint32_t slot = 0; slot < PEERS; slot++)
        machine.peers[slot] =
            (struct peer){.party = slot + 1, .up = true, .time_asked_at = TIME_NEVER};
    watch = (struct clock_watch){0};
    events = "";
}

static void shut_down(void)
{
    machine_free(&machine);
}

/* A question that takes `out` to arrive, and an answer that takes `back`. */
static void compare(uint32_t slot, int64_t error, int64_t out, int64_t back)
{
    machine.now += SECOND;
    machine.peers[slot].time_asked_at = TIME_NEVER;
    clock_watch_tend(&watch, &machine);
    int64_t utc = machine.now + out + machine.utc_offset + error;
    machine.now += out + back;
    clock_watch_hear(&watch, &machine, slot, utc);
}

START_TEST(no_delay_makes_a_sound_clock_look_wrong)
{
    compare(0, 0, 900000, 100);
    compare(0, 0, 100, 900000);
    compare(0, PERIOD / 11, 100, 100);
    ck_assert_str_eq(events, "");
}
END_TEST

START_TEST(a_wrong_clock_is_named_once_until_it_is_right_again)
{
    compare(1, -300000, 1000, 1000);
    compare(1, -300000, 900000, 900000);
    compare(1, -300000, 1000, 1000);
    ck_assert_str_eq(events, "the clock of sensor-2 is at least 299 ms behind this host's\n");
    compare(1, 0, 1000, 1000);
    assert_contains(events, "the clock of sensor-2 agrees");
    ck_assert_int_eq(machine.peers[1].clock_error, 0);
}
END_TEST

START_TEST(a_host_blames_itself_only_when_most_peers_agree_against_it)
{
    compare(0, 500000, 100, 100);
    compare(1, -500000, 100, 100);
    ck_assert(!watch.outvoted);
    compare(2, 500000, 100, 100);
    assert_contains(events, "this host's clock is behind those of 2 of its 3 peers");
}
END_TEST

START_TEST(a_step_of_its_own_clock_is_noticed)
{
    clock_watch_tend(&watch, &machine);
    machine.utc_offset -= 1500000;
    clock_watch_tend(&watch, &machine);
    ck_assert_str_eq(events, "this host's clock has stepped back by 1500 ms\n");
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, boot, shut_down);
    tcase_add_test(tests, no_delay_makes_a_sound_clock_look_wrong);
    tcase_add_test(tests, a_wrong_clock_is_named_once_until_it_is_right_again);
    tcase_add_test(tests, a_host_blames_itself_only_when_most_peers_agree_against_it);
    tcase_add_test(tests, a_step_of_its_own_clock_is_noticed);
}
