#include "daemon/sensord/input.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/base/memory.h"

enum { REOPEN_MS = 1000 };

static bool is_standard(const struct input *input)
{
    return !strcmp(input->path, "-");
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
    for (int reads = 0;
         input->is_file && input->fd >= 0 && reads < 16 && !lines_take(&input->lines); reads++) {
        if (lines_fill(&input->lines, input->fd) || lines_end_last(&input->lines))
            continue;
        log_warning("%s has ended; going on without readings", input->lines.name);
        release(input);
    }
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
    if (status < 0 || !lines_fill(&input->lines, input->fd)) {
        log_warning("%s has ended; going on without readings", input->lines.name);
        uv_close((uv_handle_t *)handle, on_detached);
    }
    while (lines_take(&input->lines))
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
    input->lines.discarding = true;
    return tcsetattr(input->fd, TCSANOW, &mode) == 0 ||
           error_set(error, "%s: cannot set up: %s", input->path, strerror(errno));
}

static bool attach(struct input *input, struct error *error)
{
    struct stat status = {0};
    input->lines.length = 0;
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
        input_after_step(input);
    else
        uv_poll_start(&input->poll, UV_READABLE, on_readable);
    return true;
}

bool input_open(struct input *input, uv_loop_t *loop, struct agent *agent, const char *path,
                int64_t baud, struct error *error)
{
    *input = (struct input){.path = path, .baud = baud, .loop = loop, .fd = -1};
    input->lines =
        (struct lines){.agent = agent, .name = is_standard(input) ? "standard input" : path};
    uv_timer_init(loop, &input->retry);
    input->retry.data = input;
    return attach(input, error);
}

void input_close(struct input *input)
{
    if (input->path)
        release(input);
}
