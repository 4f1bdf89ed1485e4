/* What loopback cannot show. Each test has a network and an /etc/hosts of its own. */
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mount.h>
#include <unistd.h>

#include "common/io/readings.h"
#include "test/support/by_hand.h"
#include "test/support/results.h"

static bool overwrite(const char *path, const char *content)
{
    FILE *file = fopen(path, "we");
    return file && (fputs(content, file) >= 0) + (fclose(file) == 0) == 2;
}

static void succeed(const char *command)
{
    struct outcome outcome = run("PATH=$PATH:/usr/sbin:/sbin; %s", command);
    assert_status(outcome, 0);
}

static void isolate(void)
{
    const char *user = text("0 %d 1", getuid()), *group = text("0 %d 1", getgid());
    ck_assert_int_eq(unshare(CLONE_NEWUSER | CLONE_NEWNET | CLONE_NEWNS), 0);
    ck_assert(overwrite("/proc/self/setgroups", "deny") && overwrite("/proc/self/uid_map", user) &&
              overwrite("/proc/self/gid_map", group));
    ck_assert_int_eq(mount(scratch_file("hosts", ""), "/etc/hosts", "none", MS_BIND, NULL), 0);
    ck_assert_int_eq(mount(scratch_file("nsswitch", "hosts: files\n"), "/etc/nsswitch.conf", "none",
                           MS_BIND, NULL),
                     0);
    succeed("ip link set lo up");
}

static const char *const over_link_local[] = {
    "--set network.readings=unicast",
    "--set network.readings=multicast --set network.readings_address=ff02::7400",
    ("--set network.readings=unicast --set 'sensors[0].host=fe80::2%wire' --set "
     "sensors[0].port=7501"),
};

START_TEST(a_cluster_runs_on_link_local_addresses)
{
    isolate();
    succeed("ip link add wire up type veth peer name far && ip link set far up && "
            "ip address add fe80::1/64 dev wire nodad && ip address add fe80::2/64 dev wire nodad");
    struct by_hand cluster = by_hand_prepare(
        text("--coordinator '[fe80::1%%wire]:7400' --set network.start_timeout_ms=15000 %s",
             over_link_local[_i]));
    by_hand_start_all(&cluster);
    struct outcome outcome = finish(cluster.coordd);
    assert_status(outcome, 0);
    assert_same_file(cluster.folder, simulate("simulated", SMALL), "estimates.csv");

    outcome = run("sensord %s --id 1 --coordinator '[fe80::1%%gone]:7400'", cluster.arguments);
    assert_status(outcome, 2);
    assert_contains(outcome.err, "is link-local, and must end in % and an interface of this host");
}
END_TEST

#define NAMED                                                                                      \
    "--set network.period_ms=20 --set plant.steps=null --set network.timeout_ms=300 "              \
    "--coordinator recorder.test:7400 --set 'sensors[0].host=first.test' --set "                   \
    "'sensors[0].port=7501'"

static void await_all_linked(const struct by_hand *cluster)
{
    await_command("sensorctl status %s --json | grep -o '\"running\"[^}]*\"links_down\":\\[\\]' | "
                  "wc -l | grep -qx 4 || ! sleep 0.1",
                  cluster->arguments);
}

START_TEST(a_name_may_be_missing_at_first_and_may_move)
{
    isolate();
    succeed("ip address add 192.0.2.1/32 dev lo");
    struct by_hand cluster = by_hand_prepare(NAMED);
    by_hand_start_all(&cluster);
    await_text(cluster.sensors[1].err, "cannot resolve \"recorder.test\"");
    await_text(cluster.plantd.err, "waiting up to 60 s for it");
    overwrite("/etc/hosts", "127.0.0.1 recorder.test\n192.0.2.1 first.test\n");
    await_all_linked(&cluster);
    await_command("grep -qx 'Threads:.1' /proc/%d/status", cluster.sensors[1].pid);

    succeed("ip address delete 192.0.2.1/32 dev lo && ip address add 192.0.2.2/32 dev lo");
    await_text(cluster.sensors[1].err, "cannot reach sensor-1 at 192.0.2.1");
    overwrite("/etc/hosts", "127.0.0.1 recorder.test\n192.0.2.2 first.test\n");
    await_text(cluster.sensors[1].err, "sensor-1 has moved to 192.0.2.2:7501");
    await_all_linked(&cluster);
}
END_TEST

START_TEST(a_name_server_that_never_answers_holds_up_no_step)
{
    isolate();
    overwrite("/etc/nsswitch.conf", "hosts: dns\n");
    ck_assert_int_eq(
        mount(scratch_file("resolv", "nameserver 127.0.0.1\noptions timeout:30 attempts:5\n"),
              "/etc/resolv.conf", "none", MS_BIND, NULL),
        0);
    struct address address = net_listening_address("127.0.0.1", 53);
    struct pollfd server = {.fd = net_bind(&address, SOCK_DGRAM, false), .events = POLLIN};
    struct by_hand cluster = by_hand_prepare(
        NAMED
        " --set filter.algorithm=guarded --set network.clock=system --set network.readings=local");
    struct process sensor = start("sensord %s --id 2 --print </dev/null", cluster.arguments);
    ck_assert_int_eq(poll(&server, 1, 60000), 1);
    await_command("test $(wc -l <%s) -gt 25", sensor.out);
    ck_assert_ptr_null(strstr(read_file(sensor.err), "cannot resolve"));
    struct outcome outcome = stop(sensor, SIGTERM);
    assert_status(outcome, 0);
}
END_TEST

/* Sends a burst through a slow link, from a buffer that holds a tenth of it. */
static uint64_t datagrams_lost_at(const char *rate)
{
    succeed(text("tc qdisc replace dev lo root tbf rate %s burst 2000 limit 1mb", rate));
    struct address to = net_listening_address("127.0.0.1", 7400);
    struct readings_sender sender;
    struct error error;
    ck_assert(readings_sender_open(&sender, &(struct network){.readings = READINGS_UNICAST}, &to,
                                   &error));
    setsockopt(sender.v4, SOL_SOCKET, SO_SNDBUF, &(int){10000}, sizeof(int));
    for (int i = 0; i < 100; i++)
        readings_send(&sender, &to, (const uint8_t[1000]){0}, 1000);
    readings_sender_close(&sender);
    return sender.lost;
}

START_TEST(a_capped_send_buffer_loses_no_datagram_unseen)
{
    isolate();
    ck_assert_ptr_nonnull(freopen(scratch("log"), "w", stderr));
    ck_assert_uint_eq(datagrams_lost_at("20mbit"), 0);
    ck_assert_uint_gt(datagrams_lost_at("1kbit"), 50);
    assert_contains(read_file(scratch("log")), "net.core.wmem_max");
}
END_TEST

void add_tests(TCase *tests)
{
    if (system("PATH=$PATH:/usr/sbin:/sbin unshare -rnm sh -c 'ip link add type veth && "
               "tc qdisc add dev lo root tbf rate 1mbit burst 2000 limit 2000' 2>/dev/null") != 0)
        skip_program("it needs iproute2, and the right to make network namespaces");
    tcase_add_loop_test(tests, a_cluster_runs_on_link_local_addresses, 0, 3);
    tcase_add_test(tests, a_name_may_be_missing_at_first_and_may_move);
    tcase_add_test(tests, a_name_server_that_never_answers_holds_up_no_step);
    tcase_add_test(tests, a_capped_send_buffer_loses_no_datagram_unseen);
}
