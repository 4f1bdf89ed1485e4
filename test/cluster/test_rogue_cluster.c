/* Rogue daemons and signatures, on real processes. */
#include <math.h>
#include <signal.h>

#include "common/base/memory.h"
#include "test/support/by_hand.h"
#include "test/support/results.h"

#define EXAMPLE "configs/rogue.json --steps 40"
#define SIGNED "--set filter.algorithm=guarded --set network.signatures=true "
#define ROGUE_2 "--set 'attacks=[{\"kind\":\"rogue\",\"sensors\":[2],\"value\":9}]' "

enum { STEPS = 40, SETTLED = 5 };

/* The worst error in each step, among all but the example's rogues. */
static const double *honest_errors(const char *folder, bool must_be_bounded)
{
    struct sheet estimates = read_sheet(folder, "estimates.csv"),
                 truth = read_sheet(folder, "truth.csv");
    double *worst = keep(memory_new(STEPS, sizeof *worst));
    ck_assert_uint_eq(estimates.rows, (size_t)16 * STEPS);
    for (size_t row = 0; row < estimates.rows; row++) {
        size_t at = (size_t)sheet_cell(&estimates, row, "step") - 1;
        double sensor = sheet_cell(&estimates, row, "sensor");
        if (sensor == 6 || sensor == 12)
            continue;
        double first = sheet_cell(&estimates, row, "x1") - sheet_cell(&truth, at, "x1"),
               second = sheet_cell(&estimates, row, "x2") - sheet_cell(&truth, at, "x2");
        worst[at] = fmax(worst[at], hypot(first, second));
        if (!must_be_bounded)
            continue;
        ck_assert_double_le(fabs(first), sheet_cell(&estimates, row, "bound_x1"));
        ck_assert_double_le(fabs(second), sheet_cell(&estimates, row, "bound_x2"));
        ck_assert_double_le(hypot(first, second), sheet_cell(&estimates, row, "bound"));
        ck_assert_double_eq(sheet_cell(&estimates, row, "convicted"), 0);
    }
    return worst;
}

static double settled_mean(const double *errors)
{
    double sum = 0;
    for (int step = SETTLED; step < STEPS; step++)
        sum += errors[step];
    return sum / (STEPS - SETTLED);
}

START_TEST(two_rogues_among_16_leave_the_honest_near_the_oracle_and_inside_their_bounds)
{
    const char *folder = scratch("real");
    struct outcome outcome = run("sensorctl run " EXAMPLE " --out %s", folder);
    assert_status(outcome, 0);
    double error = settled_mean(honest_errors(folder, true));
    double oracle = settled_mean(honest_errors(simulate("oracle", EXAMPLE " --oracle"), false));
    ck_assert_double_le(error, 1.3 * oracle);

    const char *simulated = simulate("simulated", EXAMPLE);
    assert_same_file(folder, simulated, "estimates.csv");
    ck_assert_str_eq(summary_text(folder, "bad_signatures"),
                     summary_text(simulated, "bad_signatures"));
    ck_assert_str_eq(summary_text(folder, "flagged"), "[6,12]");
    ck_assert_double_lt(summary_number(folder, "worst_max_error"), 0.02);
    ck_assert_double_eq(summary_number(folder, "fused_bounded_steps"), STEPS);
    ck_assert_double_eq(summary_number(folder, "bound_exceeded_steps"), 0);
    assert_contains(outcome.out,
                    "sensor 6 passed on bad signatures, by the word of sensors 2, 5, 7, 10\n");
    ck_assert_str_eq(run("grep -rho 'sensor-[0-9]* passed on a bad' %s | sort -u", folder).out,
                     "sensor-12 passed on a bad\nsensor-6 passed on a bad\n");
}
END_TEST

START_TEST(without_signatures_every_filter_fails)
{
    static const char *const filters[] = {"saturation", "detection", "adaptive", "sgcf", "guarded"};
    const char *arguments =
        text(EXAMPLE " --set network.signatures=false --set filter.algorithm=%s", filters[_i]);
    const char *folder = simulate("simulated", arguments);
    ck_assert_double_gt(settled_mean(honest_errors(folder, false)), 1);
    if (_i == 0)
        assert_same_file(launch("real", arguments), folder, "estimates.csv");
}
END_TEST

static struct outcome keygen(const struct by_hand *cluster, const char *options)
{
    struct outcome outcome = run("sensorctl keygen " SMALL " --out %s %s", cluster->keys, options);
    assert_status(outcome, 0);
    return run("grep -Eh '^(sign|pub)' %s/sensor-1.key", cluster->keys);
}

START_TEST(signing_keys_are_added_to_old_files_and_then_kept)
{
    struct by_hand cluster = by_hand_prepare(SIGNED);
    struct outcome outcome = run("sensord %s --id 1", cluster.arguments);
    assert_status(outcome, 2);
    assert_contains(outcome.err, "has no signing key for sensor-1");
    const char *pairs = run("cat %s/*", cluster.keys).out;
    const char *signing = keygen(&cluster, SIGNED "--extend").out;
    assert_contains(signing, "sign:sensor-1 ");
    assert_contains(signing, "pub:sensor-4 ");
    ck_assert_str_eq(run("cat %s/* | grep -Ev '^(sign|pub)'", cluster.keys).out, pairs);
    ck_assert_str_eq(run("cat %s/* | grep -c '^sign:'", cluster.keys).out, "4\n");
    ck_assert_str_eq(keygen(&cluster, "--extend").out, signing);
    keygen(&cluster, "--rotate offer");
    const char *switched = keygen(&cluster, "--rotate switch").out;
    ck_assert_str_eq(keygen(&cluster, "--rotate switch").out, switched);
    ck_assert_str_eq(keygen(&cluster, "--extend").out, switched);
}
END_TEST

START_TEST(signing_keys_rotate_beside_a_rogue_and_only_the_rogue_is_named)
{
    struct by_hand cluster =
        by_hand_prepare(SIGNED ROGUE_2 "--steps 100000000 --set network.timeout_ms=10000 "
                                       "--set 'faults=[{\"kind\":\"delay\",\"delay_ms\":4}]'");
    const char *before = scratch_file("before", keygen(&cluster, SIGNED "--extend").out);
    by_hand_start_all(&cluster);
    const struct process all[] = {cluster.sensors[2], cluster.plantd,     cluster.sensors[0],
                                  cluster.coordd,     cluster.sensors[3], cluster.sensors[1]};
    static const char *const stages[] = {"offer", "switch", "retire"};
    await_step(cluster.folder, 1);
    for (size_t stage = 0; stage < COUNT_OF(stages); stage++) {
        keygen(&cluster, text("--rotate %s", stages[stage]));
        for (size_t i = 0; i < COUNT_OF(all); i++) {
            struct outcome outcome = run("sensorctl reload %d", all[i].pid);
            assert_status(outcome, 0);
            if (i % 3 == 1)
                await_step(cluster.folder, await_step(cluster.folder, 1) + 1);
        }
    }
    assert_contains(run("sensorctl status %s | grep BAD", cluster.arguments).out,
                    "BAD SIGNATURES reported by 1, 3\n");
    ck_assert_str_eq(run("sensorctl status %s | grep -c BAD", cluster.arguments).out, "1\n");
    stop(cluster.coordd, SIGTERM);
    ck_assert_double_eq(summary_number(cluster.folder, "bounded_steps"),
                        summary_number(cluster.folder, "steps"));
    /* A record that was not accepted would have had to be predicted, which widens the bound. */
    struct sheet estimates = read_sheet(cluster.folder, "estimates.csv");
    for (size_t row = 0; row < estimates.rows; row += 4)
        ck_assert_double_eq(sheet_cell(&estimates, row, "bound"),
                            sheet_cell(&estimates, row + 2, "bound"));
    ck_assert_str_eq(run("cat %s/* | grep -cxFf %s", cluster.keys, before).out, "0\n");
}
END_TEST

START_TEST(signatures_that_could_protect_nothing_are_refused)
{
    static const char *const cases[][2] = {
        {"filter.algorithm=saturation", "network.signatures: needs a filter that"},
        {"network.authentication=false", "network.signatures: needs keys"},
        {"attacks[0].sensors=null", "attacks[0].sensors: is missing"},
        {"attacks[0].count=1", "attacks[0].count: means nothing to \"rogue\""},
        {"attacks[0].from=3' --set network.clock=system --set 'network.period_ms=100",
         "attacks[0]: \"rogue\" cannot have \"from\""},
    };
    struct outcome outcome = run("sensorctl show configs/rogue.json --set '%s'", cases[_i][0]);
    assert_status(outcome, 2);
    assert_contains(outcome.err, cases[_i][1]);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests,
                   two_rogues_among_16_leave_the_honest_near_the_oracle_and_inside_their_bounds);
    tcase_add_loop_test(tests, without_signatures_every_filter_fails, 0, 5);
    tcase_add_test(tests, signing_keys_are_added_to_old_files_and_then_kept);
    tcase_add_test(tests, signing_keys_rotate_beside_a_rogue_and_only_the_rogue_is_named);
    tcase_add_loop_test(tests, signatures_that_could_protect_nothing_are_refused, 0, 5);
}
