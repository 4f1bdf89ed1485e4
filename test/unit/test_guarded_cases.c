/* The guarded filter on small plants made by hand: what it reports, and what it forecasts. */
#include <math.h>

#include "common/base/memory.h"
#include "common/guarded/forecast.h"
#include "test/support/rig.h"

static void start_walk(struct rig *rig, uint32_t sensors, uint32_t liars)
{
    rig_draft(rig, 1, liars, 1);
    rig->model.process_noise_bound = 0.1;
    rig_add(rig, sensors, 1, (double[]){1}, 0.5);
    rig_start(rig);
}

/* Position and velocity, pushed by an input, and seen by position sensors only. */
static void draft_cart(struct rig *rig, uint32_t sensors, uint32_t liars)
{
    rig_draft(rig, 2, liars, 1);
    rig->model.A[1] = 0.1;
    rig->model.inputs = 1;
    rig->model.B[1] = 1;
    rig->model.process_noise_bound = 0.01;
    rig_add(rig, sensors, 1, (double[]){1, 0}, 0.1);
}

static const struct report *read_steps(struct rig *rig, int steps, const double *readings)
{
    for (int k = 0; k < steps; k++) {
        rig_move(rig, NULL);
        if (readings)
            memcpy(rig->readings, readings, rig->model.nodes * sizeof *readings);
        rig_step(rig);
    }
    return rig_report(rig, 0);
}

START_TEST(a_jump_on_which_all_agree_is_followed_at_once)
{
    struct rig rig;
    start_walk(&rig, 5, 2);
    read_steps(&rig, 30, NULL);
    const double jumped[] = {200, 200.3, 199.8, 200.1, 199.8};
    const struct report *report = read_steps(&rig, 1, jumped);
    assert_near(report->estimates[0], 200, 1e-4);
    /* It does prove the process noise's limit wrong. */
    ck_assert_int_eq(report->standing, STANDING_REFUTED);
    for (uint32_t i = 0; i < 5; i++)
        ck_assert(!rig_report(&rig, i)->flagged);
    ck_assert_double_lt(read_steps(&rig, 1, jumped)->bound, 0.6);
    rig_free(&rig);
}
END_TEST

START_TEST(a_fast_liar_does_not_outvote_slow_honest_sensors)
{
    struct rig rig;
    start_walk(&rig, 4, 1);
    read_steps(&rig, 1, (double[]){20, 20, 20, 20});
    for (int step = 0; step < 60; step++) {
        double readings[] = {NAN, NAN, NAN, 85};
        if (step % 7 == 6)
            readings[step / 7 % 3] = 20;
        assert_near(read_steps(&rig, 1, readings)->estimates[0], 20, 1e-3);
        ck_assert(rig_report(&rig, 3)->convicted);
    }
    rig_free(&rig);
}
END_TEST

START_TEST(two_who_disagree_cannot_be_told_apart)
{
    struct rig rig;
    start_walk(&rig, 2, _i);
    ck_assert_int_eq(read_steps(&rig, 20, (double[]){12, 12.1})->standing, STANDING_SOUND);
    const struct report *report = read_steps(&rig, 1, (double[]){12, 0});
    ck_assert_int_eq(report->standing, _i ? STANDING_CANNOT_TELL : STANDING_REFUTED);
    ck_assert(isnan(report->bound) && isnan(report->bounds[0]) && !report->conviction_count);
    ck_assert(report->estimates[0] >= 0 && report->estimates[0] <= 12.2);
    ck_assert_int_eq(read_steps(&rig, 1, (double[]){12, 12.1})->standing, STANDING_SOUND);
    rig_free(&rig);
}
END_TEST

START_TEST(lost_frames_among_honest_sensors_raise_no_dispute)
{
    struct outcome outcome =
        run("sensorctl simulate test/data/chain.json --out %s", scratch("run"));
    assert_status(outcome, 0);
    assert_contains(outcome.out, "a bound in 500 of 500 steps");
    ck_assert_ptr_null(strstr(outcome.out, "cannot tell"));
}
END_TEST

START_TEST(too_many_liars_refute_it_and_the_estimate_follows_the_median)
{
    struct rig rig;
    start_walk(&rig, 5, 1 + _i);
    read_steps(&rig, 20, (double[]){20, 20, 20, 20, 20});
    const struct report *report = read_steps(&rig, 10, (double[]){20, 20, 35, 0, 50});
    ck_assert_int_eq(report->standing, STANDING_REFUTED);
    ck_assert(isnan(report->bound) && !report->conviction_count && !report->flagged);
    assert_near(report->estimates[0], 20, 1e-3);
    ck_assert_double_lt(read_steps(&rig, 1, (double[]){20, 20, 20, 20, 20})->bound, 0.6);
    rig_free(&rig);
}
END_TEST

START_TEST(a_trusted_sensor_outweighs_a_lying_majority)
{
    struct rig rig;
    rig_draft(&rig, 1, 2, 1);
    rig_add(&rig, 3, 1, (double[]){1}, 0.5);
    rig.model.sensors[0].trusted = true;
    rig_start(&rig);
    const struct report *report = read_steps(&rig, 3, (double[]){5, 9, 9});
    ck_assert_int_eq(report->conviction_count, 2);
    assert_near(report->estimates[0], 5, 1e-3);
    rig_free(&rig);
}
END_TEST

START_TEST(it_says_when_it_has_heard_nothing)
{
    struct rig rig;
    start_walk(&rig, 3, 1);
    ck_assert(read_steps(&rig, 2, (double[]){NAN, INFINITY, NAN})->uninformed);
    ck_assert(!read_steps(&rig, 1, (double[]){NAN, 3, NAN})->uninformed);
    rig_free(&rig);
}
END_TEST

START_TEST(a_long_gap_forgets_everything_and_then_recovers)
{
    struct rig rig;
    draft_cart(&rig, 3, 1);
    rig_start(&rig);
    read_steps(&rig, _i ? 40 : 0, NULL);
    rig.step = 1800000000000;
    rig.state[0] = 5e4;
    rig.state[1] = -300;
    const struct report *report = read_steps(&rig, 1, NULL);
    ck_assert(report->bounds[0] < 0.2 && isnan(report->bounds[1]) && isnan(report->bound));
    ck_assert_int_eq(report->standing, STANDING_SOUND);
    ck_assert_double_lt(read_steps(&rig, 4, NULL)->bound, 1.5);
    ck_assert_double_le(rig_strain(&rig, 0), 1);
    assert_near(report->estimates[1], -300, 1e-3);
    rig_free(&rig);
}
END_TEST

START_TEST(a_missing_input_pauses_the_bound_and_convicts_nobody)
{
    struct rig rig;
    draft_cart(&rig, 3, 1);
    rig_start(&rig);
    ck_assert(!isnan(read_steps(&rig, 30, NULL)->bound));
    rig.inputs[0] = 50;
    rig_move(&rig, NULL);
    rig.inputs[0] = NAN;
    rig_step(&rig);
    const struct report *report = rig_report(&rig, 0);
    ck_assert(isnan(report->bounds[1]) && report->standing == STANDING_SOUND);
    rig.inputs[0] = 1;
    for (int step = 0; step < 10; step++) {
        ck_assert(!isnan(read_steps(&rig, 1, NULL)->bound) && !report->conviction_count);
        ck_assert_double_le(rig_strain(&rig, 0), 1);
    }
    ck_assert_double_lt(fabs(report->estimates[1] - rig.state[1]), 0.1);
    rig_free(&rig);
}
END_TEST

/* Three coupled states, in the given units; the readings are multiplied by `gain`. */
static void start_in_units(struct rig *rig, const double *unit, double gain, bool gaussian)
{
    static const double A[3][3] = {{1, 0.1, 0}, {0, 0.95, 0.1}, {-0.02, 0, 0.9}};
    static const double C[3][3] = {{1, 0, 0}, {1, 0, 2}, {0, 1, -1}};
    struct model *model = &rig->model;
    rig_draft(rig, 3, 1, 7);
    model->inputs = 1;
    model->process_noise_bound = model->initial_error_bound = NAN;
    model->initial_limits = memory_new(3, sizeof(double));
    double *noise = memory_new(9, sizeof(double));
    *(gaussian ? &model->Q : &model->process_limits) = noise;
    for (size_t i = 0; i < 3; i++) {
        double row[3], limit = 0.01 * (double)i * unit[i];
        for (size_t j = 0; j < 3; j++) {
            model->A[i * 3 + j] = A[i][j] * unit[i] / unit[j];
            row[j] = gain * C[i][j] / unit[j];
        }
        model->B[i] = 0.1 * unit[i];
        model->initial_limits[i] = 5 * unit[i];
        noise[gaussian ? 4 * i : i] = gaussian ? limit * limit : limit;
        rig_add(rig, 3, 1, row, 0.1 * gain);
    }
    for (uint32_t i = 0; gaussian && i < model->sensor_count; i++)
        model->sensors[i].R = memory_copy(&(double){0.003 * gain * gain}, 1, sizeof(double));
    rig->loss = 0.2;
    rig_start(rig);
}

START_TEST(a_change_of_units_changes_nothing_but_the_units)
{
    static const double units[2][3] = {{1, 1, 1}, {1e3, 1 / 3.6e6, 7e9}}, gains[] = {1, 3e-5};
    struct rig rigs[2];
    for (int k = 0; k < 2; k++)
        start_in_units(&rigs[k], units[k], gains[k], _i);
    for (int step = 0; step < 80; step++) {
        for (int k = 0; k < 2; k++) {
            struct rig *rig = &rigs[k];
            rig->inputs[0] = step / 10 % 2;
            rig_move(rig, (double[]){0, rig_between(rig, -0.01, 0.01) * units[k][1],
                                     rig_between(rig, -0.02, 0.02) * units[k][2]});
            for (uint32_t i = 0; i < 9; i++)
                rig->readings[i] +=
                    gains[k] * (rig_between(rig, -0.1, 0.1) + (i == 4) * 0.05 * step);
            rig_step(rig);
        }
        const struct report *a = rig_report(&rigs[0], 4), *b = rig_report(&rigs[1], 4);
        ck_assert(a->flagged == b->flagged && a->convicted == b->convicted);
        for (size_t j = 0; j < 3; j++) {
            assert_near(b->estimates[j] / units[1][j], a->estimates[j], 1e-7);
            assert_near(b->bounds[j] / units[1][j], a->bounds[j], 1e-6);
        }
    }
    ck_assert(rig_report(&rigs[0], 4)->convicted);
    rig_free(&rigs[0]);
    rig_free(&rigs[1]);
}
END_TEST

/* No two meters measure the same thing, so only the fit can find the liar. */
START_TEST(a_grid_from_a_flat_start_convicts_a_meter)
{
    struct rig rig;
    rig_draft(&rig, 4, 1, 3);
    rig.model.process_noise_bound = 1e-4;
    rig.model.initial_error_bound = 1e-3;
    for (size_t i = 0; i < 14; i++) {
        double row[4] = {0};
        row[i % 4] = 10 + (double)i;
        row[(i + 1 + i / 4 % 3) % 4] = i < 8 ? -8 : 5;
        rig_add(&rig, 1, 1, row, 0.01);
    }
    memcpy(rig.state, (double[]){0.3, -0.5, 0.2, 0.6}, 4 * sizeof(double));
    rig_start(&rig);
    rig_move(&rig, NULL);
    rig.readings[5] += 0.5;
    rig_step(&rig);
    const struct report *report = rig_report(&rig, 0);
    ck_assert(report->conviction_count == 1 && report->convictions[0] == 6);
    ck_assert(report->bound < 0.01 && rig_strain(&rig, 0) <= 1);
    rig_free(&rig);
}
END_TEST

START_TEST(the_forecast_is_what_a_quiet_run_gives)
{
    struct rig rig;
    struct guarded_design design;
    double bounds[2];
    draft_cart(&rig, 6, 2);
    rig_start(&rig);
    ck_assert(guarded_design_init(&design, &rig.model) && guarded_forecast(&design, 2, bounds));
    const struct report *report = read_steps(&rig, 200, NULL);
    for (size_t j = 0; j < 2; j++)
        assert_near(report->bounds[j] / bounds[j], 1, 0.05);
    /* Three liars among six could not be told from the rest. */
    ck_assert(guarded_forecast(&design, 3, bounds) && isinf(bounds[0]) && isinf(bounds[1]));
    guarded_design_free(&design);
    rig_free(&rig);
}
END_TEST

START_TEST(a_state_that_nobody_sees_has_a_bound_only_if_it_is_stable)
{
    struct rig rig;
    rig_draft(&rig, 2, 1, 1);
    rig.model.A[3] = _i ? 0.5 : 30;
    rig.model.process_noise_bound = 0.1;
    rig_add(&rig, 3, 1, (double[]){1, 0}, 0.5);
    rig_start(&rig);
    ck_assert(rig.design.certified == _i);
    const struct report *report = read_steps(&rig, 300, (double[]){4, 4, 4});
    assert_near(report->estimates[0], 4, 1e-3);
    ck_assert(report->bounds[0] < 0.6 &&
              (_i ? report->bounds[1] < 0.21 : isnan(report->bounds[1])));
    rig_free(&rig);
}
END_TEST

START_TEST(too_many_sensors_are_refused_with_the_limit)
{
    struct model_problem problem;
    struct model model = {.dimension = 2, .sensor_count = 2001, .nodes = 2001};
    ck_assert_int_eq(guarded_check_size(&model, &problem), MODEL_INVALID);
    assert_contains(problem.cause, "at most 2000");
    model = (struct model){.dimension = 512, .sensor_count = 2000, .nodes = 20000};
    ck_assert_int_eq(guarded_check_size(&model, &problem), MODEL_INVALID);
    assert_contains(problem.cause, "the limit is 256 MB");
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_jump_on_which_all_agree_is_followed_at_once);
    tcase_add_test(tests, a_fast_liar_does_not_outvote_slow_honest_sensors);
    tcase_add_loop_test(tests, two_who_disagree_cannot_be_told_apart, 0, 2);
    tcase_add_test(tests, lost_frames_among_honest_sensors_raise_no_dispute);
    tcase_add_loop_test(tests, too_many_liars_refute_it_and_the_estimate_follows_the_median, 0, 2);
    tcase_add_test(tests, a_trusted_sensor_outweighs_a_lying_majority);
    tcase_add_test(tests, it_says_when_it_has_heard_nothing);
    tcase_add_loop_test(tests, a_long_gap_forgets_everything_and_then_recovers, 0, 2);
    tcase_add_test(tests, a_missing_input_pauses_the_bound_and_convicts_nobody);
    tcase_add_loop_test(tests, a_change_of_units_changes_nothing_but_the_units, 0, 2);
    tcase_add_test(tests, a_grid_from_a_flat_start_convicts_a_meter);
    tcase_add_test(tests, the_forecast_is_what_a_quiet_run_gives);
    tcase_add_loop_test(tests, a_state_that_nobody_sees_has_a_bound_only_if_it_is_stable, 0, 2);
    tcase_add_test(tests, too_many_sensors_are_refused_with_the_limit);
}
