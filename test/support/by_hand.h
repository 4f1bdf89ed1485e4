/* The four sensors of test/data/small.json, with each daemon started by the test itself. */
#pragma once

#include "test/support/process.h"

#define SMALL "test/data/small.json"

struct by_hand {
    int port;
    const char *arguments; /* The scenario, the keys and coordd's address, for any program. */
    const char *keys, *folder;
    struct process coordd, plantd, sensors[4];
};

/* Makes keys and picks a port; starts nothing. `sets` are options for every daemon. */
struct by_hand by_hand_prepare(const char *sets);
struct process by_hand_coordd(const struct by_hand *cluster);
/* Sensors print their estimates. */
struct process by_hand_sensor(const struct by_hand *cluster, int id);
void by_hand_start_all(struct by_hand *cluster);
/* Ends every daemon with SIGTERM, and checks that each exits with 0. */
void by_hand_stop_all(const struct by_hand *cluster);
