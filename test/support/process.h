/* Programs that run beside a test. Each is killed when the test ends, and every wait has a
 * deadline. */
#pragma once

#include <sys/types.h>

#include "test/support/harness.h"

struct process {
    pid_t pid;
    const char *out, *err; /* The paths of its output. */
};

/* Starts one program through the shell's exec, so that `pid` is the program's own. */
struct process start(const char *format, ...) __attribute__((format(printf, 1, 2)));
struct outcome finish(struct process process);
/* Sends the signal first. */
struct outcome stop(struct process process, int signal_number);

/* These look again and again until it is so, and fail the test after a minute. */
void await_text(const char *path, const char *needle);
void await_command(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Until the folder's estimates.csv has reached `step`. Returns the step that it has reached. */
long await_step(const char *folder, long step);
/* For a process that need not be a child. */
void await_exit(pid_t pid);

/* From the folder's pids/NAME.pid. */
pid_t pid_of(const char *folder, const char *name);
/* A TCP port on loopback that was free a moment ago, below the range that the kernel hands out. */
int free_port(void);
