/*
 * Makes a run's files outlast a power cut without holding up its steps. A thread syncs the rows
 * that have been written, and only then replaces summary.json, which therefore never speaks of
 * rows that a cut has taken.
 */
#pragma once

#include <pthread.h>

#include "common/base/buffer.h"
#include "common/base/error.h"

/* Starts zeroed, and must not move. */
struct checkpoint {
    bool under_way, failed;
    pthread_t thread;
    const char *folder;
    struct buffer summary;
    time_t synced_since; /* Files that have not changed since are on the disk. */
    struct error error;
};

/* Whether the last checkpoint is still under way. */
bool checkpoint_is_busy(struct checkpoint *checkpoint);
/* Takes over the summary's text. The last checkpoint must be over. */
void checkpoint_begin(struct checkpoint *checkpoint, const char *folder, struct buffer summary);
/* Waits for the last checkpoint. False if any has failed. */
bool checkpoint_wait(struct checkpoint *checkpoint, struct error *error);
