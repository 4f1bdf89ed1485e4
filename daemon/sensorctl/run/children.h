/* The processes of a local cluster: starting them and signalling them. */
#pragma once

#include <sys/types.h>

#include "common/protocol/sensor_config.h"
#include "daemon/sensorctl/run/logs.h"

struct child {
    struct party_name name;
    pid_t pid;     /* 0 when it is not running. */
    bool expected; /* The launcher itself has asked it to end. */
};

/*
 * Starts a program that lies beside this one, with `handed` as its descriptor 3 unless that is -1.
 * The child gets `parting_signal` if the launcher dies. Writes its pid file and creates its log.
 */
bool child_start(struct child *child, const char *const *argv, int handed, int parting_signal,
                 const struct logs *logs, struct error *error);
void child_signal(const struct child *child, int number);

/* A sensord that forks the sensors: it takes a config, and the new process answers with its pid. */
struct spawner {
    pid_t pid;
    int socket;
};

/* `patience` is in microseconds, for each sensor. Close the spawner even after a failure. */
bool spawner_open(struct spawner *spawner, const char *coordinator, int64_t patience,
                  const struct logs *logs, struct error *error);
/* As child_start(). The sensor is killed if the launcher dies. */
bool spawner_start(const struct spawner *spawner, struct child *child,
                   const struct sensor_config *config, const struct logs *logs,
                   struct error *error);
void spawner_close(struct spawner *spawner);
