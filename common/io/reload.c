#include "common/io/reload.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "common/base/clock.h"

/* Should the asker be gone and its pid be another's, this signal is ignored there. */
#define ANSWER_SIGNAL SIGURG
enum { WANTS_ANSWER = 0x534e5344, PATIENCE_S = 30 };

static sigset_t only(int number)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    return set;
}

void reload_hold_signal(void)
{
    sigset_t request = only(SIGHUP);
    sigprocmask(SIG_BLOCK, &request, NULL);
}

int reload_open(void)
{
    sigset_t request = only(SIGHUP);
    return signalfd(-1, &request, SFD_NONBLOCK | SFD_CLOEXEC);
}

void reload_read(int fd, struct reload_request *request)
{
    struct signalfd_siginfo info;
    if (read(fd, &info, sizeof info) != sizeof info)
        return;
    request->pending = true;
    if (info.ssi_code == SI_QUEUE && info.ssi_int == WANTS_ANSWER)
        request->asker = (pid_t)info.ssi_pid;
}

void reload_answer(struct reload_request *request, bool taken)
{
    if (request->asker > 0)
        sigqueue(request->asker, ANSWER_SIGNAL, (union sigval){.sival_int = taken});
    *request = (struct reload_request){0};
}

enum exit_status reload_ask(pid_t daemon, struct error *error)
{
    sigset_t answer = only(ANSWER_SIGNAL);
    sigprocmask(SIG_BLOCK, &answer, NULL);
    if (sigqueue(daemon, SIGHUP, (union sigval){.sival_int = WANTS_ANSWER}) != 0) {
        error_format(error, "process %d: cannot be asked: %s", daemon, strerror(errno));
        return EXIT_FAILED;
    }
    for (int64_t until = clock_now() + PATIENCE_S * 1000000L; clock_now() < until;) {
        siginfo_t info;
        if (sigtimedwait(&answer, &info, &(struct timespec){.tv_nsec = 100000000}) > 0 &&
            info.si_code == SI_QUEUE && info.si_pid == daemon) {
            error_format(error, "process %d: keeps its old scenario and keys; its log says why",
                         daemon);
            return info.si_value.sival_int ? EXIT_DONE : EXIT_BAD_INPUT;
        }
        if (kill(daemon, 0) != 0) {
            error_format(error, "process %d: has ended without an answer", daemon);
            return EXIT_FAILED;
        }
    }
    error_format(error, "process %d: has not answered within %d s", daemon, PATIENCE_S);
    return EXIT_FAILED;
}
