#include "daemon/sensorctl/run/children.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/file.h"
#include "common/base/memory.h"
#include "common/io/supervision.h"

enum { PIPE_BYTES = 1 << 20, CHILD_STACK_BYTES = 1 << 16 };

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

static void append_to_log(const struct logs *logs, const char *name, const char *line,
                          size_t length)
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
    append_to_log(logs, ours ? name : "other", line, length);
    if (!ours || !strncmp(text, "error:", 6) ||
        (!strcmp(name, "coordd") && !strncmp(text, "warning:", 8))) {
        progress_clear(logs->progress);
        fputs(ours ? line + name_start : line, stderr);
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

struct birth {
    const char *program, *const *argv;
    int handed, log_fd, parting_signal;
    pid_t parent;
    int failure; /* The child's errno; it shares this memory until it has started the program. */
};

/* Ctrl-C must reach the launcher alone, which then ends the others in order. */
__attribute__((no_sanitize("address"))) static int become_child(void *argument)
{
    struct birth *birth = argument;
    sigset_t none;
    sigemptyset(&none);
    int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    if (prctl(PR_SET_PDEATHSIG, birth->parting_signal) == 0 && getppid() == birth->parent &&
        setpgid(0, 0) == 0 && dup2(null, STDIN_FILENO) >= 0 && dup2(null, STDOUT_FILENO) >= 0 &&
        dup2(birth->log_fd, STDERR_FILENO) >= 0 &&
        (birth->handed < 0 ||
         (dup2(birth->handed, SUPERVISION_FD) >= 0 && fcntl(SUPERVISION_FD, F_SETFD, 0) == 0)) &&
        sigprocmask(SIG_SETMASK, &none, NULL) == 0)
        execv(birth->program, (char *const *)birth->argv);
    birth->failure = errno;
    return EXIT_FAILED;
}

static char *beside_this_program(const char *name)
{
    char self[PATH_MAX] = "";
    const char *slash =
        readlink("/proc/self/exe", self, sizeof self - 1) > 0 ? strrchr(self, '/') : NULL;
    return memory_format("%.*s%s", slash ? (int)(slash + 1 - self) : 0, self, name);
}

bool child_start(struct child *child, const char *const *argv, int handed, int parting_signal,
                 const struct logs *logs, struct error *error)
{
    char *program = beside_this_program(argv[0]),
         *stack = memory_resize(NULL, CHILD_STACK_BYTES, 1);
    struct birth birth = {program, argv, handed, logs->write_end, parting_signal, getpid(), 0};
    /* As posix_spawn() does, which cannot ask for a parting signal: fork() would copy the scenario
     * each time. */
    pid_t pid =
        clone(become_child, stack + CHILD_STACK_BYTES, CLONE_VM | CLONE_VFORK | SIGCHLD, &birth);
    int failure = pid < 0 ? errno : birth.failure;
    if (failure)
        error_format(error, "%s: cannot start: %s", program, strerror(failure));
    free(program);
    free(stack);
    if (failure)
        return false;
    child->pid = pid;
    child->expected = false;
    char *path = memory_format("%s/pids/%s.pid", logs->folder, child->name.text),
         *digits = memory_format("%d\n", pid);
    bool written = file_replace(path, digits, strlen(digits), error);
    free(path);
    free(digits);
    append_to_log(logs, child->name.text, "", 0);
    return written;
}

void child_signal(const struct child *child, int number)
{
    if (child->pid)
        kill(child->pid, number);
}
