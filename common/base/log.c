#include "common/base/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/outlet.h"
#include "common/base/repeats.h"

/* Below PIPE_BUF, so lines from many processes never mix in one pipe. */
enum { LINE_BYTES = 2048, REMARK_BYTES = 80 };

#include "common/base/terminal.h"

static char log_name[32] = "sensord";
static bool is_daemon;
static enum log_level threshold;
static struct repeats repeats;

static bool is_waiting = true;
static struct outlet outlet;
static unsigned long dropped;
static char rest[LINE_BYTES]; /* Of a line that the reader took only the start of. */
static size_t rest_length;

void log_set_waiting(bool waits)
{
    is_waiting = waits;
    outlet_close(&outlet);
    if (!waits)
        outlet_open(&outlet, STDERR_FILENO);
}

/* False if the text is dropped. */
static bool put(const char *text, size_t length)
{
    if (is_waiting) {
        file_write_all(STDERR_FILENO, rest, rest_length);
        rest_length = 0;
        return file_write_all(STDERR_FILENO, text, length);
    }
    if (rest_length) {
        size_t done = outlet_write(&outlet, rest, rest_length);
        rest_length -= done;
        memmove(rest, rest + done, rest_length);
    }
    size_t written = rest_length ? 0 : outlet_write(&outlet, text, length);
    if (written && length - written <= sizeof rest) {
        rest_length = length - written;
        memcpy(rest, text + written, rest_length);
    }
    return written;
}

void log_put(const char *text)
{
    if (!put(text, strlen(text)) && strchr(text, '\n'))
        dropped++;
}

void log_open(const char *name, bool daemon)
{
    snprintf(log_name, sizeof log_name, "%s", name);
    is_daemon = daemon;
    log_set_waiting(!daemon);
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

/* False if the message is held back. It has room for a remark. */
static bool admit_repeat(char *message)
{
    struct repeat_verdict verdict = repeats_judge(&repeats, message, clock_now());
    char *end = message + strlen(message);
    if (verdict.held)
        snprintf(end, REMARK_BYTES, " (and %u more like it since the last)", verdict.held);
    else if (verdict.is_last_free)
        snprintf(end, REMARK_BYTES, " (more like it will be logged less often)");
    return verdict.passes;
}

void log_write(enum log_level level, const char *format, ...)
{
    static const char *const labels[] = {"", "warning: ", "error: "};
    if (level < threshold)
        return;
    char line[LINE_BYTES];
    size_t used = is_daemon ? put_time(line, sizeof line) : 0;
    used += (size_t)snprintf(line + used, sizeof line - used, "%s: %s", log_name, labels[level]);
    if (dropped)
        used += (size_t)snprintf(line + used, sizeof line - used, "(%lu lines lost) ", dropped);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + used, sizeof line - used - REMARK_BYTES, format, arguments);
    va_end(arguments);
    if (is_daemon && level != LOG_ERROR && !admit_repeat(line + used))
        return;
    terminal_clean(line + used);
    used = strlen(line);
    line[used++] = '\n';
    dropped = put(line, used) ? 0 : dropped + 1;
}
