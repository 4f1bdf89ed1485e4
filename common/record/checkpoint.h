/*
 * Makes a run's files outlast a power cut without holding up its steps. A thread syncs the rows
 * that have been written, and only then replaces summary.json, which therefore never speaks of
 * rows that a cut has taken.
 *
 * coordd writes its rows every 0.1 s, and they are synced every second. When it resumes, each file
 * is cut back to its last whole row before any damage, and episodes that the summary lacks are
 * taken from episodes.csv. An empty or torn cluster.json is written again, and so is scenario.json
 * if coordd was given the scenario's own path. The simulator syncs once, at its end.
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
