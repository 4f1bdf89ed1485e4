/* Takes a run's folder for coordd: a new one, or that of an unfinished run of the same cluster. */
#pragma once

#include "common/scenario/scenario.h"

struct folder_lock {
    char *folder;
    uint64_t run;
    bool resumed;
    int fd;
};

/* `wanted` may be NULL for a new folder under runs/. Release the lock even after a failure. */
bool folder_lock_take(struct folder_lock *lock, const char *wanted, const struct scenario *scenario,
                      struct error *error);
/*
 * Makes this the folder's scenario.json. A different one that was there is kept as
 * scenario.before-N.json, for the rows that were recorded under it.
 */
bool folder_lock_store(const struct folder_lock *lock, const struct scenario *scenario,
                       struct error *error);
/* Writes cluster.json, by which other programs find this coordd. `metrics` may be NULL. */
bool folder_lock_publish(const struct folder_lock *lock, const char *coordinator,
                         const char *metrics, struct error *error);
void folder_lock_release(struct folder_lock *lock);
