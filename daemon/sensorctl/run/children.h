/* The processes of a local cluster: starting them, signalling them, and collecting their logs. */
#pragma once

#include <sys/types.h>

#include "common/scenario/scenario.h"
#include "common/wire/party.h"
#include "daemon/sensorctl/progress.h"

struct child {
    struct party_name name;
    pid_t pid;     /* 0 when it is not running. */
    bool expected; /* The launcher itself has asked it to end. */
};

/* All children log into one pipe, so that a slow disk holds up the launcher and no daemon. */
struct logs {
    const char *folder;
    int read_end, write_end;
    char pending[8192];
    size_t length;
    struct progress *progress;
};

bool logs_open(struct logs *logs, const char *folder, struct progress *progress,
               struct error *error);
/* Files what has arrived under logs/, and shows errors and coordd's warnings. */
void logs_collect(struct logs *logs);
void logs_close(struct logs *logs);

/*
 * Starts a program that lies beside this one, with `handed` as its descriptor 3 unless that is -1.
 * The child gets `parting_signal` if the launcher dies. Writes its pid file and creates its log.
 */
bool child_start(struct child *child, const char *const *argv, int handed, int parting_signal,
                 const struct logs *logs, struct error *error);
void child_signal(const struct child *child, int number);
