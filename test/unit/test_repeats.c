/* How a log backs off. */
#include <stdio.h>

#include "common/base/repeats.h"
#include "test/support/harness.h"

static const int64_t second = 1000000;

START_TEST(a_day_of_one_complaint_is_a_few_lines_that_count_the_rest)
{
    static struct repeats repeats;
    int lines = 0, told = 0, last = 0;
    for (int now = 1; now <= 86400; now++) {
        char message[80];
        snprintf(message, sizeof message, "sensor-3 has not answered for %d ms", now);
        struct repeat_verdict verdict = repeats_judge(&repeats, message, now * second);
        lines += verdict.passes;
        told += verdict.passes + (int)verdict.held;
        last = verdict.passes ? now : last;
    }
    /* Five at once, twelve while the pause doubles, and then one an hour. */
    ck_assert_int_eq(lines, 5 + 12 + 22);
    ck_assert_int_eq(told, last);
}
END_TEST

START_TEST(another_sensor_or_a_quiet_spell_makes_it_news)
{
    static struct repeats repeats;
    for (int i = 1; i <= 20; i++) {
        struct repeat_verdict verdict = repeats_judge(&repeats, "lost sensor-13", second);
        ck_assert_int_eq(verdict.passes, i <= REPEATS_FREE);
        ck_assert_int_eq(verdict.is_last_free, i == REPEATS_FREE);
    }
    ck_assert(repeats_judge(&repeats, "lost sensor-14", second).passes);
    ck_assert_uint_eq(repeats_judge(&repeats, "lost sensor-13", 700 * second).held, 15);
    ck_assert(repeats_judge(&repeats, "lost sensor-13", 700 * second).passes);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_day_of_one_complaint_is_a_few_lines_that_count_the_rest);
    tcase_add_test(tests, another_sensor_or_a_quiet_spell_makes_it_news);
}
