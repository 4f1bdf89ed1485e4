/* What the daemons of this test's own cluster do with peers that are wrong, or are no peers. */
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/base/memory.h"
#include "common/io/keyring.h"
#include "common/io/net.h"
#include "common/record/folder.h"
#include "common/wire/channel.h"
#include "common/wire/datagram.h"
#include "common/wire/message.h"
#include "test/support/by_hand.h"
#include "test/support/results.h"

static int open_socket(const char *host, int port, int type)
{
    struct address address = net_listening_address(host, (uint16_t)port);
    union socket_address to;
    socklen_t size = net_to_socket(&address, &to);
    int fd = socket(AF_INET, type | SOCK_CLOEXEC, 0);
    setsockopt(fd, SOL_SOCKET, SO_BROADCAST, &(int){1}, sizeof(int));
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = 30},
               sizeof(struct timeval));
    ck_assert_int_eq(connect(fd, &to.any, size), 0);
    return fd;
}

static void put(int fd, const void *bytes, size_t length)
{
    ck_assert_int_eq(send(fd, bytes, length, MSG_NOSIGNAL), length);
}

static void shared_key(const struct by_hand *cluster, uint32_t owner, uint32_t party,
                       struct pair_keys *key)
{
    struct keyring keyring;
    struct error error;
    ck_assert(keyring_load(&keyring, cluster->keys, owner, &error) &&
              keyring_find(&keyring, party, key, &error));
    keyring_free(&keyring);
}

enum misstep {
    OTHER_NAME,
    OTHER_VERSION,
    MISDIRECTED,
    REPLAYED_SESSION,
    ALTERED_RECORD,
    REPLAYED_RECORD,
    OVERSIZED_RECORD,
    MISSTEPS
};

static const char *const complaints[] = {
    [OTHER_NAME] = "refused sensor-2: authentication failed",
    [OTHER_VERSION] = "refused sensor-1: it speaks wire version 2, not 1",
    [MISDIRECTED] = "refused sensor-1: its hello is meant for sensor-4",
    [REPLAYED_SESSION] = "refused sensor-1: its hello is a replay",
    [ALTERED_RECORD] = "a frame of sensor-1 is altered",
    [REPLAYED_RECORD] = "a frame of sensor-1 is altered",
    [OVERSIZED_RECORD] = "a frame of sensor-1 is altered",
};

START_TEST(coordd_refuses_by_name_and_counts)
{
    struct by_hand cluster = by_hand_prepare("");
    struct process coordd = by_hand_coordd(&cluster);
    await_text(coordd.err, "listening");
    struct scenario scenario;
    load_scenario(&scenario, SMALL, NULL);
    struct hello hello = {_i == OTHER_VERSION ? 2 : WIRE_VERSION, _i == OTHER_NAME ? 2 : 1,
                          _i == MISDIRECTED ? 4 : PARTY_COORDINATOR, "", 0};
    memcpy(hello.digest, scenario.digest, DIGEST_BYTES);
    scenario_free(&scenario);

    struct channel channel;
    struct pair_keys key;
    uint8_t first[HELLO_BYTES], answer[HELLO_BYTES], proof[RECORD_OVERHEAD], record[64],
        ping = MESSAGE_PING;
    shared_key(&cluster, 1, PARTY_COORDINATOR, &key);
    channel_dial(&channel, &hello, &key, first);
    int fd = open_socket("127.0.0.1", cluster.port, SOCK_STREAM);
    put(fd, first, sizeof first);
    ck_assert_int_eq(recv(fd, answer, sizeof answer, MSG_WAITALL), sizeof answer);
    if (_i >= REPLAYED_SESSION) {
        ck_assert(channel_accept_answer(&channel, &key, answer));
        put(fd, proof, channel_seal(&channel, &ping, 0, proof));
        size_t length = channel_seal(&channel, &ping, 1, record);
        put(fd, record, length);
        ck_assert_int_eq(recv(fd, answer, length, MSG_WAITALL), length);
        if (_i == ALTERED_RECORD || _i == OVERSIZED_RECORD) {
            channel_seal(&channel, &ping, 1, record);
            record[_i == ALTERED_RECORD ? 12 : 0] ^= 1;
        }
        if (_i != REPLAYED_SESSION)
            put(fd, record, length);
    }
    if (_i == REPLAYED_SESSION) {
        stop(coordd, SIGTERM);
        coordd = by_hand_coordd(&cluster);
        await_text(coordd.err, "listening");
        fd = open_socket("127.0.0.1", cluster.port, SOCK_STREAM);
        put(fd, first, sizeof first);
        put(fd, proof, sizeof proof);
    }
    await_text(coordd.err, complaints[_i]);
    assert_contains(run("sensorctl status %s --json", cluster.arguments).out,
                    "\"rejected\":1,\"sensors\"");
    stop(coordd, SIGTERM);
}
END_TEST

START_TEST(a_different_scenario_or_key_is_named_on_both_sides)
{
    struct by_hand cluster = by_hand_prepare("");
    struct process coordd = by_hand_coordd(&cluster);
    struct outcome outcome = run("sensord %s --id 3 --set filter.beta=13", cluster.arguments);
    assert_status(outcome, 2);
    assert_contains(outcome.err, "refused by coordd: it has a different scenario");
    await_text(coordd.err, "refused sensor-3: it has a different scenario");

    run("sensorctl keygen " SMALL " --out %s", scratch("other"));
    struct process sensor =
        start("sensord %s --id 4 --keys %s", cluster.arguments, scratch("other"));
    await_text(sensor.err, "the keys do not match");
    await_text(coordd.err, "refused sensor-4: authentication failed");
    stop(sensor, SIGTERM);
    stop(coordd, SIGTERM);
}
END_TEST

START_TEST(keys_are_private_required_and_never_shown)
{
    struct by_hand cluster = by_hand_prepare("");
    ck_assert_str_eq(run("stat -c %%a %s/* | uniq -c | xargs", cluster.keys).out, "7 600\n");
    ck_assert_str_eq(run("cut -d' ' -f1 %s/sensor-1.key | xargs", cluster.keys).out,
                     "sensord-keys coordd plantd sensor-2 sensor-4\n");
    assert_contains(run("sensorctl keygen " SMALL " --out %s", cluster.keys).err,
                    "keys are never overwritten");
    assert_contains(run("sensord " SMALL " --id 1").err, "--keys is missing");
    assert_contains(run("sensord " SMALL " --id 1 --keys %s/sensor-2.key", cluster.keys).err,
                    "holds the keys of sensor-2, not of sensor-1");
    struct outcome torn =
        run("head -c 80 %s/sensor-1.key >%s; chmod 644 %s; sensord " SMALL " --id 1 --keys %s",
            cluster.keys, scratch("torn"), scratch("torn"), scratch("torn"));
    assert_contains(torn.err, "torn:2: must be a name and 64 hexadecimal digits");
    assert_contains(torn.err, "is open to every user");

    by_hand_start_all(&cluster);
    finish(cluster.coordd);
    ck_assert_str_eq(run("cat %s/* | grep -Eo '[0-9a-f]{64}' | cut -c1-24 >%s; test -s %s && grep "
                         "-rlF -f %s %s %s* || echo none",
                         cluster.keys, scratch("starts"), scratch("starts"), scratch("starts"),
                         cluster.folder, scratch(".err"))
                         .out,
                     "none\n");
}
END_TEST

START_TEST(strangers_and_forged_readings_change_nothing)
{
    enum { STRANGERS = 300 };
    const char *sets = "--steps 3000 --set network.timeout_ms=20000";
    struct by_hand cluster = by_hand_prepare(sets);
    struct process coordd = by_hand_coordd(&cluster);
    await_text(coordd.err, "listening");
    for (int i = 0; i < STRANGERS; i++) {
        int fd = open_socket("127.0.0.1", cluster.port, SOCK_STREAM);
        static char junk[1 << 16] = "GET / HTTP/1.1";
        if (i % 10 == 0)
            send(fd, junk, sizeof junk, MSG_NOSIGNAL | MSG_DONTWAIT);
    }
    await_text(coordd.err, "refused a stranger");
    ck_assert_int_lt(strtol(run("ls /proc/%d/fd | wc -l", coordd.pid).out, NULL, 10), 120);
    for (int id = 1; id <= 4; id++)
        by_hand_sensor(&cluster, id);
    await_command("sensorctl status %s | grep -c '^ .*running' | grep -q 4", cluster.arguments);

    /* A well-formed datagram of this very run, tagged throughout with sensor 1's own key. */
    json_t *published = folder_read_json(cluster.folder, "cluster.json");
    struct pair_keys key;
    uint8_t datagram[DATAGRAM_MOST_BYTES] = {0};
    shared_key(&cluster, 1, PARTY_PLANT, &key);
    datagram_put_head(
        datagram,
        (struct datagram_head){
            .run = strtoull(json_string_value(json_object_get(published, "run")), NULL, 16),
            .step = 1});
    json_decref(published);
    size_t length = 0;
    for (uint32_t i = 1; i < 4; i++)
        length = datagram_put_entry(datagram,
                                    &(struct datagram_place){0, DATAGRAM_HEAD_BYTES + 24 * i, 1, 0},
                                    &(double){1e3}, key.key[0]);
    put(open_socket("127.255.255.255", cluster.port, SOCK_DGRAM), datagram, length);

    start("plantd %s", cluster.arguments);
    struct outcome outcome = finish(coordd);
    assert_status(outcome, 0);
    ck_assert_int_lt(strtol(run("wc -l <%s", coordd.err).out, NULL, 10), 100);
    ck_assert_double_ge(summary_number(cluster.folder, "rejected"), 200);
    run("sensorctl simulate " SMALL " %s --out %s", sets, scratch("simulated"));
    assert_same_file(cluster.folder, scratch("simulated"), "estimates.csv");
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, coordd_refuses_by_name_and_counts, 0, MISSTEPS);
    tcase_add_test(tests, a_different_scenario_or_key_is_named_on_both_sides);
    tcase_add_test(tests, keys_are_private_required_and_never_shown);
    tcase_add_test(tests, strangers_and_forged_readings_change_nothing);
}
