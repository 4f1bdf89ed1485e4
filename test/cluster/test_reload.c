/* Changes to a running cluster: its scenario, its keys, its sensors. */
#include <math.h>
#include <signal.h>

#include "common/base/memory.h"
#include "test/support/by_hand.h"
#include "test/support/results.h"

static void succeed(const char *command)
{
    struct outcome outcome = run("%s", command);
    assert_status(outcome, 0);
}

/* `sets` are --set options, and change the file that the daemons read. */
static void edit(const char *sets)
{
    const char *path = scratch("scenario.json");
    succeed(text("sensorctl show %s %s >%s.new && mv %s.new %s", path, sets, path, path, path));
}

static struct by_hand prepare(const char *sets)
{
    struct by_hand cluster = by_hand_prepare("");
    succeed(text("cp " SMALL " %s", scratch("scenario.json")));
    edit(text("--set network.timeout_ms=10000 --set network.coordinator=127.0.0.1:%d %s",
              cluster.port, sets));
    cluster.arguments = text("%s --keys %s", scratch("scenario.json"), cluster.keys);
    return cluster;
}

static void keygen(const struct by_hand *cluster, const char *option)
{
    succeed(
        text("sensorctl keygen %s --out %s %s", scratch("scenario.json"), cluster->keys, option));
}

static void reload(struct process daemon)
{
    struct outcome outcome = run("sensorctl reload %d", daemon.pid);
    ck_assert_msg(outcome.status == 0, "%s%.1500s", outcome.err, read_file(daemon.err));
}

static void assert_refused(struct process daemon, const char *cause)
{
    struct outcome outcome = run("sensorctl reload %d", daemon.pid);
    assert_status(outcome, 2);
    assert_contains(run("tail -n 1 %s", daemon.err).out, cause);
}

static void await_more_steps(const struct by_hand *cluster, long steps)
{
    await_step(cluster->folder, await_step(cluster->folder, 1) + steps);
}

static void assert_nothing_was_lost(const struct by_hand *cluster)
{
    ck_assert_double_eq(summary_number(cluster->folder, "degraded_steps"), 0);
    ck_assert_double_eq(summary_number(cluster->folder, "rejected"), 0);
}

/* In lock-step, with a delay to spare the processor. Any loss would mark a step as degraded. */
#define SLOW_LOCK_STEP "--steps 100000000 --set 'faults=[{\"kind\":\"delay\",\"delay_ms\":8}]'"

START_TEST(keys_are_rotated_one_daemon_at_a_time_with_no_lost_step)
{
    struct by_hand cluster = prepare(SLOW_LOCK_STEP);
    succeed(text("cp -r %s %s", cluster.keys, scratch("old")));
    by_hand_start_all(&cluster);
    const struct process all[] = {cluster.sensors[2], cluster.plantd,     cluster.sensors[0],
                                  cluster.coordd,     cluster.sensors[3], cluster.sensors[1]};
    static const char *const stages[] = {"offer", "switch", "retire"};
    await_step(cluster.folder, 1);
    for (size_t stage = 0; stage < COUNT_OF(stages); stage++) {
        keygen(&cluster, text("--rotate %s", stages[stage]));
        for (size_t i = 0; i < COUNT_OF(all); i++) {
            reload(all[i]);
            if (i % 3 == 1)
                await_more_steps(&cluster, 1);
        }
        succeed(text("sensorctl status %s", cluster.arguments));
    }
    await_more_steps(&cluster, 1);
    stop(cluster.coordd, SIGTERM);
    assert_nothing_was_lost(&cluster);
    const char *keys = "grep -Eho '[0-9a-f]{64}'";
    ck_assert_str_eq(run("%s %s/* | sort -u >%s; %s %s/* | sort -u | comm -13 %s - | wc -l", keys,
                         scratch("old"), scratch("before"), keys, cluster.keys, scratch("before"))
                         .out,
                     "14\n");
    ck_assert_str_eq(run("cat %s/* | wc -l", cluster.keys).out, "35\n");
}
END_TEST

/* Between clean steps a sensor sleeps outside its event loop. */
START_TEST(a_sensor_at_full_speed_still_reloads_and_stops)
{
    struct by_hand cluster = prepare("--steps 100000000");
    by_hand_start_all(&cluster);
    for (size_t i = 0; i < COUNT_OF(cluster.sensors); i++) {
        await_more_steps(&cluster, 100);
        reload(cluster.sensors[i]);
    }
    assert_contains(run("sensorctl status %s --json", cluster.arguments).out,
                    "\"degraded_steps\":0,");
    assert_status(stop(cluster.sensors[0], SIGTERM), 0);
    await_more_steps(&cluster, 100);
}
END_TEST

START_TEST(a_retired_key_opens_nothing_and_no_stage_can_be_skipped)
{
    struct by_hand cluster = prepare("--steps 100000000");
    succeed(text("cp -r %s %s", cluster.keys, scratch("old")));
    struct process coordd = by_hand_coordd(&cluster);
    struct process sensor = by_hand_sensor(&cluster, 1);
    await_command("sensorctl status %s --json | grep -q '\"id\":1,[^}]*\"joining\"'",
                  cluster.arguments);
    assert_contains(run("sensorctl keygen " SMALL " --out %s --rotate switch", cluster.keys).err,
                    "the stage that is due is --rotate offer");
    keygen(&cluster, "--rotate offer");
    assert_contains(run("sensorctl keygen " SMALL " --out %s --rotate retire", cluster.keys).err,
                    "the stage that is due is --rotate switch");
    keygen(&cluster, "--rotate switch");
    assert_refused(coordd, "its keys for sensor-1 would break that link");
    stop(sensor, SIGTERM);
    await_text(coordd.err, "lost sensor-1");
    keygen(&cluster, "--rotate retire");
    reload(coordd);
    start("sensord %s --id 1 --keys %s", cluster.arguments, scratch("old"));
    await_text(coordd.err, "refused sensor-1: authentication failed");
}
END_TEST

START_TEST(a_change_of_keys_that_was_cut_short_can_be_repeated)
{
    struct by_hand cluster = prepare("");
    keygen(&cluster, "--rotate offer");
    succeed(text("cp -r %s %s", cluster.keys, scratch("half")));
    keygen(&cluster, "--rotate switch");
    succeed(text("cp %s/sensor-[12].key %s", cluster.keys, scratch("half")));
    succeed(text("sensorctl keygen " SMALL " --out %s --rotate switch", scratch("half")));
    succeed(text("diff -r %s %s", cluster.keys, scratch("half")));
    ck_assert_str_eq(run("stat -c %%a %s/* | uniq", scratch("half")).out, "600\n");
}
END_TEST

START_TEST(a_sensor_that_is_added_again_gets_new_keys)
{
    struct by_hand cluster = prepare("");
    const char *own = text("%s/sensor-4.key", cluster.keys);
    succeed(text("cp %s %s", own, scratch("before")));
    keygen(&cluster, "--extend");
    succeed(text("cmp %s %s", own, scratch("before")));
    keygen(&cluster,
           "--extend --set 'edges=[[1,2],[2,3]]' "
           "--set 'sensors=[{\"id\":1,\"C\":[1]},{\"id\":2,\"C\":[1]},{\"id\":3,\"C\":[1]}]'");
    ck_assert_ptr_null(strstr(read_file(text("%s/coordd.key", cluster.keys)), "sensor-4"));
    keygen(&cluster, "--extend");
    ck_assert_str_eq(run("grep -xFf %s %s", scratch("before"), own).out,
                     "sensord-keys 1 sensor-4\n");
}
END_TEST

START_TEST(labels_and_metrics_change_without_splitting_the_cluster)
{
    struct by_hand cluster = prepare(SLOW_LOCK_STEP);
    /* Each daemon starts with a description of its own. */
    cluster.coordd = by_hand_coordd(&cluster);
    cluster.plantd = start("plantd %s --set description=plant", cluster.arguments);
    for (int id = 1; id <= 4; id++)
        cluster.sensors[id - 1] =
            start("sensord %s --id %d --set description=of-%d", cluster.arguments, id, id);
    await_step(cluster.folder, 1);
    int port = free_port();
    edit(text("--set 'sensors[1].name=gate' --set recording.max_mb=50 "
              "--set network.metrics=127.0.0.1:%d",
              port));
    kill(cluster.coordd.pid, SIGHUP);
    await_text(cluster.coordd.err, "reloaded");
    reload(cluster.plantd);
    reload(cluster.sensors[0]);
    assert_contains(run("sensorctl status %s", cluster.arguments).out, "gate");
    assert_contains(run("bash -c 'exec 3<>/dev/tcp/127.0.0.1/%d; printf \"GET /metrics "
                        "HTTP/1.0\\r\\n\\r\\n\" >&3; cat <&3'",
                        port)
                        .out,
                    "gate");
    await_more_steps(&cluster, 5);
    stop(cluster.coordd, SIGTERM);

    assert_nothing_was_lost(&cluster);
    struct sheet estimates = read_sheet(cluster.folder, "estimates.csv");
    ck_assert_double_eq(summary_number(cluster.folder, "steps") * 4, estimates.rows);
    assert_contains(read_sheet(cluster.folder, "readings.csv").header, ",gate,");
    assert_contains(read_sheet(cluster.folder, "readings.1.csv").header, ",2,");
    assert_contains(read_file(text("%s/scenario.json", cluster.folder)), "gate");
    ck_assert_ptr_null(
        strstr(read_file(text("%s/scenario.before-1.json", cluster.folder)), "gate"));
}
END_TEST

START_TEST(a_bad_scenario_or_one_that_needs_a_stop_is_refused_by_name)
{
    struct by_hand cluster = prepare(SLOW_LOCK_STEP);
    by_hand_start_all(&cluster);
    await_step(cluster.folder, 1);
    const char *good = read_file(scratch("scenario.json"));
    const char *const refusals[][2] = {
        {"--set filter.beta=13 --set network.mtu=1400",
         "filter.beta, network.mtu: this change needs a stop"},
        {"--set 'edges[0]=[1,3]'", "edges: this change needs a stop"},
        {"--set 'sensors[0].C=[2]'", "sensors: this change needs a stop"},
        {"--set faults=null", "faults: this change needs a stop"},
        {NULL, "scenario.json:1:"},
    };
    for (size_t i = 0; i < COUNT_OF(refusals); i++) {
        scratch_file("scenario.json", refusals[i][0] ? good : "{\"sensors\": [");
        if (refusals[i][0])
            edit(refusals[i][0]);
        assert_refused(cluster.coordd, refusals[i][1]);
        assert_refused(cluster.plantd, refusals[i][1]);
        assert_refused(cluster.sensors[0], refusals[i][1]);
    }
    scratch_file("scenario.json", good);
    edit(text("--set network.metrics=127.0.0.1:%d", cluster.port));
    assert_refused(cluster.coordd, "metrics: cannot listen");
    assert_contains(read_file(text("%s/cluster.json", cluster.folder)),
                    "\"metrics\": \"127.0.0.1:");
    await_more_steps(&cluster, 5);
    stop(cluster.coordd, SIGTERM);
    assert_nothing_was_lost(&cluster);
}
END_TEST

/* A device that reads the same in every step. */
static struct process start_steady(const struct by_hand *cluster, int id, const char *reading)
{
    succeed(text("yes %s | head -n 20000 >%s", reading, scratch(text("input%d", id))));
    return start("sensord %s --id %d --print --input %s", cluster->arguments, id,
                 scratch(text("input%d", id)));
}

static void await_links_up(const struct by_hand *cluster, int sensors)
{
    await_command("sensorctl status %s --json | grep -o '\"running\"[^}]*\"links_down\":\\[\\]' | "
                  "wc -l | grep -qx %d || ! sleep 0.1",
                  cluster->arguments, sensors);
    await_more_steps(cluster, 3);
}

#define SENSORS_1_TO_3 "{\"id\":1,\"C\":[1]},{\"id\":2,\"C\":[1]},{\"id\":3,\"C\":[1]}"

/* No sensor has an address in the scenario, so each new link needs coordd's word. */
START_TEST(guarded_sensors_and_links_come_and_go_while_the_recording_goes_on)
{
    struct by_hand cluster =
        prepare(text("--set filter.algorithm=guarded --set network.readings=local --set plant=null "
                     "--set network.period_ms=50 %s",
                     _i ? "--set network.clock=system" : ""));
    cluster.coordd = by_hand_coordd(&cluster);
    struct process *sensors = cluster.sensors;
    for (int id = 1; id <= 4; id++)
        sensors[id - 1] = start_steady(&cluster, id, id == 2 ? "70" : "20");
    await_links_up(&cluster, 4);
    await_text(sensors[1].err, "its own record is proven false");
    long first = await_step(cluster.folder, 1);

    /* Id 0 moves every other sensor's place in the lists. */
    edit("--set 'sensors=[{\"id\":0,\"C\":[1]}," SENSORS_1_TO_3 ",{\"id\":4,\"C\":[1]}]' "
         "--set 'edges=[[1,2],[2,3],[3,4],[4,1],[0,1],[0,3],[1,3]]'");
    assert_refused(sensors[0], "has no key for sensor-0");
    keygen(&cluster, "--extend");
    struct process added = start_steady(&cluster, 0, "20");
    const struct process order[] = {sensors[2], sensors[0], cluster.coordd, sensors[3], sensors[1]};
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        reload(order[i]);
        await_more_steps(&cluster, 2);
    }
    await_links_up(&cluster, 5);

    edit("--set 'sensors=[{\"id\":0,\"C\":[1]}," SENSORS_1_TO_3 "]' "
         "--set 'edges=[[1,2],[2,3],[0,1],[0,3],[1,3]]'");
    assert_refused(sensors[3], "has no sensor with id 4");
    const struct process staying[] = {added, cluster.coordd, sensors[0], sensors[1], sensors[2]};
    for (size_t i = 0; i < COUNT_OF(staying); i++) {
        reload(staying[i]);
        await_more_steps(&cluster, 2);
    }
    stop(sensors[3], SIGTERM);
    await_links_up(&cluster, 4);
    edit("--set 'sensors[3].C=[2]'");
    assert_refused(added, "sensor 3: what a sensor measures cannot change");
    for (size_t i = 0; i < COUNT_OF(staying); i++) {
        struct outcome outcome = stop(staying[i], SIGTERM);
        assert_status(outcome, 0);
        ck_assert_msg(!strstr(outcome.err, "malformed"), "%.1500s", outcome.err);
    }

    struct sheet rows = read_sheet(cluster.folder, "estimates.csv");
    int counts[5] = {0};
    for (size_t row = 0; row < rows.rows; row++) {
        int id = (int)sheet_cell(&rows, row, "sensor");
        counts[id]++;
        if (sheet_cell(&rows, row, "step") <= (double)first || id == 0 || id == 4)
            continue;
        ck_assert_double_le(fabs(sheet_cell(&rows, row, "x1") - 20),
                            sheet_cell(&rows, row, "bound"));
        ck_assert(id == 2 || !sheet_cell(&rows, row, "convicted"));
    }
    ck_assert_int_gt(counts[0], 3);
    ck_assert_int_gt(counts[1], counts[4]);
}
END_TEST

START_TEST(real_sensors_and_coordd_move_to_other_addresses)
{
    struct by_hand cluster =
        prepare("--set network.readings=local --set plant=null --set network.period_ms=50");
    cluster.coordd = by_hand_coordd(&cluster);
    for (int id = 1; id <= 4; id++)
        cluster.sensors[id - 1] = start_steady(&cluster, id, "20");
    await_links_up(&cluster, 4);
    edit("--set 'sensors[0].host=192.0.2.1'");
    assert_refused(cluster.sensors[0], "cannot listen on 192.0.2.1");
    edit(text("--set 'sensors[0].host=127.0.0.5' --set 'sensors[0].port=%d' "
              "--set network.coordinator=127.0.0.1:%d",
              free_port(), free_port()));
    reload(cluster.coordd);
    reload(cluster.sensors[0]);
    /* Only a sensor that starts now has to find the two. */
    stop(cluster.sensors[1], SIGTERM);
    await_text(start_steady(&cluster, 2, "20").out, "\"degraded\":false");
    await_links_up(&cluster, 4);
}
END_TEST

START_TEST(two_daemons_with_one_id_are_named_and_the_first_stays)
{
    struct by_hand cluster = prepare("--set network.period_ms=50 --set plant.steps=null");
    by_hand_start_all(&cluster);
    await_step(cluster.folder, 1);
    struct process twin = by_hand_sensor(&cluster, 3);
    await_text(cluster.coordd.err, "two daemons run as sensor-3");
    await_text(twin.err, "two daemons run with this id");
    await_more_steps(&cluster, 20);
    ck_assert_int_le(strtol(run("grep -c 'lost sensor-3' %s", cluster.coordd.err).out, NULL, 10),
                     2);

    stop(cluster.sensors[2], SIGTERM);
    await_links_up(&cluster, 4);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, keys_are_rotated_one_daemon_at_a_time_with_no_lost_step);
    tcase_add_test(tests, a_sensor_at_full_speed_still_reloads_and_stops);
    tcase_add_test(tests, a_retired_key_opens_nothing_and_no_stage_can_be_skipped);
    tcase_add_test(tests, a_change_of_keys_that_was_cut_short_can_be_repeated);
    tcase_add_test(tests, a_sensor_that_is_added_again_gets_new_keys);
    tcase_add_test(tests, labels_and_metrics_change_without_splitting_the_cluster);
    tcase_add_test(tests, a_bad_scenario_or_one_that_needs_a_stop_is_refused_by_name);
    tcase_add_loop_test(tests, guarded_sensors_and_links_come_and_go_while_the_recording_goes_on, 0,
                        2);
    tcase_add_test(tests, real_sensors_and_coordd_move_to_other_addresses);
    tcase_add_test(tests, two_daemons_with_one_id_are_named_and_the_first_stays);
}
