/* Starts the cluster's processes, and stops or restarts them as its faults ask. */
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/memory.h"
#include "daemon/sensorctl/run/supervisor_parts.h"

void supervisor_start_coordd(struct supervisor *supervisor)
{
    const char *argv[] = {"coordd",        supervisor->folder,      "--supervised",
                          "--coordinator", supervisor->coordinator, NULL};
    struct error error;
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair) != 0) {
        error_format(&error, "cannot make a socket pair: %s", strerror(errno));
        supervisor_fail(supervisor, &error);
        return;
    }
    send(pair[0], &supervisor->job->design, sizeof supervisor->job->design, 0);
    if (!child_start(supervisor->coordd, argv, pair[1], SIGTERM, &supervisor->logs, &error))
        supervisor_fail(supervisor, &error);
    close(pair[1]);
    supervisor->channel = pair[0];
    supervisor->heard_at = clock_now();
}

static void start_sensors(struct supervisor *supervisor, uint32_t first, uint32_t count)
{
    struct spawner spawner;
    struct error error;
    bool good = spawner_open(&spawner, supervisor->coordinator, supervisor->timing.patience,
                             &supervisor->logs, &error);
    for (uint32_t i = first; good && i < first + count; i++) {
        struct sensor_config config;
        sensor_config_init(&config, &supervisor->job->scenario, i, supervisor->places);
        good =
            spawner_start(&spawner, &supervisor->children[i], &config, &supervisor->logs, &error);
        sensor_config_free(&config);
    }
    spawner_close(&spawner);
    if (!good)
        supervisor_fail(supervisor, &error);
}

void supervisor_start_the_rest(struct supervisor *supervisor, uint64_t port)
{
    const struct job *job = supervisor->job;
    char *host = supervisor->coordinator;
    supervisor->coordinator =
        memory_format("%.*s:%u", (int)(strrchr(host, ':') - host), host, (unsigned)port);
    free(host);
    const char *argv[] = {"plantd", supervisor->folder, job->replay ? "--replay" : NULL,
                          job->replay, NULL};
    struct error error;
    if (!child_start(supervisor->plantd, argv, -1, SIGKILL, &supervisor->logs, &error))
        supervisor_fail(supervisor, &error);
    else
        start_sensors(supervisor, 0, job->scenario.model.sensor_count);
}

void supervisor_apply_faults(struct supervisor *supervisor, uint64_t step)
{
    for (uint32_t i = 0; i < supervisor->job->scenario.model.sensor_count; i++) {
        struct child *child = &supervisor->children[i];
        enum process_state state = fault_process_state(&supervisor->job->scenario, i, step),
                           before = supervisor->states[i];
        if (state == before)
            continue;
        supervisor->states[i] = state;
        if (before == PROCESS_CRASHED)
            start_sensors(supervisor, i, 1);
        child_signal(child, state == PROCESS_CRASHED  ? SIGKILL
                            : state == PROCESS_FROZEN ? SIGSTOP
                                                      : SIGCONT);
        child->expected = state == PROCESS_CRASHED;
        if (child->pid && state != PROCESS_RUNNING)
            waitid(P_PID, (id_t)child->pid, &(siginfo_t){0},
                   WEXITED | WNOWAIT | (state == PROCESS_FROZEN ? WSTOPPED : 0));
    }
}
