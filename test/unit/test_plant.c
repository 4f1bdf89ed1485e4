/* The simulated plant's inputs and noise, and what the filters make of them. */
#include <math.h>

#include "common/base/memory.h"
#include "common/filter/table.h"
#include "common/plant/source.h"
#include "test/support/results.h"

#define TANK "configs/plants/quadruple-tank.json"
#define REACTOR "configs/plants/batch-reactor.json"
#define TRACKING "configs/plants/tracking.json"

static void advance(struct source *source)
{
    struct error error;
    ck_assert(source_next(source, &error));
}

START_TEST(inputs_add_up_and_act_one_step_later)
{
    struct scenario scenario;
    load_scenario(
        &scenario,
        scratch_file("s.json",
                     "{\"system\": {\"A\": [[0.5]], \"B\": [[1, 10]], "
                     "\"process_noise_bound\": 0, \"sensor_noise_bound\": 0, "
                     "\"initial_error_bound\": 9}, \"sensors\": [{\"id\": 1, \"C\": [2], "
                     "\"offset\": 7, \"every\": 2}], \"filter\": {\"beta\": 1, \"rounds\": "
                     "0, \"max_attacked\": 0, \"initial_estimate\": [0]}, \"plant\": "
                     "{\"initial_state\": [8], \"inputs\": [{\"kind\": \"constant\", "
                     "\"value\": [1, 0]}, {\"kind\": \"step\", \"input\": \"u1\", "
                     "\"value\": 2, \"from\": 2, \"to\": 2}, {\"kind\": \"sine\", "
                     "\"input\": \"u2\", \"value\": 3, \"period\": 4}, {\"kind\": "
                     "\"feedback\", \"K\": [[0.5], [0]], \"reference\": [1], "
                     "\"from\": 3}]}}"),
        NULL);
    static const struct {
        double x, u1, u2;
    } expected[] = {{4, 1, 3}, {33, 3, 0}, {19.5, -8.25, -3}, {-28.5, 15.75, 0}};
    struct source source;
    source_init(&source, &scenario, NULL);
    source_reset(&source, 1);
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        advance(&source);
        assert_near(source.truth.state[0], expected[i].x, 1e-13);
        assert_near(source.truth.inputs[0], expected[i].u1, 1e-13);
        assert_near(source.truth.inputs[1], expected[i].u2, 1e-13);
        if (i % 2)
            assert_near(source.truth.readings[0], 2 * expected[i].x + 7, 1e-13);
        else
            ck_assert(isnan(source.truth.readings[0]));
    }
    source_free(&source);
    scenario_free(&scenario);
}
END_TEST

START_TEST(gaussian_noise_has_the_covariance_that_is_declared)
{
    enum { STEPS = 20000 };
    struct scenario scenario;
    load_scenario(&scenario, "configs/certified.json", "system.A=[[0,0],[0,0]]", "attacks=null",
                  "system.Q=[[4,-2],[-2,1]]", "sensors[0].C=[[1,0],[0,1]]",
                  "sensors[0].R=[[1,1],[1,9]]", "plant.process_noise=null",
                  "plant.sensor_noise=null", NULL);
    struct source source;
    source_init(&source, &scenario, NULL);
    source_reset(&source, 1);
    double ww = 0, vv[3] = {0}, beyond_two_deviations = 0;
    for (int step = 0; step < STEPS; step++) {
        advance(&source);
        const double *w = source.truth.state, *y = source.truth.readings;
        assert_near(w[0], -2 * w[1], 1e-12); /* Q is singular. */
        ww += w[0] * w[0] / STEPS;
        beyond_two_deviations += (fabs(w[1]) > 2) / (double)STEPS;
        vv[0] += (y[0] - w[0]) * (y[0] - w[0]) / STEPS;
        vv[1] += (y[0] - w[0]) * (y[1] - w[1]) / STEPS;
        vv[2] += (y[1] - w[1]) * (y[1] - w[1]) / STEPS;
    }
    /* Each tolerance is four or five standard errors. */
    ck_assert_double_eq_tol(ww, 4, 0.2);
    ck_assert_double_eq_tol(beyond_two_deviations, 0.0455, 0.007);
    ck_assert_double_eq_tol(vv[0], 1, 0.05);
    ck_assert_double_eq_tol(vv[1], 1, 0.1);
    ck_assert_double_eq_tol(vv[2], 9, 0.45);
    source_free(&source);
    scenario_free(&scenario);
}
END_TEST

static double error_at(const struct sheet *estimates, const struct sheet *truth, size_t row,
                       const char *state)
{
    size_t step = (size_t)sheet_cell(estimates, row, "step");
    return sheet_cell(estimates, row, state) - sheet_cell(truth, step - 1, state);
}

/* The plant is linear, so a filter that uses inputs and offsets rightly errs just as without them.
 */
START_TEST(inputs_and_offsets_leave_every_filters_error_unchanged)
{
    const char *both = text(TANK " --steps 130 --set filter.algorithm=%s --set "
                                 "'sensors[10]={\"id\":11}' --set 'edges[20]=[1,11]' --set "
                                 "'edges[21]=[6,11]' --set sensors[4].trusted=true",
                            filter_table[_i]->name);
    const char *driven = simulate("driven", both);
    const char *left =
        simulate("left", text("%s --set plant.inputs=null --set sensors[2].offset=-40", both));
    struct sheet a = read_sheet(driven, "estimates.csv"), a_truth = read_sheet(driven, "truth.csv");
    struct sheet b = read_sheet(left, "estimates.csv"), b_truth = read_sheet(left, "truth.csv");
    ck_assert_double_gt(sheet_cell(&a_truth, 129, "x1") - sheet_cell(&b_truth, 129, "x1"), 3);
    for (size_t row = a.rows - 11; row < a.rows; row++) {
        assert_near(error_at(&a, &a_truth, row, "x1"), error_at(&b, &b_truth, row, "x1"), 1e-6);
        assert_near(error_at(&a, &a_truth, row, "x4"), error_at(&b, &b_truth, row, "x4"), 1e-6);
    }
    /* The last row is the relay's. It has never had a reading, and started 1.5 away. */
    ck_assert_double_lt(fabs(error_at(&b, &b_truth, b.rows - 1, "x2")), 0.3);
}
END_TEST

/* A cart whose position is in `unit`s to the metre, seen by coarse and by fine sensors. */
static const char *cart(double unit, double reading_unit)
{
    const char *sensors = "";
    for (int id = 1; id <= 6; id++)
        sensors = text("%s{\"id\": %d, \"C\": [%g, 0], \"noise_bound\": %g}, ", sensors, id,
                       reading_unit / unit, (id % 2 ? 0.5 : 0.02) * reading_unit);
    return scratch_file(
        "cart.json",
        text(
            "{\"system\": {\"A\": [[1, %g], [0, 1]], \"B\": [0, 0.1], \"process_noise_bound\": "
            "[%g, 0.02], \"initial_error_bound\": [%g, 3]}, \"sensors\": [%s{\"id\": 7, \"C\": "
            "[0, 1], \"noise_bound\": 0.1}], \"edges\": [[1, 2], [2, 3], [3, 4], [4, 5], [5, 6], "
            "[6, 7], [7, 1]], \"filter\": {\"algorithm\": \"guarded\", \"max_attacked\": 1, "
            "\"initial_estimate\": [0, 0]}, \"plant\": {\"initial_state\": [%g, 1], \"steps\": 80, "
            "\"process_noise\": \"declared\", \"sensor_noise\": \"declared\", \"inputs\": "
            "[{\"kind\": \"sine\", \"value\": 1, \"period\": 30}]}, \"attacks\": [{\"kind\": "
            "\"ramp\", \"value\": %g, \"sensors\": [2], \"from\": 30}]}",
            0.1 * unit, 0.01 * unit, 10 * unit, sensors, 4 * unit, 0.02 * reading_unit));
}

START_TEST(a_change_of_units_changes_nothing_but_the_units)
{
    static const double units[][2] = {{1e3, 1}, {1, 1e3}, {1e-3, 1e6}, {1e6, 1e6}};
    double unit = units[_i][0];
    struct sheet metres = read_sheet(simulate("metres", cart(1, 1)), "estimates.csv");
    struct sheet other = read_sheet(simulate("other", cart(unit, units[_i][1])), "estimates.csv");
    static const struct {
        const char *name;
        bool scales;
    } columns[] = {{"x1", true},        {"x2", false},      {"bound_x1", true},
                   {"bound_x2", false}, {"flagged", false}, {"convicted", false}};
    ck_assert_double_eq(sheet_cell(&metres, metres.rows - 6, "convicted"), 1);
    for (size_t row = 0; row < metres.rows; row++) {
        for (size_t i = 0; i < COUNT_OF(columns); i++) {
            double expected = sheet_cell(&metres, row, columns[i].name);
            double got = sheet_cell(&other, row, columns[i].name) / (columns[i].scales ? unit : 1);
            ck_assert_msg(is_near(got, expected, 1e-5) || (isnan(got) && isnan(expected)),
                          "row %zu, %s: %.9g, not %.9g", row, columns[i].name, got, expected);
        }
    }
}
END_TEST

/* With one sensor the bound is tight, so its misses come close to the risk and can be counted. */
START_TEST(the_gaussian_bound_misses_no_more_often_than_its_risk)
{
    const char *scenario = scratch_file(
        "s.json", "{\"system\": {\"A\": [[0.5]], \"Q\": 1, \"initial_error_bound\": 1}, "
                  "\"sensors\": [{\"id\": 1, \"C\": [1], \"R\": 1}], \"filter\": {\"algorithm\": "
                  "\"guarded\", \"risk\": 0.2, \"max_attacked\": 0, \"initial_estimate\": [0]}, "
                  "\"plant\": {\"initial_state\": [0], \"steps\": 5000}}");
    const char *folder = simulate("run", _i ? TRACKING " --set filter.risk=0.2" : scenario);
    struct sheet estimates = read_sheet(folder, "estimates.csv");
    struct sheet truth = read_sheet(folder, "truth.csv");
    double bounded = 0, missed = 0;
    for (size_t row = 0; row < estimates.rows; row++) {
        double bound = sheet_cell(&estimates, row, "bound_x1");
        bounded += !isnan(bound);
        missed += fabs(error_at(&estimates, &truth, row, "x1")) > bound;
    }
    ck_assert_double_gt(bounded, 0.75 * (double)estimates.rows);
    ck_assert_double_le(missed / bounded, 0.22);
    if (_i == 0)
        ck_assert_double_gt(missed / bounded, 0.02);
}
END_TEST

START_TEST(the_papers_filters_claim_no_bound_under_gaussian_noise)
{
    assert_status(run("sensorctl check configs/certified.json"), 0);
    const char *gaussian = "configs/certified.json --set sensors[0].R=1e-12 --set "
                           "plant.sensor_noise=declared";
    struct outcome checked = run("sensorctl check %s", gaussian);
    assert_status(checked, 3);
    assert_contains(checked.out, "Gaussian");
    struct sheet estimates =
        read_sheet(simulate("run", text("%s --steps 2", gaussian)), "estimates.csv");
    ck_assert(isnan(sheet_cell(&estimates, 0, "bound")));
}
END_TEST

START_TEST(a_replay_of_a_runs_readings_repeats_it)
{
    static const char *const scenarios[] = {TANK, REACTOR, TRACKING};
    const char *arguments = text("%s --steps 60 --set attacks=null", scenarios[_i]);
    const char *first = simulate("first", arguments);
    const char *again = simulate("again", text("%s --replay %s/readings.csv", arguments, first));
    assert_same_file(first, again, "estimates.csv");
    assert_same_file(first, again, "readings.csv");
}
END_TEST

START_TEST(a_missing_input_is_held_and_convicts_nobody)
{
    const char *first = simulate("first", TANK " --steps 99 --set plant.inputs[0].value=30");
    /* The pump is switched on in step 50, unseen until step 55. */
    assert_status(run("sed -E '51,55s/,30,0$/,,0/' %s/readings.csv >%s", first, scratch("gap.csv")),
                  0);
    const char *folder = simulate("gap", text(TANK " --replay %s", scratch("gap.csv")));
    struct sheet estimates = read_sheet(folder, "estimates.csv"),
                 truth = read_sheet(first, "truth.csv");
    for (size_t row = 0; row < estimates.rows; row++) {
        ck_assert_double_eq(sheet_cell(&estimates, row, "convicted"), 0);
        for (int j = 1; j <= 4; j++)
            ck_assert(!(fabs(error_at(&estimates, &truth, row, text("x%d", j))) >
                        sheet_cell(&estimates, row, text("bound_x%d", j))));
    }
    ck_assert(isnan(sheet_cell(&estimates, 52 * 10UL, "bound")));
    ck_assert(isfinite(sheet_cell(&estimates, estimates.rows - 1, "bound")));

    struct outcome refused =
        run("cut -d, -f1-12 %s >%s && sensorctl simulate " TANK " --replay %s --out %s",
            scratch("gap.csv"), scratch("cut.csv"), scratch("cut.csv"), scratch("cut"));
    assert_status(refused, 2);
    assert_contains(refused.err, "pump2");
}
END_TEST

static const struct {
    const char *set, *message;
    int status;
} complaints[] = {
    {"sensors[3].noise={\"uniform\":[-1,1]}", "the sensor noise can reach 1", 0},
    {"plant.process_noise={\"gaussian\":0.001}", "h1: the process noise can reach inf", 0},
    {"system.initial_error_bound=[4,1,4,4]", "h2: the initial error is 1.5", 0},
    {"sensors[0].trusted=true", "sensor 1, which is trusted never to lie", 0},
    {"system.continuous=null", "looks like a continuous-time matrix", 0},
    {"plant.inputs[0].input=pump3", "plant.inputs[0].input: no input is called \"pump3\"", 2},
    {"plant.inputs[0].period=3", "plant.inputs[0].period: means nothing to \"step\"", 2},
    {"plant.inputs[0]={\"kind\":\"feedback\",\"K\":[[1,2,3,4]]}", "K: has 1 rows, but must have 2",
     2},
    {"system.inputs[1]=level1a", "system.inputs: \"level1a\" is a sensor's name too", 2},
    {"network={\"readings\":\"local\",\"period_ms\":9}", "network.inputs_from: is missing", 2},
};

START_TEST(a_plant_that_breaks_the_assumptions_or_the_format_is_named)
{
    struct outcome outcome = run("sensorctl simulate " TANK " --steps 2 --set '%s' --out %s",
                                 complaints[_i].set, scratch("run"));
    assert_status(outcome, complaints[_i].status);
    assert_contains(outcome.err, complaints[_i].message);
}
END_TEST

void add_tests(TCase *tests)
{
    int filters = 0;
    while (filter_table[filters])
        filters++;
    tcase_add_test(tests, inputs_add_up_and_act_one_step_later);
    tcase_add_test(tests, gaussian_noise_has_the_covariance_that_is_declared);
    tcase_add_loop_test(tests, inputs_and_offsets_leave_every_filters_error_unchanged, 0, filters);
    tcase_add_loop_test(tests, a_change_of_units_changes_nothing_but_the_units, 0, 4);
    tcase_add_loop_test(tests, the_gaussian_bound_misses_no_more_often_than_its_risk, 0, 2);
    tcase_add_test(tests, the_papers_filters_claim_no_bound_under_gaussian_noise);
    tcase_add_loop_test(tests, a_replay_of_a_runs_readings_repeats_it, 0, 3);
    tcase_add_test(tests, a_missing_input_is_held_and_convicts_nobody);
    tcase_add_loop_test(tests, a_plant_that_breaks_the_assumptions_or_the_format_is_named, 0,
                        COUNT_OF(complaints));
}
