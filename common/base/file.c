#include "common/base/file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/memory.h"

bool file_write_all(int fd, const void *bytes, size_t length)
{
    for (const char *next = bytes; length;) {
        ssize_t written = write(fd, next, length);
        if (written < 0 && errno == EINTR)
            continue;
        if (written < 0)
            return false;
        next += written;
        length -= (size_t)written;
    }
    return true;
}

bool file_create(const char *path, const void *bytes, size_t length, mode_t mode,
                 struct error *error)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (fd < 0)
        return error_set(error, "%s: cannot create: %s", path, strerror(errno));
    bool written = file_write_all(fd, bytes, length);
    if (close(fd) == 0 && written)
        return true;
    error_format(error, "%s: cannot write: %s", path, strerror(errno));
    unlink(path);
    return false;
}

static bool sync_path(const char *path, struct error *error)
{
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    /* What has just been moved away, may not be read or cannot be synced is no failure of a disk.
     */
    bool synced = fd < 0 ? errno == ENOENT || errno == EACCES : fsync(fd) == 0 || errno == EINVAL;
    if (!synced)
        error_format(error, "%s: cannot sync: %s", path, strerror(errno));
    if (fd >= 0)
        close(fd);
    return synced;
}

/* A file's name is part of the folder that holds it. */
static bool sync_name(const char *path, struct error *error)
{
    char *copy = memory_format("%s", path);
    bool synced = sync_path(dirname(copy), error);
    free(copy);
    return synced;
}

static bool replace(const char *path, const void *bytes, size_t length, bool lasting,
                    struct error *error)
{
    char *draft = memory_format("%s.new", path);
    unlink(draft);
    bool done =
        file_create(draft, bytes, length, 0666, error) && (!lasting || sync_path(draft, error));
    if (done && rename(draft, path) != 0)
        done = error_set(error, "%s: cannot replace: %s", path, strerror(errno));
    free(draft);
    return done && (!lasting || sync_name(path, error));
}

bool file_replace(const char *path, const void *bytes, size_t length, struct error *error)
{
    return replace(path, bytes, length, true, error);
}

bool file_replace_unsynced(const char *path, const void *bytes, size_t length, struct error *error)
{
    return replace(path, bytes, length, false, error);
}

bool file_sync_folder(const char *path, time_t since, struct error *error)
{
    DIR *folder = opendir(path);
    if (!folder)
        return error_set(error, "%s: cannot sync: %s", path, strerror(errno));
    bool synced = true;
    for (struct dirent *entry; synced && (entry = readdir(folder));) {
        struct stat status;
        char *file = memory_format("%s/%s", path, entry->d_name);
        if (stat(file, &status) == 0 && S_ISREG(status.st_mode) && status.st_ctime >= since)
            synced = sync_path(file, error);
        free(file);
    }
    closedir(folder);
    return synced && sync_path(path, error) && (since || sync_name(path, error));
}

bool file_make_folder(const char *path, mode_t mode, struct error *error)
{
    char *parent = memory_format("%s", path);
    for (char *slash = parent; *slash && (slash = strchr(slash + 1, '/')) && slash[1];) {
        *slash = '\0';
        mkdir(parent, 0777); /* A failure here shows in the last one. */
        *slash = '/';
    }
    free(parent);
    struct stat status;
    if (mkdir(path, mode) == 0 ||
        (errno == EEXIST && stat(path, &status) == 0 && S_ISDIR(status.st_mode)))
        return true;
    return error_set(error, "%s: cannot make the folder: %s", path, strerror(errno));
}

bool file_folder_is_empty(const char *path)
{
    DIR *folder = opendir(path);
    if (!folder)
        return errno == ENOENT;
    bool empty = true;
    for (struct dirent *entry; empty && (entry = readdir(folder));)
        empty = !strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..");
    closedir(folder);
    return empty;
}
