#include "daemon/sensorctl/run/children.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/memory.h"
#include "common/io/config_transfer.h"
#include "common/io/supervision.h"

enum { CHILD_STACK_BYTES = 1 << 16 };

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

/* Returns the pid, or 0. */
static pid_t execute(const char *const *argv, int handed, int parting_signal, int log_fd,
                     struct error *error)
{
    char *program = beside_this_program(argv[0]),
         *stack = memory_resize(NULL, CHILD_STACK_BYTES, 1);
    struct birth birth = {program, argv, handed, log_fd, parting_signal, getpid(), 0};
    /* As posix_spawn() does, which cannot ask for a parting signal. */
    pid_t pid =
        clone(become_child, stack + CHILD_STACK_BYTES, CLONE_VM | CLONE_VFORK | SIGCHLD, &birth);
    int failure = pid < 0 ? errno : birth.failure;
    if (failure)
        error_format(error, "%s: cannot start: %s", program, strerror(failure));
    free(program);
    free(stack);
    return failure ? 0 : pid;
}

static bool enrol(struct child *child, pid_t pid, const struct logs *logs, struct error *error)
{
    child->pid = pid;
    child->expected = false;
    char *path = memory_format("%s/pids/%s.pid", logs->folder, child->name.text),
         *digits = memory_format("%d\n", pid);
    bool written = file_replace_unsynced(path, digits, strlen(digits), error);
    free(path);
    free(digits);
    logs_append(logs, child->name.text, "", 0);
    return written;
}

bool child_start(struct child *child, const char *const *argv, int handed, int parting_signal,
                 const struct logs *logs, struct error *error)
{
    pid_t pid = execute(argv, handed, parting_signal, logs->write_end, error);
    return pid && enrol(child, pid, logs, error);
}

void child_signal(const struct child *child, int number)
{
    if (child->pid)
        kill(child->pid, number);
}

bool spawner_open(struct spawner *spawner, const char *coordinator, int64_t patience,
                  const struct logs *logs, struct error *error)
{
    /* Each sensor writes its id over the zeros. */
    const char *argv[] = {"sensord", logs->folder, "--coordinator", coordinator, "--brief-fd",
                          "3",       "--id",       "0000000000",    NULL};
    int pair[2];
    *spawner = (struct spawner){.socket = -1};
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) != 0)
        return error_set(error, "cannot make a socket pair: %s", strerror(errno));
    struct timeval limit = clock_timeval(patience);
    setsockopt(pair[0], SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
    setsockopt(pair[0], SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
    *spawner = (struct spawner){execute(argv, pair[1], SIGKILL, logs->write_end, error), pair[0]};
    close(pair[1]);
    return spawner->pid;
}

bool spawner_start(const struct spawner *spawner, struct child *child,
                   const struct sensor_config *config, const struct logs *logs, struct error *error)
{
    pid_t pid = 0;
    ssize_t length = -1;
    /* With a time-out, even Ctrl-Z and fg interrupt the wait. */
    if (config_transfer_write(config, spawner->socket))
        length = TEMP_FAILURE_RETRY(recv(spawner->socket, &pid, sizeof pid, 0));
    if (length == sizeof pid)
        return enrol(child, pid, logs, error);
    return error_set(error, "cannot start %s: sensord %s", child->name.text,
                     length < 0 && errno == EAGAIN ? "does not answer (network.start_timeout_ms)"
                                                   : "has ended");
}

void spawner_close(struct spawner *spawner)
{
    if (spawner->pid) {
        kill(spawner->pid, SIGKILL);
        waitpid(spawner->pid, NULL, 0);
    }
    if (spawner->socket >= 0)
        close(spawner->socket);
}
