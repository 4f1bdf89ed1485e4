/* What one sensord takes: counted, not timed. */
#include <glob.h>

#include "test/support/by_hand.h"

static const char *counter; /* glibc's libmemusage, which counts a program's allocations. */

static long allocations_in(int steps)
{
    struct by_hand cluster = by_hand_prepare(
        text("--steps %d --set 'faults=[{\"kind\":\"drop\",\"probability\":0.1}]'", steps));
    struct process coordd = by_hand_coordd(&cluster);
    await_text(coordd.err, "listening");
    struct process counted =
        start("env LD_PRELOAD=%s sensord %s --id 1 --print", counter, cluster.arguments);
    for (int id = 2; id <= 4; id++)
        by_hand_sensor(&cluster, id);
    await_text(counted.err, "listening");
    ck_assert_str_eq(run("grep Threads /proc/%d/status", counted.pid).out, "Threads:\t1\n");
    start("plantd %s", cluster.arguments);
    struct outcome outcome = finish(counted);
    assert_contains(outcome.err, text("ended after step %d", steps));
    finish(coordd);
    run("rm -r %s %s", cluster.keys, cluster.folder);
    return strtol(run("sed 's/\\x1b\\[[0-9;]*m//g' %s | awk '/(m|re|c)alloc\\|/ { sum += $2 } END "
                      "{ print sum }'",
                      counted.err)
                      .out,
                  NULL, 10);
}

START_TEST(a_sensor_has_one_thread_and_allocates_nothing_in_a_step)
{
    long short_run = allocations_in(5);
    ck_assert_int_gt(short_run, 0);
    ck_assert_int_eq(allocations_in(2000), short_run);
}
END_TEST

void add_tests(TCase *tests)
{
#ifdef __SANITIZE_ADDRESS__
    skip_program("AddressSanitizer has an allocator of its own");
#endif
    glob_t found;
    if (glob("/usr/lib/*/libmemusage.so", 0, NULL, &found) != 0)
        skip_program("there is no libmemusage.so");
    counter = text("%s", found.gl_pathv[0]);
    globfree(&found);
    tcase_add_test(tests, a_sensor_has_one_thread_and_allocates_nothing_in_a_step);
}
