/* Where a sensor's own readings come from: standard input, a pipe, a serial device or a file. */
#pragma once

#include <uv.h>

#include "daemon/sensord/lines.h"

struct input {
    struct lines lines;
    const char *path; /* "-" for standard input. */
    int64_t baud;
    int fd, original_flags;
    bool is_file; /* Read one line a step, rather than keeping the newest. */
    uv_loop_t *loop;
    uv_poll_t poll;
    uv_timer_t retry;
};

/* `baud` is CLI_UNSET to leave a serial device's speed alone. */
bool input_open(struct input *input, uv_loop_t *loop, struct agent *agent, const char *path,
                int64_t baud, struct error *error);
/* Takes a file's next line. */
void input_after_step(struct input *input);
/* After the loop has closed its handles. Does nothing to a zeroed input. */
void input_close(struct input *input);
