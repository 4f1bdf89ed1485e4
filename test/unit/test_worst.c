/* The summary's figures for the worst sensor, when some reports are made up. */
#include <math.h>

#include "common/base/memory.h"
#include "common/record/worst.h"
#include "test/support/harness.h"

enum { SENSORS = 16 };

static struct scenario scenario;
static struct worst worst;
static double estimates[SENSORS][2];
static struct report *reports;
static const struct report *present[SENSORS];
static const struct truth truth = {.has_state = true, .state = (double[]){0, 0}};
static const struct step_outcome outcome = {.step = 1, .reports = present, .truth = &truth};

/* Sensor i has an error of i, and a bound of 100 + i. */
static void prepare(const char *attacks, const char *signatures)
{
    load_scenario(&scenario, "configs/rogue.json", attacks, signatures, NULL);
    worst_init(&worst, &scenario);
    reports = keep(memory_new(SENSORS, sizeof *reports));
    for (int i = 0; i < SENSORS; i++) {
        estimates[i][0] = i;
        reports[i] = (struct report){.estimates = estimates[i], .bound = 100 + i};
        present[i] = &reports[i];
    }
}

static void make_up(int sensor)
{
    estimates[sensor][0] = reports[sensor].bound = NAN;
    reports[sensor].degraded = true;
}

static void assert_figures(double error, double bound, bool degraded)
{
    ck_assert(worst_error(&worst, &scenario, &outcome) == error);
    ck_assert(worst_bound(&worst, &scenario, &outcome) == bound);
    ck_assert(worst_is_degraded(&worst, &scenario, &outcome) == degraded);
}

static void clean_up(void)
{
    worst_free(&worst);
    scenario_free(&scenario);
}

START_TEST(with_signatures_two_false_reports_change_nothing_and_three_do)
{
    prepare(_i ? "attacks=null" : "attacks[0].sensors=[1]", "network.signatures=true");
    make_up(0);
    make_up(1);
    assert_figures(15, 115, false);
    make_up(2);
    assert_figures(INFINITY, INFINITY, true);
}
END_TEST

START_TEST(without_signatures_only_declared_rogues_are_left_out)
{
    prepare("attacks[0].sensors=[16]", "network.signatures=false");
    make_up(15);
    assert_figures(14, 114, false);
    make_up(0);
    assert_figures(INFINITY, INFINITY, true);
}
END_TEST

START_TEST(one_missing_report_degrades_a_step)
{
    prepare("attacks=null", "network.signatures=true");
    present[0] = NULL;
    assert_figures(13, 113, true);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, clean_up);
    tcase_add_loop_test(tests, with_signatures_two_false_reports_change_nothing_and_three_do, 0, 2);
    tcase_add_test(tests, without_signatures_only_declared_rogues_are_left_out);
    tcase_add_test(tests, one_missing_report_degrades_a_step);
}
