#include "common/base/log.h"

#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "common/base/terminal.h"

static char log_name[32] = "sensord";
static bool is_daemon;
static enum log_level threshold;
static unsigned long dropped;

void log_open(const char *name, bool daemon)
{
    snprintf(log_name, sizeof log_name, "%s", name);
    is_daemon = daemon;
    if (daemon)
        tzset(); /* Allocates; better now than in the first line logged during a step. */
}

void log_set_threshold(enum log_level level)
{
    threshold = level;
}

static size_t put_time(char *line, size_t size)
{
    struct timespec now;
    struct tm parts;
    clock_gettime(CLOCK_REALTIME, &now);
    size_t used = strftime(line, size, "%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &parts));
    return used + (size_t)snprintf(line + used, size - used, ".%03ldZ ", now.tv_nsec / 1000000);
}

static bool reader_is_ready(void)
{
    struct pollfd reader = {.fd = STDERR_FILENO, .events = POLLOUT};
    return poll(&reader, 1, 0) == 1 && (reader.revents & POLLOUT);
}

void log_write(enum log_level level, const char *format, ...)
{
    static const char *const labels[] = {"", "warning: ", "error: "};
    if (level < threshold)
        return;
    char line[2048]; /* Below PIPE_BUF, so lines from many processes never mix in one pipe. */
    size_t used = is_daemon ? put_time(line, sizeof line) : 0;
    used += (size_t)snprintf(line + used, sizeof line - used, "%s: %s", log_name, labels[level]);
    if (dropped)
        used += (size_t)snprintf(line + used, sizeof line - used, "(%lu lines lost) ", dropped);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + used, sizeof line - used, format, arguments);
    va_end(arguments);
    terminal_clean(line + used);
    used = strlen(line);
    line[used++] = '\n';
    bool written = (!is_daemon || reader_is_ready()) && write(STDERR_FILENO, line, used) > 0;
    if (is_daemon)
        dropped = written ? 0 : dropped + 1;
}
