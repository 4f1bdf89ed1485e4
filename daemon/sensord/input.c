#include "daemon/sensord/input.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/base/memory.h"

#define SEPARATORS " \t\r,;"
enum { REOPEN_MS = 1000 };

static bool is_standard(const struct input *input)
{
    return !strcmp(input->path, "-");
}

static const char *name_of(const struct input *input)
{
    return is_standard(input) ? "standard input" : input->path;
}

static void complain(struct input *input, const char *cause)
{
    /* The first, second, fourth, eighth... so that a broken device cannot fill the log. */
    input->bad_lines++;
    if (!(input->bad_lines & (input->bad_lines - 1)))
        log_warning("%s:%lu: %s; ignored, like %lu before it", name_of(input),
                    (unsigned long)input->lines, cause, (unsigned long)input->bad_lines - 1);
}

static void take_line(struct input *input, const char *line)
{
    uint32_t outputs = input->agent->brief->self.outputs, count = 0;
    double values[LIMIT_OUTPUTS];
    const char *next = line + (strncmp(line, "\xef\xbb\xbf", 3) ? 0 : 3);
    for (next += strspn(next, SEPARATORS); *next && count < outputs;
         next += strspn(next, SEPARATORS)) {
        char *end;
        size_t length = strcspn(next, SEPARATORS);
        bool missing = (length == 2 && !strncasecmp(next, "NA", 2)) ||
                       (length == 4 && !strncmp(next, "null", 4));
        double value = strtod(next, &end);
        if (!missing && end != next + length)
            break;
        values[count++] = missing ? NAN : value;
        next += length;
    }
    if (count == outputs && !*next) {
        agent_reading(input->agent, values);
    } else if (count || *next) {
        struct error cause;
        error_format(&cause, "\"%.40s\" is not %u number%s with a decimal point", line, outputs,
                     outputs > 1 ? "s" : "");
        complain(input, cause.text);
    }
}

/* Takes the first whole line that is buffered, if there is one. */
static bool take_buffered(struct input *input)
{
    char *newline = memchr(input->line, '\n', input->length);
    if (!newline && input->length == sizeof input->line - 1) {
        if (!input->discarding)
            complain(input, "the next line is too long");
        input->discarding = true;
        input->length = 0;
    }
    if (!newline)
        return false;
    /* Noise on a serial line must not cut "21.5" down to "2". */
    for (char *each = input->line; each < newline; each++)
        if (!*each)
            *each = '?';
    *newline = '\0';
    input->lines++;
    if (!input->discarding)
        take_line(input, input->line);
    input->discarding = false;
    input->length -= (size_t)(newline + 1 - input->line);
    memmove(input->line, newline + 1, input->length);
    return true;
}

/* False at the end of the input. */
static bool fill(struct input *input)
{
    ssize_t length =
        read(input->fd, input->line + input->length, sizeof input->line - 1 - input->length);
    if (length > 0)
        input->length += (size_t)length;
    return length > 0 || (length < 0 && (errno == EAGAIN || errno == EINTR));
}

static void release(struct input *input)
{
    if (input->fd < 0)
        return;
    if (is_standard(input))
        fcntl(input->fd, F_SETFL, input->original_flags);
    else
        close(input->fd);
    input->fd = -1;
}

void input_after_step(struct input *input)
{
    /* The limit keeps a file with no newline in it from stalling a step. */
    for (int reads = 0; input->is_file && input->fd >= 0 && reads < 16 && !take_buffered(input);
         reads++) {
        if (fill(input))
            continue;
        if (input->length) {
            input->line[input->length++] = '\n';
            continue;
        }
        log_warning("%s has ended; going on without readings", name_of(input));
        release(input);
    }
}

/* The agent forgets a reading from before it joined a run, so a file's first line waits for that.
 */
static void read_first_line(uv_prepare_t *handle)
{
    struct input *input = handle->data;
    if (!input->agent->run)
        return;
    uv_prepare_stop(handle);
    if (!input->lines)
        input_after_step(input);
}

static bool attach(struct input *input, struct error *error);

static void on_retry(uv_timer_t *timer)
{
    struct input *input = timer->data;
    if (attach(input, &(struct error){0})) {
        log_note("%s is back", input->path);
        uv_timer_stop(timer);
    }
}

static void on_detached(uv_handle_t *handle)
{
    struct input *input = handle->data;
    release(input);
    if (!is_standard(input) && !uv_is_closing((uv_handle_t *)&input->retry))
        uv_timer_start(&input->retry, on_retry, REOPEN_MS, REOPEN_MS);
}

static void on_readable(uv_poll_t *handle, int status, int events)
{
    (void)events;
    struct input *input = handle->data;
    if (status < 0 || !fill(input)) {
        log_warning("%s has ended; going on without readings", name_of(input));
        uv_close((uv_handle_t *)handle, on_detached);
    }
    while (take_buffered(input))
        ;
}

static bool set_up_serial(struct input *input, struct error *error)
{
    static const struct {
        int64_t baud;
        speed_t code;
    } speeds[] = {{1200, B1200},     {2400, B2400},     {4800, B4800},    {9600, B9600},
                  {19200, B19200},   {38400, B38400},   {57600, B57600},  {115200, B115200},
                  {230400, B230400}, {460800, B460800}, {921600, B921600}};
    struct termios mode;
    if (tcgetattr(input->fd, &mode) != 0)
        return input->baud == CLI_UNSET ||
               error_set(error, "%s: is no serial device, so --baud means nothing", input->path);
    cfmakeraw(&mode);
    mode.c_iflag |= ICRNL;
    mode.c_cflag |= CLOCAL | CREAD;
    size_t i = 0;
    while (i < COUNT_OF(speeds) && speeds[i].baud != input->baud)
        i++;
    if (i < COUNT_OF(speeds))
        cfsetspeed(&mode, speeds[i].code);
    else if (input->baud != CLI_UNSET)
        return error_set(error, "--baud: %ld is not a standard speed from 1200 to 921600",
                         (long)input->baud);
    /* A device that was already talking is caught in mid-line, and "5" is not "21.5". */
    input->discarding = true;
    return tcsetattr(input->fd, TCSANOW, &mode) == 0 ||
           error_set(error, "%s: cannot set up: %s", input->path, strerror(errno));
}

static bool attach(struct input *input, struct error *error)
{
    struct stat status = {0};
    input->length = 0;
    if (is_standard(input)) {
        input->fd = STDIN_FILENO;
        input->original_flags = fcntl(STDIN_FILENO, F_GETFL);
    } else {
        /* Holding a named pipe open for writing too lets its writers come and go. */
        bool is_pipe = stat(input->path, &status) == 0 && S_ISFIFO(status.st_mode);
        input->fd =
            open(input->path, (is_pipe ? O_RDWR : O_RDONLY) | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
        if (input->fd < 0 || S_ISDIR(status.st_mode)) {
            error_format(error, "%s: cannot open: %s", input->path,
                         strerror(input->fd < 0 ? errno : EISDIR));
            release(input);
            return false;
        }
        if (!set_up_serial(input, error)) {
            release(input);
            return false;
        }
    }
    input->is_file = uv_poll_init(input->loop, &input->poll, input->fd) != 0;
    input->poll.data = input;
    if (input->is_file)
        uv_prepare_start(&input->first_line, read_first_line);
    else
        uv_poll_start(&input->poll, UV_READABLE, on_readable);
    return true;
}

bool input_open(struct input *input, uv_loop_t *loop, struct agent *agent, const char *path,
                int64_t baud, struct error *error)
{
    *input = (struct input){.agent = agent, .path = path, .baud = baud, .loop = loop, .fd = -1};
    uv_timer_init(loop, &input->retry);
    uv_prepare_init(loop, &input->first_line);
    input->retry.data = input->first_line.data = input;
    return attach(input, error);
}

void input_close(struct input *input)
{
    if (input->path)
        release(input);
}
