#include "common/record/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "common/base/file.h"
#include "common/base/json.h"
#include "common/base/memory.h"

static char *new_folder(const struct scenario *scenario)
{
    const char *name = basename(scenario->path);
    char moment[32];
    time_t now = time(NULL);
    strftime(moment, sizeof moment, "%Y%m%d-%H%M%S", localtime(&now));
    mkdir("runs", 0777);
    char *stem = memory_format("runs/%.*s-%s", (int)strcspn(name, "."), name, moment);
    char *path = memory_format("%s", stem);
    for (int twin = 2; mkdir(path, 0777) != 0 && errno == EEXIST; twin++) {
        free(path);
        path = memory_format("%s-%d", stem, twin);
    }
    free(stem);
    return path;
}

char *folder_create(const char *wanted, const struct scenario *scenario, struct error *error)
{
    char *folder = wanted ? memory_format("%s", wanted) : new_folder(scenario);
    char *path = memory_format("%s/scenario.json", folder);
    /* Creating the file settles a race between two runs for one empty folder. */
    bool made =
        file_make_folder(folder, 0777, error) &&
        (file_folder_is_empty(folder) ||
         error_set(error,
                   "%s: is not empty, and results are never overwritten; choose another --out",
                   folder)) &&
        json_save(scenario->document, path, false, error);
    free(path);
    if (made)
        return folder;
    free(folder);
    return NULL;
}

bool folder_write_json(const char *folder, const char *name, const json_t *document,
                       struct error *error)
{
    char *path = memory_format("%s/%s", folder, name);
    bool written = json_save(document, path, true, error);
    free(path);
    return written;
}

json_t *folder_read_json(const char *folder, const char *name)
{
    char *path = memory_format("%s/%s", folder, name);
    json_t *document = json_load_file(path, 0, NULL);
    free(path);
    return document;
}

bool folder_holds(const char *folder, const char *name)
{
    char *path = memory_format("%s/%s", folder, name);
    bool present = access(path, F_OK) == 0;
    free(path);
    return present;
}

bool folder_is_complete(const char *folder)
{
    json_t *summary = folder_read_json(folder, "summary.json");
    bool complete = json_is_true(json_object_get(summary, "complete"));
    json_decref(summary);
    return complete;
}

int folder_lock(const char *folder)
{
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    /* A file system without locks is no reason not to record. */
    if (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        close(fd);
        return -1;
    }
    return fd;
}
