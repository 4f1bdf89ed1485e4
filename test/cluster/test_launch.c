/* The launcher: how a cluster starts and ends. */
#include <signal.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "common/base/memory.h"
#include "test/support/process.h"
#include "test/support/results.h"
#include "test/support/terminal.h"

static void assert_no_process_is_left(const char *folder)
{
    await_exit(pid_of(folder, "coordd"));
    await_exit(pid_of(folder, "plantd"));
    for (int id = 1; id <= 30; id++)
        await_exit(pid_of(folder, text("sensor-%d", id)));
}

START_TEST(two_clusters_run_side_by_side_and_the_default_is_the_papers)
{
    struct process other =
        start("scripts/run_topology.sh --seed 2 --steps 1000000 --out %s", scratch("other"));
    await_step(scratch("other"), 1);
    struct outcome outcome =
        run("root=$PWD; cd %s && $root/scripts/run_topology.sh && mv runs/paper-* default",
            scratch(""));
    assert_status(outcome, 0);
    assert_contains(outcome.out, "worst sensor 2.26 at the end");
    assert_contains(outcome.out, "not certified");
    assert_contains(outcome.out, "Files:     runs/paper-");
    stop(other, SIGINT);
    ck_assert_double_eq(summary_number(scratch("default"), "degraded_steps"), 0);
    ck_assert_double_eq(summary_number(scratch("other"), "degraded_steps"), 0);
    ck_assert_int_ne(access(scratch("default/keys"), F_OK), 0);
    assert_no_process_is_left(scratch("default"));
}
END_TEST

START_TEST(each_sensor_is_a_child_of_the_launcher_and_shows_its_id)
{
    const char *folder = scratch("run");
    struct process launcher =
        start("sensorctl run configs/paper.json --steps 1000000 --out %s", folder);
    await_step(folder, 1);
    for (int id = 1; id <= 30; id++) {
        pid_t pid = pid_of(folder, text("sensor-%d", id));
        assert_contains(run("xargs -0 </proc/%d/cmdline | xargs", pid).out, text("--id %d\n", id));
        assert_contains(run("cat /proc/%d/status", pid).out, text("PPid:\t%d\n", launcher.pid));
    }
    ck_assert_str_eq(run("grep -sx 'PPid:.%d' /proc/[0-9]*/status | wc -l", launcher.pid).out,
                     "33\n"); /* With coordd, plantd and the remover of the keys. */
    stop(launcher, SIGINT);
}
END_TEST

static const char *const broken_sensords[][2] = {
    {"exit 1", "cannot start sensor-1: sensord has ended"},
    {"exec cat <&3", "cannot start sensor-1: sensord does not answer"},
};

START_TEST(a_sensord_that_makes_no_process_fails_the_launch)
{
    const char *sensord = scratch_file("sensord", text("#!/bin/sh\n%s\n", broken_sensords[_i][0]));
    struct outcome outcome = run(
        "chmod +x %s; for name in sensorctl coordd plantd; do cp \"$(command -v $name)\" %s; done; "
        "%s run configs/paper.json --set network.start_timeout_ms=2000 --out %s",
        sensord, scratch(""), scratch("sensorctl"), scratch("run"));
    assert_status(outcome, 1);
    assert_contains(outcome.err, broken_sensords[_i][1]);
    await_exit(pid_of(scratch("run"), "coordd"));
    await_exit(pid_of(scratch("run"), "plantd"));
}
END_TEST

START_TEST(the_end_of_the_launcher_leaves_no_process_and_whole_rows)
{
    const char *folder = scratch("run");
    struct process launcher = start("scripts/run_topology.sh --steps 1000000 --out %s", folder);
    await_step(folder, 20);
    kill(pid_of(folder, "sensor-5"), SIGSTOP);
    struct outcome outcome = stop(launcher, _i ? SIGKILL : SIGINT);
    assert_status(outcome, _i ? 128 + SIGKILL : 1);
    assert_no_process_is_left(folder);
    await_command("test ! -e %s/keys", folder);
    struct sheet estimates = read_sheet(folder, "estimates.csv");
    ck_assert_double_eq(sheet_cell(&estimates, estimates.rows - 1, "step"),
                        summary_number(folder, "steps"));
    ck_assert_str_eq(summary_text(folder, "complete"), "false");
}
END_TEST

#define SMALL_AND_ENDLESS                                                                          \
    "sensorctl run test/data/small.json --steps 100000000 --set network.period_ms=20"

START_TEST(a_frozen_coordd_is_named_and_may_come_back)
{
    const char *folder = scratch("run");
    struct process launcher = start(SMALL_AND_ENDLESS " --out %s", folder);
    await_step(folder, 1);
    pid_t coordd = pid_of(folder, "coordd");
    kill(coordd, SIGSTOP);
    await_text(launcher.err, text("coordd (pid %d) does not answer", coordd));
    kill(coordd, SIGCONT);
    await_text(launcher.err, "coordd answers again");

    /* Nor does a frozen coordd outlive its launcher, or keep the keys. */
    kill(coordd, SIGSTOP);
    /* It is frozen only once its other thread has come back from the disk. */
    await_command("! grep -q '^State:.[^T]' /proc/%d/task/*/status", coordd);
    stop(launcher, SIGKILL);
    await_exit(coordd);
    await_command("test ! -e %s/keys", folder);
}
END_TEST

START_TEST(a_terminal_that_stops_reading_does_not_hold_up_the_launcher)
{
    const char *folder = scratch("run");
    struct terminal terminal = terminal_open();
    struct process launcher = start(SMALL_AND_ENDLESS " --out %s 2>%s", folder, terminal.path);
    await_step(folder, 1);
    terminal_hold(&terminal);
    pid_t coordd = pid_of(folder, "coordd");
    kill(coordd, SIGKILL);
    await_command("test $(cat %s/pids/coordd.pid) != %d", folder, coordd);
    stop(launcher, SIGKILL);
}
END_TEST

START_TEST(sensorctl_and_its_cluster_do_not_speak_for_the_service_that_runs_them)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", scratch("notify"));
    int fd = socket(AF_UNIX, SOCK_DGRAM, 0);
    ck_assert_int_eq(bind(fd, (struct sockaddr *)&address, sizeof address), 0);
    setenv("NOTIFY_SOCKET", address.sun_path, 1);
    struct process launcher = start(SMALL_AND_ENDLESS " --out %s", scratch("run"));
    await_step(scratch("run"), 1);
    await_command("sensorctl status %s", scratch("run"));
    char said[32] = "";
    ck_assert_int_eq(recv(fd, said, sizeof said, MSG_DONTWAIT), -1);
    start("plantd %s", scratch("run"));
    ck_assert_int_gt(recv(fd, said, sizeof said - 1, 0), 0);
    ck_assert_str_eq(said, "READY=1");
    stop(launcher, SIGINT);
}
END_TEST

static const char *const bad_input[][2] = {
    {"--set 'edges[0]=[1,1]'", "edges[0]: is a self-loop"},
    {"--set filter.algorithm=detection --set filter.rounds=0", "filter.rounds"},
    {"--replay no-such-file.csv", "no-such-file.csv"},
    {"--set plant=null", "plant.initial_state: is missing"},
    {"--stps 5", "the nearest is --steps"},
};

START_TEST(bad_input_is_refused_before_anything_starts)
{
    struct outcome outcome =
        run("scripts/run_topology.sh %s --out %s", bad_input[_i][0], scratch("run"));
    assert_status(outcome, 2);
    assert_contains(outcome.err, bad_input[_i][1]);
    ck_assert_int_ne(access(scratch("run"), F_OK), 0);
}
END_TEST

START_TEST(a_full_disk_ends_the_run_with_a_clear_error)
{
    struct outcome outcome =
        run("ulimit -f 200; scripts/run_topology.sh --steps 100000 --out %s", scratch("run"));
    assert_status(outcome, 1);
    assert_contains(outcome.err, "estimates.csv: cannot write: File too large");
    ck_assert_uint_eq(read_sheet(scratch("run"), "estimates.csv").rows % 30, 0);
    assert_no_process_is_left(scratch("run"));
}
END_TEST

START_TEST(a_low_soft_descriptor_limit_is_raised)
{
    struct outcome outcome =
        run("ulimit -Sn 24; scripts/run_topology.sh --steps 5 --out %s <&-", scratch("run"));
    assert_status(outcome, 0);
}
END_TEST

static const char *const programs[] = {"sensord", "coordd", "plantd", "sensorctl", "sensorctl run"};

START_TEST(every_program_has_help_and_a_version)
{
    assert_contains(run("%s --help", programs[_i]).out, text("Usage: %s", programs[_i]));
    assert_contains(run("%s --version", programs[_i]).out, text("%s 0.", programs[_i]));
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, two_clusters_run_side_by_side_and_the_default_is_the_papers);
    tcase_add_test(tests, each_sensor_is_a_child_of_the_launcher_and_shows_its_id);
    tcase_add_loop_test(tests, a_sensord_that_makes_no_process_fails_the_launch, 0,
                        COUNT_OF(broken_sensords));
    tcase_add_loop_test(tests, the_end_of_the_launcher_leaves_no_process_and_whole_rows, 0, 2);
    tcase_add_test(tests, a_frozen_coordd_is_named_and_may_come_back);
    tcase_add_test(tests, a_terminal_that_stops_reading_does_not_hold_up_the_launcher);
    tcase_add_test(tests, sensorctl_and_its_cluster_do_not_speak_for_the_service_that_runs_them);
    tcase_add_loop_test(tests, bad_input_is_refused_before_anything_starts, 0, COUNT_OF(bad_input));
    tcase_add_test(tests, a_full_disk_ends_the_run_with_a_clear_error);
    tcase_add_test(tests, a_low_soft_descriptor_limit_is_raised);
    tcase_add_loop_test(tests, every_program_has_help_and_a_version, 0, COUNT_OF(programs));
}
