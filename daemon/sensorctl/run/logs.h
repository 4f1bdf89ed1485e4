/* All children log into one pipe, so that a slow disk holds up the launcher and no daemon. */
#pragma once

#include <stddef.h>

#include "common/base/error.h"
#include "daemon/sensorctl/progress.h"

struct logs {
    const char *folder;
    int read_end, write_end;
    char pending[8192];
    size_t length;
    struct progress *progress;
};

/* Also makes the folders logs/ and pids/. */
bool logs_open(struct logs *logs, const char *folder, struct progress *progress,
               struct error *error);
/* Files what has arrived under logs/, and shows errors and coordd's warnings. */
void logs_collect(struct logs *logs);
/* To logs/NAME.log, which it creates if need be. */
void logs_append(const struct logs *logs, const char *name, const char *line, size_t length);
void logs_close(struct logs *logs);
