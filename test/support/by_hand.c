#include "test/support/by_hand.h"

#include <signal.h>

#include "common/base/memory.h"

struct by_hand by_hand_prepare(const char *sets)
{
    struct by_hand cluster = {
        .port = free_port(), .keys = scratch("keys"), .folder = scratch("run")};
    cluster.arguments =
        text(SMALL " --keys %s --coordinator 127.0.0.1:%d %s", cluster.keys, cluster.port, sets);
    struct outcome outcome = run("sensorctl keygen " SMALL " --out %s", cluster.keys);
    assert_status(outcome, 0);
    return cluster;
}

struct process by_hand_coordd(const struct by_hand *cluster)
{
    return start("coordd %s --out %s", cluster->arguments, cluster->folder);
}

struct process by_hand_sensor(const struct by_hand *cluster, int id)
{
    return start("sensord %s --id %d --print", cluster->arguments, id);
}

void by_hand_start_all(struct by_hand *cluster)
{
    cluster->coordd = by_hand_coordd(cluster);
    cluster->plantd = start("plantd %s", cluster->arguments);
    for (int id = 1; id <= 4; id++)
        cluster->sensors[id - 1] = by_hand_sensor(cluster, id);
}

void by_hand_stop_all(const struct by_hand *cluster)
{
    const struct process all[] = {cluster->coordd,     cluster->plantd,     cluster->sensors[0],
                                  cluster->sensors[1], cluster->sensors[2], cluster->sensors[3]};
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        struct outcome outcome = stop(all[i], SIGTERM);
        assert_status(outcome, 0);
    }
}
