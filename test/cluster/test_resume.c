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

void add_tests(TCase *tests)
{
    tcase_add_test(tests, keys_are_on_the_disk_when_keygen_returns);
    tcase_add_test(tests, a_summary_reaches_the_disk_after_its_rows_while_the_run_goes_on);
    tcase_add_loop_test(tests, a_run_goes_on_from_what_a_power_cut_leaves, 0, COUNT_OF(cuts));
    tcase_add_test(tests, episodes_do_not_overlap_after_a_full_disk);
}
