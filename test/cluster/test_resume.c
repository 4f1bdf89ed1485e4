/* What reaches the disk and when, and going on from what a power cut or a full disk leaves. */
#include <signal.h>

#include "common/base/memory.h"
#include "test/support/by_hand.h"
#include "test/support/results.h"

#define ENDLESS "--set network.period_ms=20 --set plant.steps=null --set network.timeout_ms=300"
/* The leak checker cannot work under a tracer. */
#define TRACED "env ASAN_OPTIONS=detect_leaks=0 strace -f -y -e trace=fsync,/^rename -o %s "

/* Each of the texts, up to a NULL, comes after the one before it. */
static void assert_in_order(const char *trace, const char *const *texts)
{
    for (; *texts; texts++) {
        assert_contains(trace, *texts);
        trace = strstr(trace, *texts);
    }
}

START_TEST(keys_are_on_the_disk_when_keygen_returns)
{
    struct outcome outcome =
        run(TRACED "sensorctl keygen " SMALL " --out %s", scratch("trace"), scratch("keys"));
    assert_status(outcome, 0);
    static const char *const names[] = {"/sensor-4.key>", "/coordd.key>", "/operator.key>"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        assert_in_order(read_file(scratch("trace")), (const char *[]){names[i], "/keys>", NULL});
}
END_TEST

START_TEST(a_summary_reaches_the_disk_after_its_rows_while_the_run_goes_on)
{
    struct by_hand cluster = by_hand_prepare(ENDLESS " --steps 30");
    struct process coordd =
        start(TRACED "coordd %s --out %s", scratch("trace"), cluster.arguments, cluster.folder);
    start("plantd %s", cluster.arguments);
    for (int id = 1; id <= 4; id++)
        by_hand_sensor(&cluster, id);
    struct outcome outcome = finish(coordd);
    assert_status(outcome, 0);
    assert_in_order(read_file(scratch("trace")),
                    (const char *[]){"/scenario.json>", "/run>", "/cluster.json.new>", "rename",
                                     "/run>", "/estimates.csv>", "/summary.json.new>", "rename",
                                     "/estimates.csv>", "/summary.json.new>", "rename", "/run>",
                                     NULL});
}
END_TEST

static void assert_steps_rise(const char *folder, const char *name)
{
    struct outcome outcome = run("cd %s && ! grep -aqP '\\x00' %s && sed 1d %s | sort -cu -t, "
                                 "-k1,1n -k2,2n",
                                 folder, name, name);
    assert_status(outcome, 0);
}

static void assert_no_overlap(const char *folder)
{
    struct outcome outcome = run("awk -F, 'NR > 1 { if ($3 <= to[$1, $2]) exit 1; to[$1, $2] = $4 "
                                 "}' %s/episodes.csv",
                                 folder);
    ck_assert_msg(outcome.status == 0, "%.1500s", read_file(text("%s/episodes.csv", folder)));
}

static const char *const cuts[] = {
    ": >cluster.json; : >scenario.json; : >summary.json",
    "for f in *.json *.csv; do n=$(wc -c <$f); : >$f; truncate -s $n $f; done",
    "truncate -s -9 *.json *.csv",
    "dd if=/dev/zero of=estimates.csv bs=1 seek=500 count=99 conv=notrunc; rm summary.json",
};

START_TEST(a_run_goes_on_from_what_a_power_cut_leaves)
{
    struct by_hand cluster = by_hand_prepare(ENDLESS);
    by_hand_start_all(&cluster);
    await_step(cluster.folder, 5);
    by_hand_stop_all(&cluster);
    long reached = await_step(cluster.folder, 5);
    struct outcome outcome = run("cd %s && { %s; }", cluster.folder, cuts[_i]);
    assert_status(outcome, 0);
    by_hand_start_all(&cluster);
    await_text(cluster.coordd.err, "resuming after step");
    await_step(cluster.folder, reached + 5);
    by_hand_stop_all(&cluster);
    assert_steps_rise(cluster.folder, "estimates.csv");
    assert_steps_rise(cluster.folder, "fused.csv");
    assert_no_overlap(cluster.folder);
    outcome = run("sensorctl check %s/scenario.json", cluster.folder);
    assert_status(outcome, 0);
}
END_TEST

START_TEST(episodes_do_not_overlap_after_a_full_disk)
{
    struct by_hand cluster = by_hand_prepare(
        ENDLESS " --set filter.algorithm=adaptive --set 'attacks=[{\"kind\":\"bias\",\"value\":50,"
                "\"sensors\":[2]},{\"kind\":\"bias\",\"value\":0,\"count\":1,\"every\":2}]'");
    cluster.coordd =
        start("prlimit --fsize=8000 coordd %s --out %s", cluster.arguments, cluster.folder);
    cluster.plantd = start("plantd %s", cluster.arguments);
    for (int id = 1; id <= 4; id++)
        cluster.sensors[id - 1] = by_hand_sensor(&cluster, id);
    struct outcome outcome = finish(cluster.coordd);
    assert_status(outcome, 1);
    assert_contains(outcome.err, "estimates.csv: cannot write");
    cluster.coordd = by_hand_coordd(&cluster);
    await_step(cluster.folder, await_step(cluster.folder, 1) + 40);
    by_hand_stop_all(&cluster);
    assert_no_overlap(cluster.folder);
    assert_steps_rise(cluster.folder, "estimates.csv");

    /* Rows and episodes tell the time, and it is the present. */
    const char *now = text("$(date -u -d '2 minutes ago' +%%FT%%T) "
                           "'{ exit !($NF > since && $NF ~ /^[-0-9]+T[:.0-9]+Z$/) }'");
    outcome = run("cd %s && tail -n 1 estimates.csv | awk -F, -v since=%s && "
                  "tail -n 1 episodes.csv | awk -F, -v since=%s && "
                  "tail -n 1 fused.csv | cut -d, -f2 | awk -v since=%s",
                  cluster.folder, now, now, now);
    assert_status(outcome, 0);
}
END_TEST

/* With β = 0.5 the way from the initial estimate, 12, to the truth takes hundreds of steps. */
#define SLOW ENDLESS " --set filter.beta=0.5 --set system.initial_error_bound=1000"

static double first_estimate(struct process sensor)
{
    await_text(sensor.out, "}\n");
    return strtod(strchr(read_file(sensor.out), '[') + 1, NULL);
}

START_TEST(sensors_go_on_from_the_last_recorded_estimate)
{
    struct by_hand cluster = by_hand_prepare(SLOW " --set 'plant.initial_state=[500]'");
    by_hand_start_all(&cluster);
    await_command("tail -n 1 %s/fused.csv | grep -Eq 'Z,([2-9][0-9]|[0-9]{3})'", cluster.folder);
    by_hand_stop_all(&cluster);
    struct sheet fused = read_sheet(cluster.folder, "fused.csv");
    double last = sheet_cell(&fused, fused.rows - 1, "x1");
    ck_assert_double_ge(last, 20);
    if (_i) {
        cluster.coordd = start("coordd %s --out %s --start-from %s", cluster.arguments,
                               scratch("new"), cluster.folder);
        cluster.plantd = start("plantd %s", cluster.arguments);
        for (int id = 1; id <= 4; id++)
            cluster.sensors[id - 1] = by_hand_sensor(&cluster, id);
    } else {
        by_hand_start_all(&cluster);
    }
    for (int i = 0; i < 4; i++) {
        ck_assert_double_ge(first_estimate(cluster.sensors[i]), last - 1e-9);
    }
    by_hand_stop_all(&cluster);
}
END_TEST

static void start_real_sensors(struct by_hand *cluster, const char *input)
{
    for (int id = 1; id <= 4; id++)
        cluster->sensors[id - 1] =
            start("sensord %s --id %d --print <%s", cluster->arguments, id, input);
}

static void stop_real_sensors(const struct by_hand *cluster)
{
    stop(cluster->coordd, SIGTERM);
    for (int i = 0; i < 4; i++)
        stop(cluster->sensors[i], SIGTERM);
}

/* One reading of 20 takes the estimate there from 12, and no other reading ever comes. */
START_TEST(a_real_plant_is_taken_up_in_a_new_folder)
{
    struct by_hand cluster =
        by_hand_prepare(ENDLESS " --set network.readings=local --set network.timeout_ms=1000");
    cluster.coordd = by_hand_coordd(&cluster);
    start_real_sensors(&cluster, scratch_file("one", "20\n"));
    await_command("tail -n 1 %s/fused.csv | grep -q 'Z,20,'", cluster.folder);
    stop(cluster.coordd, SIGTERM);

    /* The sensors outlive coordd, and take their own estimate into its new run. */
    cluster.coordd =
        start("coordd %s --out %s --start-from none", cluster.arguments, scratch("second"));
    await_command("tail -n 1 %s | grep -Eq '^[0-9]+,4,20,'", scratch("second/estimates.csv"));
    stop_real_sensors(&cluster);

    cluster.coordd = start("coordd %s --out %s", cluster.arguments, scratch("third"));
    start_real_sensors(&cluster, "/dev/null");
    await_step(scratch("third"), 1);
    assert_contains(read_file(cluster.coordd.err), "/second\n");
    struct sheet estimates = read_sheet(scratch("third"), "estimates.csv");
    ck_assert_double_eq(sheet_cell(&estimates, 0, "x1"), 20);
    stop_real_sensors(&cluster);

    struct outcome outcome = run("coordd %s --out %s --start-from %s", cluster.arguments,
                                 scratch("fourth"), cluster.keys);
    assert_status(outcome, 2);
    assert_contains(outcome.err, "has no estimates.csv");
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, keys_are_on_the_disk_when_keygen_returns);
    tcase_add_test(tests, a_summary_reaches_the_disk_after_its_rows_while_the_run_goes_on);
    tcase_add_loop_test(tests, a_run_goes_on_from_what_a_power_cut_leaves, 0, COUNT_OF(cuts));
    tcase_add_test(tests, episodes_do_not_overlap_after_a_full_disk);
    tcase_add_loop_test(tests, sensors_go_on_from_the_last_recorded_estimate, 0, 2);
    tcase_add_test(tests, a_real_plant_is_taken_up_in_a_new_folder);
}
