#include "test/support/process.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/pidfd.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/io/net.h"

enum { PATIENCE_MS = 60000, RUN_PATIENCE_MS = 150000, LOOK_EVERY_MS = 10 };

struct process start(const char *format, ...)
{
    static int count;
    va_list arguments;
    va_start(arguments, format);
    const char *command = text_from_list(format, arguments);
    va_end(arguments);
    count++;
    struct process process = {.out = scratch_file(text(".out%d", count), ""),
                              .err = scratch_file(text(".err%d", count), "")};
    const char *line = text("exec >'%s' 2>'%s'; exec %s", process.out, process.err, command);
    process.pid = fork();
    if (process.pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        execl("/bin/sh", "sh", "-c", line, NULL);
        _exit(127);
    }
    ck_assert_int_gt(process.pid, 0);
    return process;
}

static bool ends_within(pid_t pid, int milliseconds)
{
    struct pollfd ended = {pidfd_open(pid, 0), POLLIN, 0};
    bool gone = ended.fd < 0 || poll(&ended, 1, milliseconds) == 1;
    close(ended.fd);
    return gone;
}

void await_exit(pid_t pid)
{
    ck_assert_msg(ends_within(pid, PATIENCE_MS), "process %d is still there", pid);
}

struct outcome finish(struct process process)
{
    int status;
    ck_assert_msg(ends_within(process.pid, RUN_PATIENCE_MS), "it does not end: %.1500s",
                  read_file(process.err));
    ck_assert_int_eq(waitpid(process.pid, &status, 0), process.pid);
    return outcome_of(status, process.out, process.err);
}

struct outcome stop(struct process process, int signal_number)
{
    kill(process.pid, signal_number);
    return finish(process);
}

static bool look_again(int64_t since)
{
    poll(NULL, 0, LOOK_EVERY_MS);
    return clock_now() < since + (int64_t)1000 * PATIENCE_MS;
}

void await_text(const char *path, const char *needle)
{
    for (int64_t since = clock_now(); access(path, R_OK) != 0 || !strstr(read_file(path), needle);)
        if (!look_again(since))
            ck_abort_msg("\"%s\" never came in %s: %.1500s", needle, path, read_file(path));
}

void await_command(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *command = text_from_list(format, arguments);
    va_end(arguments);
    int64_t since = clock_now();
    for (struct outcome outcome; (outcome = run("%s", command)).status != 0;)
        if (!look_again(since))
            ck_abort_msg("this never succeeded: %.500s: %.1000s", command, outcome.err);
}

static long last_step(const char *path)
{
    char tail[16384] = "";
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return 0;
    off_t from = lseek(fd, 0, SEEK_END) - (off_t)sizeof tail + 1;
    ssize_t length = pread(fd, tail, sizeof tail - 1, from > 0 ? from : 0);
    close(fd);
    const char *newline = length > 1 ? memrchr(tail, '\n', (size_t)length - 1) : NULL;
    return newline ? strtol(newline + 1, NULL, 10) : 0;
}

long await_step(const char *folder, long step)
{
    const char *path = text("%s/estimates.csv", folder);
    long reached;
    for (int64_t since = clock_now(); (reached = last_step(path)) < step;)
        if (!look_again(since))
            ck_abort_msg("%s is at step %ld, and never reached %ld", path, reached, step);
    return reached;
}

pid_t pid_of(const char *folder, const char *name)
{
    pid_t pid = (pid_t)strtol(read_file(text("%s/pids/%s.pid", folder, name)), NULL, 10);
    ck_assert_int_gt(pid, 1);
    return pid;
}

int free_port(void)
{
    for (int attempt = 0; attempt < 1000; attempt++) {
        struct address address =
            net_listening_address("127.0.0.1", (uint16_t)(12000 + randombytes_uniform(20000)));
        int fd = net_bind(&address, SOCK_STREAM, false);
        if (fd >= 0 && close(fd) == 0)
            return address.port;
    }
    ck_abort_msg("there is no free port");
    return 0;
}
