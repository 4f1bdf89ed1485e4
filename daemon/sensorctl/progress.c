#include "daemon/sensorctl/progress.h"

#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/scenario/scenario.h"

void progress_show(struct progress *progress, uint64_t step)
{
    int64_t now = clock_now();
    if (now < progress->next)
        return;
    bool terminal = isatty(STDERR_FILENO);
    progress->next = now + (terminal ? 100000 : progress->steps == STEP_NEVER ? 60000000 : 5000000);
    if (poll(&(struct pollfd){STDERR_FILENO, POLLOUT, 0}, 1, 0) != 1)
        return;
    fprintf(stderr, "%sstep %lu", terminal ? "\r\033[K" : "", (unsigned long)step);
    if (progress->steps != STEP_NEVER)
        fprintf(stderr, " of %lu", (unsigned long)progress->steps);
    if (!terminal)
        fputc('\n', stderr);
    progress->on_screen = terminal;
}

void progress_clear(struct progress *progress)
{
    if (progress->on_screen)
        fputs("\r\033[K", stderr);
    progress->on_screen = false;
}
