/* coordd under a crowd of callers, when it is stopped or a step is long, and what it tells
 * operators. */
#include <signal.h>
#include <unistd.h>

#include "common/base/memory.h"
#include "common/io/net.h"
#include "test/support/by_hand.h"
#include "test/support/results.h"

static int call(int port)
{
    struct address address = net_listening_address("127.0.0.1", (uint16_t)port);
    union socket_address to;
    socklen_t size = net_to_socket(&address, &to);
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = 20},
               sizeof(struct timeval));
    ck_assert_int_eq(connect(fd, &to.any, size), 0);
    return fd;
}

/* Leaves the connection open. */
static int scrape(int port)
{
    static const char request[] = "HEAD /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n";
    char answer[1024] = "";
    int fd = call(port);
    ck_assert_int_gt(send(fd, request, strlen(request), MSG_NOSIGNAL), 0);
    ck_assert_int_gt(recv(fd, answer, sizeof answer - 1, 0), 0);
    assert_contains(answer, "200 OK");
    return fd;
}

static long count_descriptors(pid_t pid, const char *kind)
{
    return strtol(run("ls -l /proc/%d/fd | grep -c -- '-> %s'", pid, kind).out, NULL, 10);
}

static void freeze(struct process process)
{
    kill(process.pid, SIGSTOP);
    await_command("grep -q 'State:.*stopped' /proc/%d/status", process.pid);
}

START_TEST(the_metrics_answer_after_all_their_clients_leave_at_once)
{
    struct by_hand cluster = by_hand_prepare("");
    int port = free_port(), clients[16];
    struct process coordd =
        start("coordd %s --out %s --metrics 127.0.0.1:%d", cluster.arguments, cluster.folder, port);
    await_command("test -s %s/episodes.csv", cluster.folder);
    long before = count_descriptors(coordd.pid, "socket:");
    for (int i = 0; i < 16; i++)
        clients[i] = call(port);
    await_command("test $(ls -l /proc/%d/fd | grep -c socket:) -ge %ld", coordd.pid, before + 16);
    freeze(coordd);
    for (int i = 0; i < 16; i++)
        close(clients[i]);
    kill(coordd.pid, SIGCONT);
    scrape(port);
}
END_TEST

START_TEST(the_descriptors_that_coordd_asks_for_outlast_any_crowd)
{
    int port = free_port(), metrics = free_port();
    const char *folder = scratch("run");
    const char *scenario =
        text("configs/paper.json --set plant.steps=null --set network.period_ms=100 "
             "--set network.timeout_ms=20000 --set network.coordinator=127.0.0.1:%d "
             "--set network.metrics=127.0.0.1:%d",
             port, metrics);
    struct outcome refused =
        run("prlimit --nofile=64 coordd %s --set network.authentication=false --out %s", scenario,
            scratch("refused"));
    assert_contains(refused.err, "needs ");
    long needed = strtol(strstr(refused.err, "needs ") + strlen("needs "), NULL, 10);
    struct process launcher =
        start("prlimit --nofile=%ld sensorctl run %s --out %s", needed, scenario, folder);
    await_step(folder, 1);
    for (int i = 0; i < 16; i++)
        scrape(metrics);
    for (int i = 0; i < 200; i++)
        call(port);
    /* The operator is the last in the queue, so its answer shows that all have been taken in. */
    await_command("sensorctl status %s", folder);
    long used = count_descriptors(pid_of(folder, "coordd"), "");
    ck_assert_int_gt(used, 31 + 64 + 16);
    ck_assert_int_lt(used, needed - 4);
    await_step(folder, await_step(folder, 1) + 2);
    stop(launcher, SIGINT);
}
END_TEST

START_TEST(a_stopped_coordd_blames_neither_the_sensors_nor_the_plant)
{
    struct by_hand cluster = by_hand_prepare("--set network.period_ms=100 --steps 20");
    by_hand_start_all(&cluster);
    long reached = await_step(cluster.folder, 1);
    freeze(cluster.coordd);
    await_text(cluster.sensors[0].out, text("{\"step\":%ld,", reached + 10));
    kill(cluster.coordd.pid, SIGCONT);
    struct outcome outcome = finish(cluster.coordd);
    assert_status(outcome, 0);
    ck_assert_str_eq(summary_text(cluster.folder, "lost_sensors"), "[]");
    ck_assert_ptr_null(strstr(read_file(text("%s/episodes.csv", cluster.folder)), "plant_silent"));
    ck_assert_uint_eq(read_sheet(cluster.folder, "estimates.csv").rows, 80);
}
END_TEST

/* Each round is held up, so that a step lasts longer than start_timeout_ms. */
START_TEST(a_long_step_that_gets_on_is_not_abandoned)
{
    const char *arguments =
        SMALL " --steps 1 --set filter.rounds=25 --set network.start_timeout_ms=2000 "
              "--set network.timeout_ms=600 --set 'faults=[{\"kind\":\"delay\",\"delay_ms\":100}]'";
    assert_same_file(launch("cluster", arguments), simulate("run", arguments), "estimates.csv");
}
END_TEST

static void await_status(const struct by_hand *cluster, const char *pattern)
{
    await_command("sensorctl status %s | grep -Eq '%s'", cluster->arguments, pattern);
}

static void await_metric(int port, const char *pattern)
{
    await_command(
        "bash -c 'exec 3<>/dev/tcp/127.0.0.1/%d && printf \"GET /metrics HTTP/1.0\\r\\n\\r\\n\" "
        ">&3 && cat <&3' | grep -Eq '^sensord_%s$'",
        port, pattern);
}

START_TEST(a_paused_detector_says_for_whom_it_waits)
{
    int port = free_port();
    struct by_hand cluster = by_hand_prepare(text(
        "--steps 100000000 --set recording.max_mb=1 --set network.metrics=127.0.0.1:%d", port));
    by_hand_start_all(&cluster);
    await_step(cluster.folder, 1);
    await_metric(port, "detection_paused 0");
    await_metric(port, "sensor_readings_total.sensor=.3.*output=.1.. [1-9][0-9]*");
    stop(cluster.sensors[2], SIGKILL);
    await_status(&cluster, "paused, waiting for sensor 3 .absent.\\.$");
    await_metric(port, "detection_paused 1");
    await_metric(port, "sensor_awaited.sensor=.3.* 1");
    await_metric(port, "sensor_awaited.sensor=.2.* 0");
    cluster.sensors[2] = by_hand_sensor(&cluster, 3);
    await_metric(port, "detection_paused 0");
    by_hand_stop_all(&cluster);
}
END_TEST

static const struct trouble {
    const char *options, *status, *metric, *printed;
} troubles[] = {
    {"--set 'attacks=[{\"kind\":\"bias\",\"value\":50,\"sensors\":[2]}]'", " 2 .*CONVICTED",
     "sensor_convicted.sensor=.2.* 1", "Convicted: sensor 2"},
    {"--set 'attacks=[{\"kind\":\"bias\",\"value\":50,\"sensors\":[2]},"
     "{\"kind\":\"bias\",\"value\":-70,\"sensors\":[3]}]'",
     "proven FALSE", "assumptions_refuted 1", "prove the assumptions false"},
    {"--set filter.max_attacked=2 --set filter.initial_estimate=[20] "
     "--set 'attacks=[{\"kind\":\"bias\",\"value\":5,\"sensors\":[1,2]}]'",
     "CANNOT TELL", "cannot_tell 1", "Verdict:   cannot tell"},
    {"--set system.Q=[[0.01]] --set system.process_noise_bound=null --set "
     "plant.process_noise=declared",
     "risk of 1e-06", "bound_risk 1e-06", "risk of at most 4e-06"},
};

START_TEST(status_the_metrics_and_the_summary_say_what_the_data_prove)
{
    const struct trouble *trouble = &troubles[_i];
    int port = free_port();
    struct by_hand cluster = by_hand_prepare(
        text("--set filter.algorithm=guarded --set network.period_ms=20 --set plant.steps=null "
             "--set network.metrics=127.0.0.1:%d %s",
             port, trouble->options));
    by_hand_start_all(&cluster);
    await_step(cluster.folder, 1);
    await_status(&cluster, trouble->status);
    await_metric(port, trouble->metric);
    by_hand_stop_all(&cluster);
    assert_contains(read_file(cluster.coordd.out), trouble->printed);
    assert_contains(read_sheet(cluster.folder, "estimates.csv").header,
                    _i == 3 ? ",convicted,bound_x1,risk,time" : ",convicted,bound_x1,time");
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_metrics_answer_after_all_their_clients_leave_at_once);
    tcase_add_test(tests, the_descriptors_that_coordd_asks_for_outlast_any_crowd);
    tcase_add_test(tests, a_stopped_coordd_blames_neither_the_sensors_nor_the_plant);
    tcase_add_test(tests, a_long_step_that_gets_on_is_not_abandoned);
    tcase_add_test(tests, a_paused_detector_says_for_whom_it_waits);
    tcase_add_loop_test(tests, status_the_metrics_and_the_summary_say_what_the_data_prove, 0,
                        COUNT_OF(troubles));
}
