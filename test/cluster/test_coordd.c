/* coordd under a crowd of callers, and when it is stopped. */
#include <signal.h>
#include <unistd.h>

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

void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_metrics_answer_after_all_their_clients_leave_at_once);
    tcase_add_test(tests, the_descriptors_that_coordd_asks_for_outlast_any_crowd);
    tcase_add_test(tests, a_stopped_coordd_blames_neither_the_sensors_nor_the_plant);
}
