/* sensorctl status, and sensors that take their ids from a rank, on a cluster started by hand. */
#include <signal.h>

#include "common/base/memory.h"
#include "test/support/process.h"

/* A ring of 1, 2, 3 and 40, in which 40 lies. */
#define SCENARIO                                                                                   \
    "configs/deployment/thermometers.json --set 'sensors[3].id=40' "                               \
    "--set 'edges=[[1,2],[2,3],[3,40],[40,1]]' --set 'sensors[3].name=100%% \"dry\"' "             \
    "--set network.readings=unicast --set network.period_ms=20 "                                   \
    "--set 'attacks=[{\"kind\":\"bias\",\"value\":50,\"sensors\":[40]}]'"

static const char *prepare(void)
{
    struct outcome outcome = run("sensorctl keygen " SCENARIO " --out %s", scratch("keys"));
    assert_status(outcome, 0);
    return text(SCENARIO " --keys %s --coordinator 127.0.0.1:%d", scratch("keys"), free_port());
}

static struct process start_coordd(const char *cluster)
{
    struct process coordd = start("coordd %s --out %s", cluster, scratch("run"));
    await_text(coordd.err, "listening on");
    return coordd;
}

static void await_status(const char *cluster, const char *option, const char *pattern)
{
    await_command("sensorctl status %s %s | grep -E '%s'", cluster, option, pattern);
}

START_TEST(it_follows_sensors_from_waiting_to_running_to_lost)
{
    const char *cluster = prepare();
    start_coordd(cluster);
    struct outcome outcome = run("sensorctl status %s", cluster);
    assert_status(outcome, 0);
    assert_contains(outcome.out, "starting, step 0; adaptive filter");
    assert_contains(outcome.out, "    40  waiting ");
    assert_contains(outcome.out, "(100% \"dry\")");

    start("plantd %s", cluster);
    start("env OMPI_COMM_WORLD_RANK=0 sensord %s", cluster);
    struct process second = start("env PMIX_RANK=1 sensord %s", cluster);
    start("env PMI_RANK=2 sensord %s", cluster);
    start("env SLURM_PROCID=3 sensord %s", cluster);
    await_status(cluster, "", "^ +40  running +[1-9][0-9]*  FLAGGED[a-z,]* +2/2 ");
    await_status(cluster, "", "^ +1  running +[1-9][0-9]*  (-|degraded) +2/2 ");

    stop(second, SIGKILL);
    await_status(cluster, "", "^ +2  lost .* 0/2 ");
    await_status(cluster, "", "^ +3  running .* 1/2 .*cut off from 2$");
    outcome = run("sensorctl status %s --json", cluster);
    json_t *status = json_loads(outcome.out, 0, NULL);
    const char *plant, *lost, *name;
    int up, down;
    double estimate;
    ck_assert_msg(json_unpack(status, "{sn ss s[{} {ss sn} {s[i!] s[i!] s[F!]} {ss}!]}", "steps",
                              "plant", &plant, "sensors", "state", &lost, "bound", "links_up", &up,
                              "links_down", &down, "estimate", &estimate, "name", &name) == 0,
                  "%s", outcome.out);
    ck_assert_str_eq(text("%s %d %d %s", lost, up, down, name), "lost 40 2 100% \"dry\"");
    ck_assert_double_eq_tol(estimate, 21.5, 10);
    json_decref(status);
}
END_TEST

START_TEST(watching_repeats_until_it_is_interrupted_or_coordd_goes)
{
    const char *cluster = prepare();
    struct process coordd = start_coordd(cluster);
    struct process table = start("sensorctl status %s --watch", cluster),
                   lines = start("sensorctl status %s --watch --json", cluster);
    await_text(table.out, "\n\nstarting, step 0");
    await_text(lines.out, "}\n{\"state\":\"starting\"");
    struct outcome outcome = stop(table, SIGINT);
    assert_status(outcome, 0);
    ck_assert_ptr_null(strchr(outcome.out, '\033'));
    stop(coordd, SIGKILL);
    outcome = finish(lines);
    assert_status(outcome, 1);
    assert_contains(outcome.err, "coordd has gone");
}
END_TEST

START_TEST(a_launched_run_needs_only_its_folder)
{
    struct process launcher = start("sensorctl run " SCENARIO " --set network.coordinator=null "
                                    "--steps 100000 --out %s",
                                    scratch("run"));
    await_status(scratch("run"), "", "^running, step [1-9][0-9]* of 100000;");
    stop(launcher, SIGINT);
    struct outcome outcome = run("sensorctl status %s", scratch("run"));
    assert_status(outcome, 2);
    assert_contains(outcome.err, "the run is over");
}
END_TEST

static const char *const bad_ranks[][2] = {
    {"SLURM_PROCID=4", "has ranks 0 to 3"},
    {"SLURM_PROCID=1x", "SLURM_PROCID is 1x"},
    {"", "--id is missing"},
};

START_TEST(a_rank_with_no_sensor_is_refused)
{
    struct outcome outcome = run("%s sensord %s", bad_ranks[_i][0], prepare());
    assert_status(outcome, 2);
    assert_contains(outcome.err, bad_ranks[_i][1]);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, it_follows_sensors_from_waiting_to_running_to_lost);
    tcase_add_test(tests, watching_repeats_until_it_is_interrupted_or_coordd_goes);
    tcase_add_test(tests, a_launched_run_needs_only_its_folder);
    tcase_add_loop_test(tests, a_rank_with_no_sensor_is_refused, 0, COUNT_OF(bad_ranks));
}
