/* Files and folders. Errors name the path. */
#pragma once

#include <stddef.h>
#include <sys/types.h>

#include "common/base/error.h"

/* Writes everything or fails with errno set. */
bool file_write_all(int fd, const void *bytes, size_t length);
/* Fails if `path` exists. It does not wait for the disk: see file_sync_folder(). */
bool file_create(const char *path, const void *bytes, size_t length, mode_t mode,
                 struct error *error);
/* Readers see the old content or the new, never a part, even after a power cut. */
bool file_replace(const char *path, const void *bytes, size_t length, struct error *error);
/* The same without waiting for the disk, for a file that means nothing after a power cut. */
bool file_replace_unsynced(const char *path, const void *bytes, size_t length, struct error *error);
/*
 * Waits until a folder, and the files in it, would outlast a power cut. Files that have not changed
 * since the time `since` are taken to be on the disk already; with 0, none is, nor the folder's
 * name.
 */
bool file_sync_folder(const char *path, time_t since, struct error *error);
/* Makes the folder and its parents; one that exists is fine. */
bool file_make_folder(const char *path, mode_t mode, struct error *error);
/* Whether `path` is absent or a folder with nothing in it. */
bool file_folder_is_empty(const char *path);
