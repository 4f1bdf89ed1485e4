#include "daemon/sensorctl/progress.h"

#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/scenario/scenario.h"

void progress_show(struct progress *progress, uint64_t step)
{
    int64_t now = clock_now();
    if (now < progress->next)
        return;
    bool terminal = isatty(STDERR_FILENO);
    progress->next = now + (terminal ? 100000 : progress->steps == STEP_NEVER ? 60000000 : 5000000);
    char total[32] = "", line[80];
    if (progress->steps != STEP_NEVER)
        snprintf(total, sizeof total, " of %lu", (unsigned long)progress->steps);
    snprintf(line, sizeof line, terminal ? "\r\033[Kstep %lu%s" : "step %lu%s\n",
             (unsigned long)step, total);
    if (poll(&(struct pollfd){STDERR_FILENO, POLLOUT, 0}, 1, 0) != 1)
        return;
    log_put(line);
    progress->on_screen = terminal;
}

void progress_clear(struct progress *progress)
{
    if (progress->on_screen)
        log_put("\r\033[K");
    progress->on_screen = false;
}
