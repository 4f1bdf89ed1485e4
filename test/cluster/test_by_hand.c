/* Daemons that are started, killed and restarted one by one. */
#include <fcntl.h>
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

#include "test/support/by_hand.h"
#include "test/support/results.h"

#define ENDLESS "--set network.period_ms=20 --set plant.steps=null"
#define ATTACK_ON_2 "--set 'attacks=[{\"kind\":\"bias\",\"value\":500,\"sensors\":[2],\"to\":1}]'"

START_TEST(daemons_start_in_any_order)
{
    struct by_hand cluster = by_hand_prepare("");
    struct process late[4], plantd = start("plantd %s", cluster.arguments);
    for (int id = 4; id > 1; id--)
        late[id - 1] = by_hand_sensor(&cluster, id);
    await_text(late[1].err, "cannot reach coordd");
    struct process coordd = by_hand_coordd(&cluster);
    await_text(coordd.err, "listening");
    late[0] = by_hand_sensor(&cluster, 1);
    const struct process all[] = {coordd, plantd, late[0], late[1], late[2], late[3]};
    for (size_t i = 0; i < 6; i++) {
        struct outcome outcome = finish(all[i]);
        assert_status(outcome, 0);
    }
    run("sensorctl simulate " SMALL " --out %s", scratch("simulated"));
    assert_same_file(cluster.folder, scratch("simulated"), "estimates.csv");
    struct outcome again = finish(by_hand_coordd(&cluster));
    assert_status(again, 2);
    assert_contains(again.err, "holds a finished run");
}
END_TEST

START_TEST(a_wait_has_a_deadline_and_names_who_is_missing)
{
    struct by_hand cluster = by_hand_prepare("--set network.start_timeout_ms=300");
    struct outcome outcome = finish(by_hand_sensor(&cluster, 1));
    assert_status(outcome, 1);
    assert_contains(outcome.err, "coordd could not be reached within 0.3 s");
    outcome = finish(by_hand_coordd(&cluster));
    assert_status(outcome, 1);
    assert_contains(outcome.err, "plantd, sensor-1, sensor-2, sensor-3, sensor-4");
}
END_TEST

static void await_status(const struct by_hand *cluster, const char *pattern)
{
    await_command("sensorctl status %s --json | grep -Eq '%s'", cluster->arguments, pattern);
}

START_TEST(a_restarted_sensor_learns_that_it_is_detected_and_can_be_readmitted)
{
    /* Lock-step, so that the attack's only step cannot be missed. */
    struct by_hand cluster =
        by_hand_prepare("--steps 100000000 --set recording.max_mb=1 " ATTACK_ON_2);
    by_hand_start_all(&cluster);
    await_text(cluster.sensors[1].out, "\"flagged\":true");
    await_step(cluster.folder, 200);
    stop(cluster.sensors[1], SIGKILL);
    await_status(&cluster, "\"id\":2,[^}]*\"lost\"");
    cluster.sensors[1] = by_hand_sensor(&cluster, 2);
    await_text(cluster.sensors[1].out, "}\n");
    const char *first = read_file(cluster.sensors[1].out);
    ck_assert_double_gt(strtod(strchr(first, '[') + 1, NULL), 25);
    assert_contains(text("%.*s", (int)strcspn(first, "\n"), first), "\"flagged\":true");

    await_status(&cluster, "\"id\":2,[^}]*\"running\"[^}]*\"flagged\":true");
    struct outcome outcome = run("sensorctl readmit %s --id 1", cluster.arguments);
    assert_status(outcome, 2);
    assert_contains(outcome.err, "sensor 1 is not detected");
    outcome = run("sensorctl readmit %s --id 2", cluster.arguments);
    assert_status(outcome, 0);
    await_status(&cluster,
                 "(\"flagged\":false,\"degraded\":false,\"detected\":0,\"bound\":[0-9].*){4}");
    by_hand_stop_all(&cluster);
}
END_TEST

START_TEST(sensors_go_on_without_coordd_and_it_resumes_its_files)
{
    struct by_hand cluster = by_hand_prepare(ENDLESS);
    by_hand_start_all(&cluster);
    await_step(cluster.folder, 10);
    stop(cluster.coordd, SIGKILL);
    long reached = await_step(cluster.folder, 10);
    const char *path = text("%s/estimates.csv", cluster.folder), *written = read_file(path);
    run("printf '99999,1,20.12' >>%s", path);
    await_command("tail -n 1 %s | awk -F'[:,]' '{exit $2 < %ld}'", cluster.sensors[0].out,
                  reached + 40);
    cluster.coordd = by_hand_coordd(&cluster);
    await_text(cluster.coordd.err, "resuming");
    await_step(cluster.folder, reached + 70);
    struct outcome second = finish(by_hand_coordd(&cluster));
    assert_status(second, 2);
    assert_contains(second.err, "another coordd is recording there");
    by_hand_stop_all(&cluster);

    ck_assert_int_eq(strncmp(read_file(path), written, strlen(written)), 0);
    struct sheet estimates = read_sheet(cluster.folder, "estimates.csv"),
                 readings = read_sheet(cluster.folder, "readings.csv");
    for (size_t row = 1; row < estimates.rows; row++)
        ck_assert(sheet_cell(&estimates, row, "step") * 10 + sheet_cell(&estimates, row, "sensor") >
                  sheet_cell(&estimates, row - 1, "step") * 10 +
                      sheet_cell(&estimates, row - 1, "sensor"));
    ck_assert_double_eq(sheet_cell(&readings, readings.rows - 1, "step"), readings.rows);
    assert_contains(read_file(text("%s/episodes.csv", cluster.folder)), "unrecorded,,");
}
END_TEST

START_TEST(readers_that_never_read_stall_no_sensor)
{
    struct by_hand cluster = by_hand_prepare("--steps 3000");
    const char *pipe = scratch("full");
    ck_assert_int_eq(mkfifo(pipe, 0600), 0);
    int fd = open(pipe, O_RDWR | O_NONBLOCK);
    for (char block[4096] = ""; write(fd, block, sizeof block) > 0;)
        ;
    struct process coordd = by_hand_coordd(&cluster);
    start("plantd %s", cluster.arguments);
    for (int id = 1; id <= 4; id++)
        start("sensord %s --id %d --print >%s 2>&1", cluster.arguments, id, pipe);
    struct outcome outcome = finish(coordd);
    assert_status(outcome, 0);
    ck_assert_double_eq(summary_number(cluster.folder, "degraded_steps"), 0);
}
END_TEST

START_TEST(a_frozen_coordd_stalls_no_sensor_in_real_time)
{
    struct by_hand cluster = by_hand_prepare(ENDLESS);
    by_hand_start_all(&cluster);
    long reached = await_step(cluster.folder, 1);
    kill(cluster.coordd.pid, SIGSTOP);
    await_command("tail -n 1 %s | awk -F'[:,]' '{exit $2 < %ld}'", cluster.sensors[0].out,
                  reached + 50);
    kill(cluster.coordd.pid, SIGCONT);
    await_step(cluster.folder, reached + 60);
    by_hand_stop_all(&cluster);
    ck_assert_ptr_null(strstr(read_file(text("%s/episodes.csv", cluster.folder)), "unrecorded"));
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, daemons_start_in_any_order);
    tcase_add_test(tests, a_wait_has_a_deadline_and_names_who_is_missing);
    tcase_add_test(tests, a_restarted_sensor_learns_that_it_is_detected_and_can_be_readmitted);
    tcase_add_test(tests, sensors_go_on_without_coordd_and_it_resumes_its_files);
    tcase_add_test(tests, readers_that_never_read_stall_no_sensor);
    tcase_add_test(tests, a_frozen_coordd_stalls_no_sensor_in_real_time);
}
