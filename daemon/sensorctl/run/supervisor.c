/* Watches the running cluster, and ends it. */
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/io/supervision.h"
#include "common/record/folder.h"
#include "daemon/sensorctl/run/supervisor_parts.h"

enum { RESTART_DELAY = 1000000, MOST_RESTARTS = 20, GRACE = 5000000, PING_AFTER = 500000 };

static void end_with(struct supervisor *supervisor, int status)
{
    if (!supervisor->ending)
        supervisor->status = status;
    supervisor->ending = true;
}

void supervisor_fail(struct supervisor *supervisor, const struct error *error)
{
    logs_collect(&supervisor->logs);
    progress_clear(&supervisor->progress);
    end_with(supervisor, error_exit(error, EXIT_FAILED));
}

static void hear_coordd(struct supervisor *supervisor)
{
    struct supervision_notice notice;
    if (recv(supervisor->channel, &notice, sizeof notice, 0) != sizeof notice) {
        close(supervisor->channel);
        supervisor->channel = -1;
        return;
    }
    if (supervisor->ending)
        return;
    supervisor->started |= notice.kind == SUPERVISION_PROGRESS || notice.kind == SUPERVISION_FAULTS;
    if (notice.kind == SUPERVISION_LISTENING && !supervisor->restarts)
        supervisor_start_the_rest(supervisor, notice.value);
    if (notice.kind == SUPERVISION_PROGRESS)
        progress_show(&supervisor->progress, notice.value);
    if (notice.kind == SUPERVISION_FAULTS) {
        supervisor_apply_faults(supervisor, notice.value);
        send(supervisor->channel, &notice, sizeof notice, MSG_DONTWAIT);
    }
    if (supervisor->silence == COORDD_SILENT) {
        progress_clear(&supervisor->progress);
        log_note("coordd answers again");
    }
    supervisor->silence = COORDD_HEARD;
    supervisor->heard_at = clock_now();
}

static void coordd_ended(struct supervisor *supervisor, int how)
{
    bool failed =
        WIFEXITED(how) && (WEXITSTATUS(how) != EXIT_DONE || supervisor->timing.period == 0);
    if (folder_is_complete(supervisor->folder)) {
        end_with(supervisor, EXIT_DONE);
    } else if (failed || !supervisor->started || ++supervisor->restarts > MOST_RESTARTS) {
        log_error("coordd ended before the run did; see %s/logs/coordd.log", supervisor->folder);
        end_with(supervisor, EXIT_FAILED);
    } else {
        log_warning("coordd was stopped from outside; restarting it in a second");
        supervisor->restart_at = clock_now() + RESTART_DELAY;
    }
}

static void child_ended(struct supervisor *supervisor, struct child *child, int how)
{
    child->pid = 0;
    if (child->expected || supervisor->ending)
        return;
    logs_collect(&supervisor->logs);
    progress_clear(&supervisor->progress);
    if (child == supervisor->coordd) {
        coordd_ended(supervisor, how);
        return;
    }
    bool failed = WIFEXITED(how) && WEXITSTATUS(how) != EXIT_DONE;
    if (WIFSIGNALED(how))
        log_warning("%s was ended by SIG%s", child->name.text, sigabbrev_np(WTERMSIG(how)));
    /* One that fails at the start would only keep the others waiting, and a failed plant spoils the
     * run. */
    if ((failed || WIFSIGNALED(how)) &&
        (!supervisor->started || (failed && child == supervisor->plantd))) {
        log_error("%s failed; see %s/logs/%s.log", child->name.text, supervisor->folder,
                  child->name.text);
        end_with(supervisor, EXIT_FAILED);
    }
}

static void take_signal(struct supervisor *supervisor)
{
    struct signalfd_siginfo info;
    if (read(supervisor->signals, &info, sizeof info) == sizeof info && info.ssi_signo != SIGCHLD) {
        progress_clear(&supervisor->progress);
        log_note("stopping the cluster");
        end_with(supervisor, EXIT_FAILED);
    }
    int how;
    for (pid_t pid; (pid = waitpid(-1, &how, WNOHANG)) > 0;)
        for (struct child *child = supervisor->children; child <= supervisor->coordd; child++)
            if (child->pid == pid)
                child_ended(supervisor, child, how);
}

static void wait_for_events(struct supervisor *supervisor, int64_t deadline)
{
    struct pollfd sources[] = {{supervisor->channel, POLLIN, 0},
                               {supervisor->logs.read_end, POLLIN, 0},
                               {supervisor->signals, POLLIN, 0}};
    int64_t wait = (deadline - clock_now()) / 1000 + 1;
    poll(sources, COUNT_OF(sources), (int)MAX_OF(0, MIN_OF(wait, 3600000)));
    if (sources[1].revents)
        logs_collect(&supervisor->logs);
    if (sources[0].revents)
        hear_coordd(supervisor);
    else if (sources[2].revents)
        take_signal(supervisor);
}

/* The operator may have started one by hand, which then gets to finish the run. */
static void restart_coordd(struct supervisor *supervisor)
{
    int lock = folder_lock(supervisor->folder);
    supervisor->restart_at = lock < 0 ? clock_now() + RESTART_DELAY / 5 : TIME_NEVER;
    if (lock < 0)
        return;
    close(lock);
    if (folder_is_complete(supervisor->folder))
        end_with(supervisor, EXIT_DONE);
    else
        supervisor_start_coordd(supervisor);
    supervisor->silence = COORDD_HEARD;
}

static int64_t longest_silence(const struct timing *timing)
{
    return 2 * MAX_OF(timing->patience, 5 * timing->timeout);
}

/* When a quiet coordd is pinged, reported, or given up. It is not judged by steps, however slow. */
static int64_t silence_deadline(const struct supervisor *supervisor)
{
    if (supervisor->silence == COORDD_HEARD)
        return supervisor->heard_at + PING_AFTER;
    if (supervisor->silence == COORDD_PINGED)
        return supervisor->pinged_at + supervisor->timing.timeout;
    return supervisor->pinged_at + longest_silence(&supervisor->timing);
}

static void meet_silence(struct supervisor *supervisor)
{
    if (supervisor->silence == COORDD_HEARD) {
        struct supervision_notice ping = {SUPERVISION_PING, 0};
        send(supervisor->channel, &ping, sizeof ping, MSG_DONTWAIT);
        supervisor->pinged_at = clock_now();
        supervisor->silence = COORDD_PINGED;
        return;
    }
    double limit = (double)longest_silence(&supervisor->timing) / 1e6;
    progress_clear(&supervisor->progress);
    if (supervisor->silence == COORDD_PINGED) {
        log_warning("coordd (pid %d) does not answer; it may be stopped, or waiting for its disk. "
                    "Waiting up to %.0f s for it",
                    supervisor->coordd->pid, limit);
        supervisor->silence = COORDD_SILENT;
    } else {
        log_error("coordd has not answered for %.0f s", limit);
        end_with(supervisor, EXIT_FAILED);
    }
}

static void supervise(struct supervisor *supervisor)
{
    while (!supervisor->ending) {
        bool away = supervisor->restart_at != TIME_NEVER;
        wait_for_events(supervisor, away ? supervisor->restart_at : silence_deadline(supervisor));
        if (away && clock_now() >= supervisor->restart_at)
            restart_coordd(supervisor);
        else if (supervisor->coordd->pid && clock_now() >= silence_deadline(supervisor))
            meet_silence(supervisor);
    }
}

static void end_children(struct supervisor *supervisor, struct child *first, struct child *last)
{
    for (struct child *child = first; child <= last; child++) {
        child_signal(child, SIGTERM);
        child_signal(child, SIGCONT);
    }
    int64_t deadline = clock_now() + GRACE;
    for (struct child *child = first; child <= last; child++) {
        while (child->pid && clock_now() < deadline)
            wait_for_events(supervisor, deadline);
        if (child->pid) {
            log_warning("%s did not stop, and is killed", child->name.text);
            child_signal(child, SIGKILL);
            waitpid(child->pid, NULL, 0);
            child->pid = 0;
        }
    }
}

static int catch_signals(void)
{
    sigset_t caught;
    sigemptyset(&caught);
    const int numbers[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGCHLD};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        struct sigaction current;
        sigaction(numbers[i], NULL, &current);
        if (numbers[i] != SIGHUP || current.sa_handler != SIG_IGN) /* nohup */
            sigaddset(&caught, numbers[i]);
    }
    signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, &caught, NULL);
    return signalfd(-1, &caught, SFD_CLOEXEC);
}

int supervisor_run(const struct job *job, const char *folder)
{
    const struct scenario *scenario = &job->scenario;
    uint32_t count = scenario->model.sensor_count;
    struct supervisor supervisor = {
        .job = job,
        .folder = folder,
        .coordinator = memory_format(
            "%s", scenario->network.coordinator ? scenario->network.coordinator : "127.0.0.1:0"),
        .timing = timing_of(&scenario->network),
        .children = memory_new(count + 2, sizeof(struct child)),
        .states = memory_new(count, sizeof(enum process_state)),
        .places = memory_new(count, sizeof(struct datagram_place)),
        .progress.steps = job->steps,
        .signals = catch_signals(),
        .channel = -1,
        .restart_at = TIME_NEVER,
    };
    supervisor.plantd = &supervisor.children[count];
    supervisor.coordd = &supervisor.children[count + 1];
    for (uint32_t i = 0; i < count + 2; i++)
        supervisor.children[i].name = party_name(i < count    ? scenario->model.sensors[i].id
                                                 : i == count ? PARTY_PLANT
                                                              : PARTY_COORDINATOR);
    datagram_plan(scenario, supervisor.places);
    struct error error;
    if (logs_open(&supervisor.logs, folder, &supervisor.progress, &error))
        supervisor_start_coordd(&supervisor);
    else
        supervisor_fail(&supervisor, &error);
    /* The cluster needs its launcher for signals and restarts, whatever the terminal does. */
    log_set_waiting(false);
    supervise(&supervisor);
    /* coordd goes first, or it would record the others as lost. */
    end_children(&supervisor, supervisor.coordd, supervisor.coordd);
    end_children(&supervisor, supervisor.children, supervisor.plantd);
    log_set_waiting(true);
    logs_close(&supervisor.logs);
    progress_clear(&supervisor.progress);
    free(supervisor.coordinator);
    free(supervisor.children);
    free(supervisor.states);
    free(supervisor.places);
    return supervisor.status;
}
