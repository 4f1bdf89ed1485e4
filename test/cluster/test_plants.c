/* Plants with inputs, on real processes. */
#include <math.h>
#include <signal.h>

#include "test/support/by_hand.h"
#include "test/support/results.h"

#define REACTOR "configs/plants/batch-reactor.json"
enum { STATES = 4, FIRST_JUDGED = 121, STEPS = 300 };

/* A central Kalman filter, written here so that it shares nothing with the filter that it judges.
 */
struct kalman {
    double x[STATES], P[STATES][STATES];
};

/* Uniform noise within ±b has the variance b²/3. */
static void predict(struct kalman *filter, const struct model *model, const double *inputs)
{
    struct kalman next = {0};
    for (size_t i = 0; i < STATES; i++) {
        for (size_t k = 0; k < model->inputs; k++)
            next.x[i] += model->B[i * model->inputs + k] * inputs[k];
        next.P[i][i] = pow(model->process_limits[i], 2) / 3;
        for (size_t j = 0; j < STATES; j++) {
            next.x[i] += model->A[i * STATES + j] * filter->x[j];
            for (size_t k = 0; k < STATES; k++)
                for (size_t l = 0; l < STATES; l++)
                    next.P[i][j] +=
                        model->A[i * STATES + k] * filter->P[k][l] * model->A[j * STATES + l];
        }
    }
    *filter = next;
}

static void correct(struct kalman *filter, const struct model *model, size_t node, double reading)
{
    const double *C = model->raw_C + node * STATES;
    double PC[STATES] = {0}, variance = pow(model->noise_bound[node], 2) / 3;
    double innovation = reading - model->offset[node];
    for (size_t i = 0; i < STATES; i++) {
        for (size_t j = 0; j < STATES; j++)
            PC[i] += filter->P[i][j] * C[j];
        variance += C[i] * PC[i];
        innovation -= C[i] * filter->x[i];
    }
    for (size_t i = 0; i < STATES; i++) {
        filter->x[i] += PC[i] * innovation / variance;
        for (size_t j = 0; j < STATES; j++)
            filter->P[i][j] -= PC[i] * PC[j] / variance;
    }
}

/* Its mean error on the run's own readings and inputs, when it is told who lies. */
static double oracle_error(const char *folder)
{
    struct scenario scenario;
    load_scenario(&scenario, text("%s/scenario.json", folder), NULL);
    const struct model *model = &scenario.model;
    struct sheet readings = read_sheet(folder, "readings.csv");
    struct sheet truth = read_sheet(folder, "truth.csv");
    struct kalman filter = {0};
    for (size_t i = 0; i < STATES; i++)
        filter.P[i][i] = pow(model->initial_error_bound, 2) / STATES;
    double sum = 0;
    const double *inputs = (double[]){0, 0};
    for (size_t step = 1; step <= STEPS; step++) {
        const double *row = readings.cells + (step - 1) * readings.columns + 1;
        predict(&filter, model, inputs);
        for (uint32_t i = 0; i < model->sensor_count; i++)
            if (step < scenario.attacks->from || !sensor_set_has(&scenario.attacks->sensors, i))
                correct(&filter, model, i, row[i]);
        inputs = row + model->sensor_count;
        double error = 0;
        for (size_t j = 0; j < STATES; j++)
            error = hypot(error, filter.x[j] - truth.cells[(step - 1) * truth.columns + 1 + j]);
        sum += step >= FIRST_JUDGED ? error : 0;
    }
    scenario_free(&scenario);
    return sum / (STEPS - FIRST_JUDGED + 1);
}

START_TEST(under_attack_the_cluster_is_as_good_as_an_oracle)
{
    const char *arguments =
        text("%s --steps %d", _i ? REACTOR : "configs/plants/quadruple-tank.json", STEPS);
    const char *folder = launch("run", arguments), *simulated = simulate("simulated", arguments);
    double ratio = mean_worst_error(folder, FIRST_JUDGED, STEPS) / oracle_error(folder);
    ck_assert_double_le(ratio, 1.2);
    ck_assert_double_ge(ratio, 0.8);
    assert_same_file(folder, simulated, "estimates.csv");
    assert_same_file(folder, simulated, "readings.csv");
}
END_TEST

static const char *const variations[] = {
    "configs/plants/tracking.json",
    "configs/plants/tracking.json --set filter.algorithm=lfre",
    REACTOR " --set filter.algorithm=adaptive --set network.readings=unicast --set "
            "'faults=[{\"kind\":\"lost_reading\",\"probability\":0.1}]'",
    REACTOR " --set filter.algorithm=detection --set attacks[0].kind=stealthy --set "
            "attacks[0].from=5",
};

START_TEST(the_cluster_and_the_simulator_agree)
{
    const char *arguments = text("%s --steps 30", variations[_i]);
    const char *folder = launch("run", arguments), *simulated = simulate("simulated", arguments);
    assert_same_file(folder, simulated, "estimates.csv");
    assert_same_file(folder, simulated, "readings.csv");
}
END_TEST

/* Whatever reaches the plant late, the files hold the inputs that it really applied. */
START_TEST(a_closed_loop_in_real_time_records_what_was_applied)
{
    const char *folder = launch("run", REACTOR " --steps 40 --set network.period_ms=10 --set "
                                               "plant.process_noise=null");
    struct scenario scenario;
    load_scenario(&scenario, REACTOR, NULL);
    struct sheet readings = read_sheet(folder, "readings.csv");
    struct sheet truth = read_sheet(folder, "truth.csv");
    int compared = 0;
    for (size_t row = 0; row + 1 < truth.rows; row++) {
        size_t step = (size_t)sheet_cell(&truth, row, "step");
        double next = scenario.model.B[2] * sheet_cell(&readings, step - 1, "u1") +
                      scenario.model.B[3] * sheet_cell(&readings, step - 1, "u2");
        for (size_t j = 0; j < STATES; j++)
            next += scenario.model.A[STATES + j] * truth.cells[row * truth.columns + 1 + j];
        if (isnan(next))
            continue;
        assert_near(sheet_cell(&truth, row + 1, "x2"), next, 1e-12);
        compared += sheet_cell(&readings, step - 1, "u1") != 0;
    }
    ck_assert_int_gt(compared, 0);
    scenario_free(&scenario);
}
END_TEST

/*
 * A line of four, with x(t) = u(t − 1) and no rounds. Only the far end measures, and its device is
 * silent, so its estimate can follow the inputs only if the two relays between pass them on.
 */
START_TEST(one_daemon_reads_the_inputs_and_the_others_pass_them_on)
{
    struct by_hand cluster = by_hand_prepare(
        "--set 'system.A=[[0]]' --set 'system.B=[1]' --set system.continuous=false --set "
        "'sensors=[{\"id\":1},{\"id\":2},{\"id\":3},{\"id\":4,\"C\":[1]}]' --set "
        "'edges=[[1,2],[2,3],[3,4]]' --set attacks=null --set plant=null --set "
        "'filter={\"beta\":1,\"rounds\":0,\"max_attacked\":0,\"initial_estimate\":[0]}' --set "
        "network.readings=local --set network.period_ms=40 --set network.inputs_from=1");
    assert_status(run("seq 101 130 >%s", scratch("inputs")), 0);
    cluster.coordd = by_hand_coordd(&cluster);
    cluster.sensors[0] =
        start("sensord %s --id 1 --input %s", cluster.arguments, scratch("inputs"));
    for (int id = 2; id <= 4; id++)
        cluster.sensors[id - 1] = by_hand_sensor(&cluster, id);
    await_step(cluster.folder, 34);
    await_text(cluster.sensors[3].err, "no inputs from sensor-1");
    for (int i = 0; i < 4; i++)
        assert_status(stop(cluster.sensors[i], SIGTERM), 0);
    assert_status(stop(cluster.coordd, SIGTERM), 0);

    struct sheet estimates = read_sheet(cluster.folder, "estimates.csv");
    struct sheet readings = read_sheet(cluster.folder, "readings.csv");
    ck_assert_str_eq(readings.header, ",step,4,u1,");
    int in_time = 0;
    for (size_t row = 0; row < estimates.rows; row++) {
        size_t step = (size_t)sheet_cell(&estimates, row, "step");
        double estimate = sheet_cell(&estimates, row, "x1");
        if (step == 1 || sheet_cell(&estimates, row, "sensor") != 4)
            continue;
        /* On a busy machine one may be late. Then an earlier one is held, never a later one. */
        ck_assert(!(estimate > sheet_cell(&readings, step - 2, "u1")));
        in_time += estimate == sheet_cell(&readings, step - 2, "u1");
    }
    ck_assert_int_ge(in_time, 5);
}
END_TEST

START_TEST(a_plant_that_restarts_in_closed_loop_goes_on_and_says_that_it_jumped)
{
    struct by_hand cluster = by_hand_prepare(
        "--set 'system.A=[[1.05]]' --set 'system.B=[1]' --set filter.algorithm=guarded --set "
        "'plant.inputs=[{\"kind\":\"feedback\",\"K\":[[0.5]],\"reference\":[20],\"sensor\":1}]' "
        "--set network.period_ms=10 --set plant.steps=null");
    by_hand_start_all(&cluster);
    await_step(cluster.folder, 30);
    stop(cluster.plantd, SIGKILL);
    cluster.plantd = start("plantd %s", cluster.arguments);
    await_text(cluster.plantd.err, "joining a closed loop");
    await_step(cluster.folder, await_step(cluster.folder, 1) + 60);
    by_hand_stop_all(&cluster);

    /* Left alone the plant grows by 5% a step. The loop holds it where 0.05·x = 0.5·(x − 20). */
    struct sheet truth = read_sheet(cluster.folder, "truth.csv");
    ck_assert_double_eq_tol(sheet_cell(&truth, truth.rows - 1, "x1"), 22.2, 2);
    ck_assert_double_lt(summary_number(cluster.folder, "final_max_error"), 1);
    ck_assert_double_gt(summary_number(cluster.folder, "assumptions_broken_at"), 30);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, under_attack_the_cluster_is_as_good_as_an_oracle, 0, 2);
    tcase_add_loop_test(tests, the_cluster_and_the_simulator_agree, 0,
                        sizeof variations / sizeof *variations);
    tcase_add_test(tests, a_closed_loop_in_real_time_records_what_was_applied);
    tcase_add_test(tests, one_daemon_reads_the_inputs_and_the_others_pass_them_on);
    tcase_add_test(tests, a_plant_that_restarts_in_closed_loop_goes_on_and_says_that_it_jumped);
}
