/* sensorctl simulate: the filters against an independent model, and the files of a run. */
#include <math.h>

#include "common/base/memory.h"
#include "test/support/results.h"
#include "test/support/vectors.h"

START_TEST(matches_the_vector)
{
    const char *data = text("test/data/vectors/%s", vectors[_i]);
    assert_matches_vector(
        simulate("run", text("%s/scenario.json --replay %s/readings.csv", data, data)),
        vectors[_i]);
}
END_TEST

START_TEST(a_run_replays_to_the_same_bytes_whatever_its_sensors_are_called)
{
    const char *sets = "configs/paper-detection.json --steps 40 --set 'sensors[0].name==1+1' "
                       "--set 'sensors[1].name=a,\"b\"' --set 'sensors[2].C=[[0,2],[1,1]]'";
    const char *first = simulate("first", sets);
    const char *again =
        simulate("again", text("%s --set attacks=null --replay %s/readings.csv", sets, first));
    assert_same_file(first, again, "estimates.csv");
    assert_same_file(first, again, "readings.csv");
    assert_contains(read_file(text("%s/readings.csv", first)),
                    "step,\"'=1+1\",\"a,\"\"b\"\"\",3.1,3.2,4,");
}
END_TEST

START_TEST(the_seed_fixes_the_plant_on_every_machine)
{
    const char *one = simulate("one", "configs/paper.json --steps 2");
    ck_assert_str_eq(read_file(text("%s/truth.csv", one)),
                     "step,x1,x2\n1,27.502900259362171,25.004907721186314\n2,30.008614507237965,25."
                     "00613300625583\n");
    const char *two = simulate("two", "configs/paper.json --steps 2 --seed 2");
    ck_assert_str_ne(read_file(text("%s/truth.csv", one)), read_file(text("%s/truth.csv", two)));
}
END_TEST

START_TEST(no_reading_makes_algorithm_1_non_finite)
{
    const char *scenario = scratch_file(
        "three.json", "{\"system\": {\"A\": [[1]], \"process_noise_bound\": 1, "
                      "\"sensor_noise_bound\": 1, \"initial_error_bound\": 1},"
                      "\"sensors\": [{\"id\": 1, \"C\": [0.001]}], \"filter\": {\"beta\": 2, "
                      "\"rounds\": 0, \"max_attacked\": 0, \"initial_estimate\": [0]}}");
    const char *readings =
        scratch_file("odd.csv", "t,1\n1,nan\n2,inf\n3,-inf\n4,1e308\n5,\n6,-1e308\n7,0\n");
    struct sheet estimates =
        read_sheet(simulate("run", text("%s --replay %s", scenario, readings)), "estimates.csv");
    const double expected[] = {0, 0, 0, 2, 2, 0, 0};
    ck_assert_uint_eq(estimates.rows, COUNT_OF(expected));
    for (size_t row = 0; row < estimates.rows; row++)
        ck_assert_double_eq(sheet_cell(&estimates, row, "x1"), expected[row]);
}
END_TEST

static const struct {
    const char *set, *warning;
} excesses[] = {
    {"system.process_noise_bound=0.014", "exceeds system.process_noise_bound"},
    {"system.sensor_noise_bound=0.009", "exceeds system.sensor_noise_bound"},
    {"filter.initial_estimate=[-20,0]", "exceeds system.initial_error_bound"},
    {"attacks[0].sensors[3]=1",
     "4 sensors are attacked at step 50, which exceeds filter.max_attacked"},
    {"attacks[0]={\"kind\":\"bias\",\"value\":1,\"count\":2,\"every\":5}",
     "one fixed attacked set"},
};

START_TEST(a_broken_assumption_is_warned_of_and_leaves_no_bound)
{
    struct outcome outcome =
        run("sensorctl simulate configs/certified.json --steps 60 --set '%s' --out %s",
            excesses[_i].set, scratch("run"));
    assert_status(outcome, 0);
    assert_contains(outcome.err, excesses[_i].warning);
    assert_contains(outcome.out, "Guarantee: none");
    struct sheet estimates = read_sheet(scratch("run"), "estimates.csv");
    ck_assert_double_nan(sheet_cell(&estimates, estimates.rows - 1, "bound"));
}
END_TEST

START_TEST(the_certified_scenario_is_bounded_throughout_and_warns_of_nothing)
{
    struct outcome outcome =
        run("sensorctl simulate configs/certified.json --out %s", scratch("run"));
    ck_assert_str_eq(outcome.err, "");
    assert_contains(outcome.out, "the bound applies in 500 of 500 steps");
    assert_contains(outcome.out, "sensor 13: steps 50–500");
}
END_TEST

START_TEST(an_earlier_run_is_not_overwritten)
{
    const char *folder = simulate("run", "configs/paper.json --steps 3");
    struct outcome again = run("sensorctl simulate configs/paper.json --out %s", folder);
    assert_status(again, 2);
    assert_contains(again.err, "is not empty");
    ck_assert_double_eq(summary_number(folder, "steps"), 3);
}
END_TEST

START_TEST(a_full_disk_is_a_clear_error_and_leaves_whole_rows)
{
    struct outcome outcome =
        run("ulimit -f 1000; sensorctl simulate configs/paper.json --out %s", scratch("run"));
    assert_status(outcome, 1);
    assert_contains(outcome.err, "estimates.csv: cannot write: File too large");
    ck_assert_uint_gt(read_sheet(scratch("run"), "estimates.csv").rows, 0);
}
END_TEST

START_TEST(rotation_bounds_the_files_and_keeps_the_newest_rows)
{
    const char *folder =
        simulate("run", "configs/paper.json --set recording.max_mb=0.05 --set recording.keep=2");
    ck_assert_str_eq(run("cd %s; ls estimates*; find . -size +50000c", folder).out,
                     "estimates.1.csv\nestimates.2.csv\nestimates.csv\n");
    struct sheet newest = read_sheet(folder, "estimates.csv"),
                 older = read_sheet(folder, "estimates.1.csv");
    ck_assert_double_eq(sheet_cell(&newest, newest.rows - 1, "step"), 500);
    ck_assert_double_eq(sheet_cell(&newest, 0, "step"),
                        sheet_cell(&older, older.rows - 1, "step") + 1);
}
END_TEST

START_TEST(the_baselines_track_an_honest_network_and_diverge_under_attack)
{
    const char *sets = text("configs/paper.json --set filter.algorithm=%s", _i ? "lfre" : "sgcf");
    ck_assert_double_lt(
        mean_worst_error(simulate("honest", text("%s --set attacks=null", sets)), 400, 500), 0.1);
    ck_assert_double_gt(mean_worst_error(simulate("attacked", sets), 400, 500), 100);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, matches_the_vector, 0, COUNT_OF(vectors));
    tcase_add_test(tests, a_run_replays_to_the_same_bytes_whatever_its_sensors_are_called);
    tcase_add_test(tests, the_seed_fixes_the_plant_on_every_machine);
    tcase_add_test(tests, no_reading_makes_algorithm_1_non_finite);
    tcase_add_loop_test(tests, a_broken_assumption_is_warned_of_and_leaves_no_bound, 0,
                        COUNT_OF(excesses));
    tcase_add_test(tests, the_certified_scenario_is_bounded_throughout_and_warns_of_nothing);
    tcase_add_test(tests, an_earlier_run_is_not_overwritten);
    tcase_add_test(tests, a_full_disk_is_a_clear_error_and_leaves_whole_rows);
    tcase_add_test(tests, rotation_bounds_the_files_and_keeps_the_newest_rows);
    tcase_add_loop_test(tests, the_baselines_track_an_honest_network_and_diverge_under_attack, 0,
                        2);
}
