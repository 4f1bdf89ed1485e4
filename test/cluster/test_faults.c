/* Under the launcher: declared faults, and processes that are killed from outside. */
#include <math.h>
#include <signal.h>

#include "test/support/by_hand.h"
#include "test/support/results.h"

/* The simulator's bytes are the cluster's, as test_results.c shows. */
static double clean_error(int from, int to)
{
    run("sensorctl simulate configs/paper.json --out %s", scratch("clean"));
    return mean_worst_error(scratch("clean"), from, to);
}

START_TEST(a_fifth_of_frames_lost_costs_less_than_thirty_percent)
{
    const char *folder = launch("run", "configs/faults/frame-loss.json");
    double ratio = mean_worst_error(folder, 1, 500) / clean_error(1, 500);
    ck_assert_double_gt(ratio, 1.01);
    ck_assert_double_lt(ratio, 1.3);
}
END_TEST

START_TEST(the_error_is_back_fifty_steps_after_a_partition)
{
    const char *folder = launch("run", "configs/faults/partition.json --steps 260");
    ck_assert_double_gt(mean_worst_error(folder, 200, 200), 10 * clean_error(200, 200));
    ck_assert_double_lt(mean_worst_error(folder, 250, 250), 1.1 * clean_error(250, 250));
    ck_assert_double_eq(summary_number(folder, "degraded_steps"), 100);
}
END_TEST

START_TEST(a_crash_and_a_freeze_last_their_steps_and_drag_nobody_back)
{
    const char *folder = launch("run", "configs/faults/crash.json --steps 400");
    const char *episodes = read_file(text("%s/episodes.csv", folder));
    assert_contains(episodes, "absent,16,101,200,100");
    assert_contains(episodes, "absent,22,301,350,50");
    assert_contains(read_file(text("%s/logs/sensor-16.log", folder)), "took the state of step 200");
    /* The initial estimate is 500 away by now. */
    ck_assert_double_lt(mean_worst_error(folder, 201, 201), 2 * clean_error(201, 201));
    ck_assert_double_lt(mean_worst_error(folder, 250, 250), 1.1 * clean_error(250, 250));
    ck_assert_double_lt(mean_worst_error(folder, 400, 400), 1.1 * clean_error(400, 400));
}
END_TEST

START_TEST(the_bound_pauses_for_a_partition_and_detection_comes_back)
{
    const char *folder =
        launch("run", "configs/certified.json --steps 130 --set attacks[0].from=120 --set "
                      "'faults=[{\"kind\":\"partition\",\"sensors\":[1,2,3,4,5,6,7,8,9,10,11,12,13,"
                      "14,15,16,17,18],\"from\":11,\"to\":110}]'");
    struct sheet estimates = read_sheet(folder, "estimates.csv");
    for (size_t row = 0; row < estimates.rows; row++) {
        double step = sheet_cell(&estimates, row, "step");
        if (step < 111 || step > 115)
            ck_assert_int_eq(isnan(sheet_cell(&estimates, row, "bound")) != 0,
                             step >= 11 && step <= 110);
    }
    ck_assert_str_eq(summary_text(folder, "flagged"), "[3,13,28]");
}
END_TEST

#define REAL_TIME "--set network.period_ms=20"

START_TEST(the_run_outlives_a_sensor_killed_or_stopped_from_outside)
{
    const char *folder = scratch("run");
    struct process launcher = start("scripts/run_topology.sh " SMALL " %s --out %s",
                                    _i / 2 ? REAL_TIME " --steps 150" : "--steps 8000", folder);
    await_step(folder, 1);
    kill(pid_of(folder, "sensor-3"), _i % 2 ? SIGSTOP : SIGKILL);
    struct outcome outcome = finish(launcher);
    assert_status(outcome, 0);
    assert_contains(outcome.out, "sensor 3: ");
    assert_contains(summary_text(folder, "lost_sensors"), "3");
    ck_assert_str_eq(summary_text(folder, "flagged"), "[]");
    ck_assert_double_lt(summary_number(folder, "final_max_error"), 1);
    await_exit(pid_of(folder, "sensor-3"));
}
END_TEST

START_TEST(a_silent_plant_gives_prediction_and_a_warning)
{
    const char *folder = scratch("run");
    struct process launcher = start("scripts/run_topology.sh " SMALL " %s --out %s",
                                    _i ? REAL_TIME " --steps 100" : "--steps 8000", folder);
    await_step(folder, 1);
    kill(pid_of(folder, "plantd"), _i ? SIGKILL : SIGSTOP);
    struct outcome outcome = finish(launcher);
    assert_status(outcome, 0);
    assert_contains(outcome.err, "plantd is silent");
    assert_contains(outcome.out, "plantd was silent");
    struct sheet estimates = read_sheet(folder, "estimates.csv");
    size_t last = estimates.rows - 1;
    ck_assert_double_eq(sheet_cell(&estimates, last, "step"), _i ? 100 : 8000);
    ck_assert_double_eq(sheet_cell(&estimates, last, "degraded"), 1);
    ck_assert_double_nan(sheet_cell(&estimates, last, "bound"));
    ck_assert_double_gt(sheet_cell(&estimates, last, "x1"), 15);
}
END_TEST

START_TEST(the_launcher_restarts_a_killed_coordd)
{
    const char *folder = scratch("run");
    struct process launcher = start("scripts/run_topology.sh " SMALL " %s --out %s",
                                    _i ? REAL_TIME " --steps 150" : "--steps 8000", folder);
    await_step(folder, 1);
    kill(pid_of(folder, "coordd"), SIGKILL);
    struct outcome outcome = finish(launcher);
    assert_status(outcome, 0);
    assert_contains(outcome.err, "restarting it");
    ck_assert_str_eq(summary_text(folder, "complete"), "true");
    ck_assert_double_lt(summary_number(folder, "final_max_error"), 1);
}
END_TEST

START_TEST(more_than_s_detected_stops_accusations_and_keeps_saturating)
{
    struct outcome outcome =
        run("scripts/run_topology.sh " SMALL " --out %s --set "
            "'attacks=[{\"kind\":\"bias\",\"value\":1000,\"sensors\":[1,2],\"from\":10},"
            "{\"kind\":\"bias\",\"value\":1e6,\"sensors\":[3],\"from\":20}]'",
            scratch("run"));
    assert_status(outcome, 0);
    assert_contains(outcome.err, "more sensors are detected than filter.max_attacked allows");
    assert_contains(outcome.out, "Guarantee: none");
    ck_assert_str_eq(summary_text(scratch("run"), "flagged"), "[1,2]");
    ck_assert_double_lt(summary_number(scratch("run"), "final_max_error"), 31 * 12 / 4.0 + 10);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_fifth_of_frames_lost_costs_less_than_thirty_percent);
    tcase_add_test(tests, the_error_is_back_fifty_steps_after_a_partition);
    tcase_add_test(tests, a_crash_and_a_freeze_last_their_steps_and_drag_nobody_back);
    tcase_add_test(tests, the_bound_pauses_for_a_partition_and_detection_comes_back);
    tcase_add_loop_test(tests, the_run_outlives_a_sensor_killed_or_stopped_from_outside, 0, 4);
    tcase_add_loop_test(tests, a_silent_plant_gives_prediction_and_a_warning, 0, 2);
    tcase_add_loop_test(tests, the_launcher_restarts_a_killed_coordd, 0, 2);
    tcase_add_test(tests, more_than_s_detected_stops_accusations_and_keeps_saturating);
}
