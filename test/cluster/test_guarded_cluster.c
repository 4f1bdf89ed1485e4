/* The guarded filter on real processes. */
#include <math.h>
#include <signal.h>

#include "test/support/by_hand.h"
#include "test/support/results.h"

#define GUARDED "--set filter.algorithm=guarded --set filter.rounds=null "

START_TEST(through_losses_a_partition_and_restarts_it_equals_the_simulator)
{
    const char *arguments =
        SMALL " " GUARDED
              "--set 'attacks=[{\"kind\":\"bias\",\"value\":9,\"sensors\":[2]}]' --set 'faults=["
              "{\"kind\":\"drop\",\"probability\":0.3,\"to\":10},"
              "{\"kind\":\"partition\",\"sensors\":[1,2],\"from\":15,\"to\":25},"
              "{\"kind\":\"crash\",\"sensors\":[1,2,3,4],\"from\":30,\"to\":34}]'";
    const char *folder = launch("real", arguments);
    assert_same_file(folder, simulate("simulated", arguments), "estimates.csv");
    struct sheet estimates = read_sheet(folder, "estimates.csv");
    ck_assert_uint_eq(estimates.rows, (size_t)4 * 45);
    for (size_t row = 0; row < estimates.rows; row++) {
        if (sheet_cell(&estimates, row, "step") < 35)
            continue;
        ck_assert_double_lt(sheet_cell(&estimates, row, "bound_x1"), 0.5);
        ck_assert_int_eq(sheet_cell(&estimates, row, "convicted") == 1,
                         sheet_cell(&estimates, row, "sensor") == 2);
    }
}
END_TEST

START_TEST(after_every_daemon_is_killed_the_bounds_come_back_and_hold)
{
    struct by_hand cluster =
        by_hand_prepare(GUARDED "--set network.period_ms=20 --set plant.steps=null");
    by_hand_start_all(&cluster);
    await_step(cluster.folder, 20);
    stop(cluster.coordd, SIGKILL);
    stop(cluster.plantd, SIGKILL);
    for (int i = 0; i < 4; i++)
        stop(cluster.sensors[i], SIGKILL);
    long reached = await_step(cluster.folder, 20);
    by_hand_start_all(&cluster);
    await_step(cluster.folder, reached + 50);
    by_hand_stop_all(&cluster);

    struct sheet estimates = read_sheet(cluster.folder, "estimates.csv"),
                 truth = read_sheet(cluster.folder, "truth.csv");
    size_t checked = 0;
    for (size_t row = 0, known = 0; row < estimates.rows; row++) {
        double step = sheet_cell(&estimates, row, "step"),
               bound = sheet_cell(&estimates, row, "bound_x1");
        while (known + 1 < truth.rows && sheet_cell(&truth, known, "step") < step)
            known++;
        if (sheet_cell(&truth, known, "step") != step || isnan(bound))
            continue;
        ck_assert_double_le(
            fabs(sheet_cell(&estimates, row, "x1") - sheet_cell(&truth, known, "x1")), bound);
        checked += step > (double)reached;
    }
    ck_assert_uint_gt(checked, 20);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, through_losses_a_partition_and_restarts_it_equals_the_simulator);
    tcase_add_test(tests, after_every_daemon_is_killed_the_bounds_come_back_and_hold);
}
