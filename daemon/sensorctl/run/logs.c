#include "daemon/sensorctl/run/logs.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/memory.h"

enum { PIPE_BYTES = 1 << 20 };

bool logs_open(struct logs *logs, const char *folder, struct progress *progress,
               struct error *error)
{
    int ends[2] = {-1, -1};
    char *log_folder = memory_format("%s/logs", folder),
         *pid_folder = memory_format("%s/pids", folder);
    bool opened = file_make_folder(log_folder, 0777, error) &&
                  file_make_folder(pid_folder, 0777, error) &&
                  (pipe2(ends, O_CLOEXEC | O_NONBLOCK) == 0 ||
                   error_set(error, "cannot make a pipe: %s", strerror(errno)));
    fcntl(ends[0], F_SETPIPE_SZ, PIPE_BYTES);
    *logs = (struct logs){
        .folder = folder, .read_end = ends[0], .write_end = ends[1], .progress = progress};
    free(log_folder);
    free(pid_folder);
    return opened;
}

void logs_append(const struct logs *logs, const char *name, const char *line, size_t length)
{
    char *path = memory_format("%s/logs/%s.log", logs->folder, name);
    int fd = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    if (fd >= 0) {
        file_write_all(fd, line, length);
        close(fd);
    }
    free(path);
}

/* A daemon's line is "TIME NAME: ...". Anything else, such as a crash report, is shown and kept
 * apart. */
static void file_line(const struct logs *logs, char *line, size_t length)
{
    char name[24], after = line[length];
    int name_start = 0, text_start = 0;
    line[length] = '\0';
    bool ours = sscanf(line, "%*4[0-9]-%*[0-9T:.-]Z %n%23[a-z0-9-]: %n", &name_start, name,
                       &text_start) == 1 &&
                text_start;
    const char *text = line + text_start;
    logs_append(logs, ours ? name : "other", line, length);
    if (!ours || !strncmp(text, "error:", 6) ||
        (!strcmp(name, "coordd") && !strncmp(text, "warning:", 8))) {
        progress_clear(logs->progress);
        log_put(ours ? line + name_start : line);
    }
    line[length] = after;
}

void logs_collect(struct logs *logs)
{
    ssize_t got;
    while ((got = read(logs->read_end, logs->pending + logs->length,
                       sizeof logs->pending - 1 - logs->length)) > 0) {
        char *start = logs->pending, *end = start + logs->length + got, *newline;
        for (; (newline = memchr(start, '\n', (size_t)(end - start))); start = newline + 1)
            file_line(logs, start, (size_t)(newline + 1 - start));
        logs->length = (size_t)(end - start) % (sizeof logs->pending - 1);
        memmove(logs->pending, start, logs->length);
    }
}

void logs_close(struct logs *logs)
{
    logs_collect(logs);
    close(logs->read_end);
    close(logs->write_end);
}
