/* One answer from many reports, some of which are false in every way. */
#include <math.h>

#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/record/fused.h"
#include "test/support/harness.h"

enum { SENSORS = 30, LIARS = 6, STATES = 2 };

static struct scenario scenario;
static struct fused fused;
static struct report *reports;
static const struct report *present[SENSORS];
static const struct step_outcome outcome = {.step = 1, .reports = present};

static void set_up(void)
{
    load_scenario(&scenario, "configs/paper.json", "filter.algorithm=guarded", NULL);
    ck_assert_uint_eq(scenario.model.max_attacked_sensors, LIARS);
    reports = keep(memory_new(SENSORS, sizeof *reports));
    fused_init(&fused, &scenario);
    for (int i = 0; i < SENSORS; i++) {
        ck_assert(report_init(&reports[i], &scenario.model, 1, 1));
        present[i] = &reports[i];
    }
}

static void tear_down(void)
{
    for (int i = 0; i < SENSORS; i++)
        report_free(&reports[i]);
    fused_free(&fused);
    scenario_free(&scenario);
}

static double draw(struct random *random, double low, double high)
{
    return random_between(random_next(random), low, high);
}

/* The truth is 0, and often lies on the very edge of the bounds. */
static void be_honest(struct report *report, struct random *random, double side)
{
    for (int j = 0; j < STATES; j++) {
        report->bounds[j] = draw(random, 0.5, 1);
        report->estimates[j] = report->bounds[j] * fmax(-1, fmin(1, side + draw(random, -1, 1)));
    }
    report->bound = hypot(report->estimates[0], report->estimates[1]);
    report->standing = STANDING_SOUND;
    report->conviction_count = 0;
}

/* All the liars accuse sensor 1, and say so again and again. */
static void lie(struct report *report, double estimate, double bound)
{
    for (int j = 0; j < STATES; j++) {
        report->estimates[j] = estimate;
        report->bounds[j] = bound;
    }
    report->bound = bound;
    report->standing = STANDING_REFUTED;
    report->conviction_count = LIARS;
    for (int k = 0; k < LIARS; k++)
        report->convictions[k] = 1;
}

START_TEST(false_reports_move_neither_the_bounds_nor_the_verdict)
{
    static const double lies[] = {0, 0.9, -0.9, -5, 1e308, -1e308, INFINITY, NAN};
    struct random random = {.key = 1};
    for (int trial = 0; trial < 4096; trial++) {
        int count = 2 * LIARS + 1 + trial / 64 % (SENSORS - 2 * LIARS);
        double side = draw(&random, -2, 2);
        for (int i = 0; i < SENSORS; i++) {
            present[i] = i < count ? &reports[i] : NULL;
            be_honest(&reports[i], &random, side);
        }
        for (int i = 1; i <= LIARS; i++)
            lie(&reports[i], lies[trial % 8], lies[trial / 8 % 8]);
        fused_step(&fused, &outcome, true);
        bool sound = fused.verdict == VERDICT_SOUND && fused.flagged_count == 0 &&
                     hypot(fused.estimate[0], fused.estimate[1]) <= fused.bound && fused.bound < 5;
        for (int j = 0; j < STATES; j++)
            sound &= fabs(fused.estimate[j]) <= fmin(1, fused.bounds[j]) && fused.bounds[j] < 3.01;
        if (!sound)
            ck_abort_msg("trial %d: %g ± %g", trial, fused.estimate[0], fused.bounds[0]);
    }
}
END_TEST

START_TEST(one_voice_more_than_the_liars_is_believed)
{
    for (int i = 0; i <= LIARS; i++) {
        reports[i].conviction_count = 1;
        reports[i].convictions[0] = 20;
        reports[i].standing = _i ? STANDING_REFUTED : STANDING_CANNOT_TELL;
    }
    present[19] = NULL;
    fused_step(&fused, &outcome, true);
    ck_assert(fused.convicted[19] && fused.flagged[19] && fused.flagged_count == 1);
    ck_assert_int_eq(fused.verdict, _i ? VERDICT_REFUTED : VERDICT_CANNOT_TELL);
    ck_assert(isnan(fused.bound) && isnan(fused.bounds[0]) && fused.estimate[0] == 0);
}
END_TEST

START_TEST(too_few_reports_are_not_trusted)
{
    for (int i = 2 * LIARS; i < SENSORS; i++)
        present[i] = NULL;
    fused_step(&fused, &outcome, true);
    ck_assert_int_eq(fused.verdict, VERDICT_TOO_FEW_REPORTS);
    for (int i = LIARS; i < SENSORS; i++)
        present[i] = NULL;
    fused_step(&fused, &outcome, true);
    ck_assert(isnan(fused.bound) && isnan(fused.bounds[0]));
}
END_TEST

static int ascending(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

START_TEST(the_median_is_that_of_the_sorted_values)
{
    struct random random = {.key = 2};
    for (uint32_t trial = 0; trial < 2000; trial++) {
        double values[SENSORS];
        uint32_t count = 1 + trial % SENSORS;
        for (uint32_t i = 0; i < count; i++)
            values[i] = floor(draw(&random, 0, 2 + trial % 47));
        double median = fused_median(values, count, (struct angle){0});
        qsort(values, count, sizeof *values, ascending);
        ck_assert_double_eq(median, (values[count / 2] + values[(count - 1) / 2]) / 2);
    }
}
END_TEST

/* In plain order the liar would stand in the middle, opposite the truth. */
START_TEST(a_liar_cannot_turn_an_angle_round)
{
    struct angle degrees = {0, 360};
    for (int lie = -720; lie <= 720; lie += 15) {
        double values[] = {1, 2, 358, 359, lie};
        double median = fused_median(values, 5, degrees);
        ck_assert_double_le(fabs(angle_near(degrees, median, 0)), 2);
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, false_reports_move_neither_the_bounds_nor_the_verdict);
    tcase_add_loop_test(tests, one_voice_more_than_the_liars_is_believed, 0, 2);
    tcase_add_test(tests, too_few_reports_are_not_trusted);
    tcase_add_test(tests, the_median_is_that_of_the_sorted_values);
    tcase_add_test(tests, a_liar_cannot_turn_an_angle_round);
}
