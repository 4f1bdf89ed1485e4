/* The guarded filter's accuracy and bounds in the simulator, against a filter that is told who
 * lies. */
#include <math.h>

#include "common/analysis/run_design.h"
#include "common/base/memory.h"
#include "common/simulation/simulation.h"
#include "test/support/harness.h"

enum { STEPS = 250, SETTLED = 121, MOST_SENSORS = 30 };

struct measures {
    double error;                                    /* The worst sensor's mean, once settled. */
    double bound;                                    /* The mean over the sensors, once settled. */
    double error_at[STEPS + 1], bound_at[STEPS + 1]; /* The worst sensor's. */
    int unbounded, wrong, wronged, unconvicted; /* Reports; `wronged` flags an honest sensor. */
};

static void measure_report(struct measures *measures, const struct simulation *simulation,
                           uint32_t sensor, double error)
{
    const struct report *report = simulation->outcome.reports[sensor];
    uint64_t step = simulation->outcome.step;
    measures->error_at[step] = fmax(measures->error_at[step], error);
    measures->bound_at[step] = fmax(measures->bound_at[step], report->bound);
    measures->unbounded += isnan(report->bound);
    measures->wrong += error > report->bound;
    measures->wronged += report->flagged && !simulation->source.attacker.ever_attacked[sensor];
    measures->unconvicted += simulation->source.truth.attacked[sensor] && !report->convicted;
}

static struct measures measure(const char *path, const char *set, bool oracle)
{
    struct scenario scenario;
    struct design design;
    struct simulation simulation;
    struct error error = {0};
    load_scenario(&scenario, path, "filter.algorithm=guarded", "filter.rounds=null", set, NULL);
    ck_assert(design_scenario(&design, &scenario, &error) && design.certified);
    simulation_init(&simulation, &scenario, &design, NULL);
    simulation.oracle = oracle;
    struct measures measures = {0};
    double sums[MOST_SENSORS] = {0}, reports = 0;
    for (int step = 1; step <= STEPS && simulation_step(&simulation, &error); step++) {
        for (uint32_t i = 0; i < scenario.model.sensor_count; i++) {
            const struct report *report = simulation.outcome.reports[i];
            if (!report)
                continue;
            double distance = 0;
            for (uint32_t j = 0; j < scenario.model.dimension; j++)
                distance = hypot(distance, report->estimates[j] - simulation.source.truth.state[j]);
            measure_report(&measures, &simulation, i, distance);
            if (step < SETTLED)
                continue;
            sums[i] += distance / (STEPS - SETTLED + 1);
            measures.error = fmax(measures.error, sums[i]);
            measures.bound += report->bound;
            reports++;
        }
    }
    measures.bound /= reports;
    simulation_free(&simulation);
    scenario_free(&scenario);
    return measures;
}

#define PAPER "configs/paper.json"
#define TANK "configs/plants/quadruple-tank.json"
#define REACTOR "configs/plants/batch-reactor.json"
#define ATTACK(kind, value, sensors)                                                               \
    "attacks=[{\"kind\":\"" kind "\",\"value\":" value ",\"sensors\":" sensors "}]"
#define STEALTHY(sensors) "attacks=[{\"kind\":\"stealthy\",\"from\":51,\"sensors\":" sensors "}]"
#define VELOCITY_SENSORS "[2,3,5,9,12,16]"

static const struct {
    const char *path, *set;
    double ratio, bound;
    bool gross;
} cases[] = {
    {PAPER, "attacks=null", 1.05, 0.016, false},
    {PAPER, NULL, 1.05, 0.011, true},
    {"configs/paper-switching.json", NULL, 1.05, 0.011, true},
    {PAPER, ATTACK("scale", "3", VELOCITY_SENSORS), 1.05, 0.011, false},
    {PAPER, STEALTHY("[3,12,13,15,23,28]"), 1.3, 0.016, false},
    {PAPER, STEALTHY(VELOCITY_SENSORS), 1.6, 0.018, false},
    {PAPER, "filter.rounds=2", 1.15, 0.02, false},
    {PAPER,
     "faults=[{\"kind\":\"drop\",\"probability\":0.2},"
     "{\"kind\":\"crash\",\"sensors\":[16],\"from\":50}]",
     1.15, 0.015, false},
    {TANK, NULL, 1.15, 0.8, true},
    {TANK, STEALTHY("[1,2]"), 2, 0.8, false},
    {TANK, ATTACK("bias", "0.05", "[1,2]"), 1.3, 0.8, false},
    {REACTOR, NULL, 1.15, 0.6, true},
};

START_TEST(it_is_nearly_as_good_as_the_oracle)
{
    struct measures guarded = measure(cases[_i].path, cases[_i].set, false);
    struct measures oracle = measure(cases[_i].path, cases[_i].set, true);
    ck_assert_double_le(guarded.error, cases[_i].ratio * oracle.error);
    ck_assert_double_le(guarded.bound, cases[_i].bound);
    ck_assert_int_eq(guarded.unbounded, 0);
    ck_assert_int_eq(guarded.wrong, 0);
    ck_assert_int_eq(guarded.wronged, 0);
    if (cases[_i].gross)
        ck_assert_int_eq(guarded.unconvicted, 0);
}
END_TEST

START_TEST(a_stealthy_attacker_does_harm_and_is_not_caught)
{
    struct measures clean = measure(TANK, "attacks=null", false);
    struct measures dragged = measure(TANK, STEALTHY("[1,2]"), false);
    ck_assert_double_gt(dragged.error, 1.1 * clean.error);
    ck_assert_int_eq(dragged.unconvicted, 2L * (STEPS - 50));
}
END_TEST

START_TEST(it_is_back_to_normal_in_the_first_step)
{
    static const struct {
        const char *set;
        int step;
    } mishaps[] = {
        {"faults=[{\"kind\":\"partition\",\"sensors\":[1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,"
         "18],\"from\":101,\"to\":200}]",
         201},
        {"faults=[{\"kind\":\"crash\",\"sensors\":[1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,"
         "20,21,22,23,24,25,26,27,28,29,30],\"from\":101,\"to\":110}]",
         111},
        {"filter.initial_estimate=[2700,-900]", 1},
    };
    struct measures measures = measure(PAPER, mishaps[_i].set, false);
    ck_assert_int_eq(measures.wrong, 0);
    ck_assert_int_eq(measures.unbounded, 0);
    ck_assert_double_lt(measures.bound_at[mishaps[_i].step], 0.012);
    ck_assert_double_lt(measures.error_at[mishaps[_i].step], 0.01);
}
END_TEST

/* Each witness must restart in the very step in which its sensor is honest again. */
START_TEST(gross_liars_may_change_in_every_step)
{
    const char *set = "attacks=[{\"kind\":\"bias\",\"value\":0.25,\"sensors\":[1,2,3,4,5],"
                      "\"count\":2,\"every\":1}]";
    struct measures guarded = measure(TANK, set, false);
    ck_assert_int_eq(guarded.wrong + guarded.unbounded + guarded.unconvicted, 0);
    ck_assert_double_le(guarded.error, 1.3 * measure(TANK, set, true).error);
}
END_TEST

/* They push harder than liars who stay put, and must not make the estimate start again. */
START_TEST(stealthy_liars_who_take_turns_do_limited_harm)
{
    const char *set = "attacks=[{\"kind\":\"stealthy\",\"from\":51,\"sensors\":[1,2,3,4,5],"
                      "\"count\":2,\"every\":5}]";
    struct measures guarded = measure(TANK, set, false);
    ck_assert_int_eq(guarded.wrong, 0);
    ck_assert_double_le(guarded.error, 4 * measure(TANK, set, true).error);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, it_is_nearly_as_good_as_the_oracle, 0, COUNT_OF(cases));
    tcase_add_test(tests, a_stealthy_attacker_does_harm_and_is_not_caught);
    tcase_add_loop_test(tests, it_is_back_to_normal_in_the_first_step, 0, 3);
    tcase_add_test(tests, stealthy_liars_who_take_turns_do_limited_harm);
    tcase_add_test(tests, gross_liars_may_change_in_every_step);
}
