#include "daemon/sensord/input.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/base/memory.h"

enum { WATCH_MS = 1000 };

static bool is_standard(const struct input *input)
{
    return !strcmp(input->path, "-");
}

static void release(struct input *input)
{
    input->state = INPUT_ABSENT;
    if (input->fd < 0)
        return;
    if (is_standard(input)) {
        fcntl(input->fd, F_SETFL, input->original_flags);
        if (input->baud != CLI_UNSET)
            tcsetattr(input->fd, TCSANOW, &input->original_mode);
    } else {
        close(input->fd);
    }
    input->fd = -1;
}

void input_after_step(struct input *input)
{
    /* The limit keeps a file with no newline in it from stalling a step. */
    for (int reads = 0; input->state == INPUT_FILE && reads < 16 && !lines_take(&input->lines);
         reads++) {
        if (lines_fill(&input->lines, input->fd) || lines_end_last(&input->lines))
            continue;
        log_warning("%s has ended; going on without readings", input->lines.name);
        input->state = INPUT_FILE_ENDED;
    }
}

static void on_closed(uv_handle_t *handle)
{
    release(handle->data);
}

static void close_stream(struct input *input)
{
    input->state = INPUT_CLOSING;
    uv_close((uv_handle_t *)&input->poll, on_closed);
}

static void on_readable(uv_poll_t *handle, int status, int events)
{
    (void)events;
    struct input *input = handle->data;
    if (status < 0 || !lines_fill(&input->lines, input->fd)) {
        log_warning("%s has ended; going on without readings", input->lines.name);
        close_stream(input);
    }
    while (lines_take(&input->lines))
        ;
}

/* B0 if it is not a standard speed. */
static speed_t speed_of(int64_t baud)
{
    static const struct {
        int64_t baud;
        speed_t code;
    } speeds[] = {{1200, B1200},     {2400, B2400},     {4800, B4800},    {9600, B9600},
                  {19200, B19200},   {38400, B38400},   {57600, B57600},  {115200, B115200},
                  {230400, B230400}, {460800, B460800}, {921600, B921600}};
    for (size_t i = 0; i < COUNT_OF(speeds); i++)
        if (speeds[i].baud == baud)
            return speeds[i].code;
    return B0;
}

/* Eight bits, no parity, one stop bit and no flow control, whatever the last user left. */
static bool set_up_serial(struct input *input, struct error *error)
{
    bool has_speed = input->baud != CLI_UNSET;
    /* Without --baud, a terminal on standard input may be somebody's keyboard. */
    if (is_standard(input) && !has_speed)
        return true;
    if (tcgetattr(input->fd, &input->original_mode) != 0)
        return !has_speed || error_set(error, "%s: is no serial device, so --baud means nothing",
                                       input->lines.name);
    struct termios mode = input->original_mode;
    cfmakeraw(&mode);
    mode.c_iflag = (mode.c_iflag & ~(tcflag_t)(IXOFF | IXANY | INPCK | IUCLC)) | ICRNL;
    mode.c_cflag = (mode.c_cflag & ~(tcflag_t)(CRTSCTS | CSTOPB | CIBAUD)) | CLOCAL | CREAD;
    if (has_speed)
        cfsetspeed(&mode, speed_of(input->baud));
    /* A device that was already talking is caught in mid-line, and "5" is not "21.5". */
    input->lines.discarding = true;
    if (tcsetattr(input->fd, TCSANOW, &mode) != 0 || tcgetattr(input->fd, &mode) != 0)
        return error_set(error, "%s: cannot set up: %s", input->lines.name, strerror(errno));
    /* tcsetattr() succeeds if any one of its changes was made. */
    return !has_speed || cfgetispeed(&mode) == speed_of(input->baud) ||
           error_set(error, "%s: cannot run at %ld baud", input->lines.name, (long)input->baud);
}

/* Returns 0 or an errno. */
static int open_source(struct input *input)
{
    if (is_standard(input)) {
        input->fd = STDIN_FILENO;
        input->original_flags = fcntl(STDIN_FILENO, F_GETFL);
        return 0;
    }
    struct stat status;
    if (stat(input->path, &status) != 0)
        return errno;
    if (S_ISDIR(status.st_mode))
        return EISDIR;
    /* Holding a named pipe open for writing too lets its writers come and go. */
    int access = S_ISFIFO(status.st_mode) ? O_RDWR : O_RDONLY;
    input->fd = open(input->path, access | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    return input->fd < 0 ? errno : 0;
}

/* Returns 0, or an errno with the cause in `error`. */
static int attach(struct input *input, struct error *error)
{
    input->lines.length = 0;
    input->lines.discarding = false;
    int failure = open_source(input);
    if (failure) {
        error_format(error, "%s: cannot open: %s", input->path, strerror(failure));
        return failure;
    }
    if (!set_up_serial(input, error)) {
        release(input);
        return ENOTTY;
    }
    bool is_stream = uv_poll_init(input->watch.loop, &input->poll, input->fd) == 0;
    input->poll.data = input;
    input->state = is_stream ? INPUT_STREAM : INPUT_FILE;
    if (is_stream)
        uv_poll_start(&input->poll, UV_READABLE, on_readable);
    input_after_step(input);
    return 0;
}

/* Whether the path now leads to something other than what is open. */
static bool is_replaced(const struct input *input)
{
    struct stat named, held;
    return stat(input->path, &named) == 0 && fstat(input->fd, &held) == 0 &&
           (named.st_dev != held.st_dev || named.st_ino != held.st_ino);
}

static void on_watch(uv_timer_t *timer)
{
    struct input *input = timer->data;
    if (input->state == INPUT_STREAM && is_replaced(input)) {
        log_note("%s has been made anew", input->path);
        close_stream(input);
        uv_timer_start(timer, on_watch, 1, WATCH_MS);
    }
    if (input->state == INPUT_FILE_ENDED && is_replaced(input))
        release(input);
    if (input->state != INPUT_ABSENT)
        return;
    struct error error;
    int failure = attach(input, &error);
    if (!failure)
        log_note("%s is back", input->path);
    else if (failure != input->failure)
        log_warning("%s; waiting for it", error.text);
    input->failure = failure;
}

bool input_open(struct input *input, uv_loop_t *loop, struct agent *agent, const char *path,
                int64_t baud, const char *fields, struct error *error)
{
    if (!line_check_fields(&(struct line_reader){.fields = fields},
                           agent_reading_size(agent->config), error))
        return error_wrap(error, "--field");
    *input = (struct input){.path = path, .baud = baud, .fd = -1};
    input->lines = (struct lines){.agent = agent,
                                  .name = is_standard(input) ? "standard input" : path,
                                  .reader.fields = fields};
    if (baud != CLI_UNSET && speed_of(baud) == B0)
        return error_set(error, "--baud: %ld is not a standard speed from 1200 to 921600",
                         (long)baud);
    uv_timer_init(loop, &input->watch);
    input->watch.data = input;
    if (!is_standard(input))
        uv_timer_start(&input->watch, on_watch, WATCH_MS, WATCH_MS);
    input->failure = attach(input, error);
    bool is_missing =
        input->failure == ENOENT || input->failure == ENODEV || input->failure == ENXIO;
    if (is_missing)
        log_warning("%s; waiting for it", error->text);
    return !input->failure || is_missing;
}

void input_close(struct input *input)
{
    if (input->path)
        release(input);
}
