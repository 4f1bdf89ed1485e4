/* What the files of the supervisor share. */
#pragma once

#include "common/protocol/machine.h"
#include "daemon/sensorctl/run/children.h"
#include "daemon/sensorctl/run/supervisor.h"

struct supervisor {
    const struct job *job;
    const char *folder;
    char *coordinator;
    struct timing timing;
    struct child *children, *plantd, *coordd; /* The sensors, then these two. */
    enum process_state *states;
    struct datagram_place *places;
    struct logs logs;
    struct progress progress;
    int signals, channel;
    int64_t heard_at, restart_at;
    enum { COORDD_HEARD, COORDD_PINGED, COORDD_SILENT } silence;
    int64_t pinged_at;
    int restarts;
    bool started, ending;
    int status;
};

/* supervisor.c */
void supervisor_fail(struct supervisor *supervisor, const struct error *error);

/* supervisor_starts.c */
void supervisor_start_coordd(struct supervisor *supervisor);
/* Once coordd listens on `port`. */
void supervisor_start_the_rest(struct supervisor *supervisor, uint64_t port);
/* Each signal has taken effect when this returns, so a fault starts at its very step. */
void supervisor_apply_faults(struct supervisor *supervisor, uint64_t step);
