/* A sensor's own readings, as lines of numbers from standard input, a pipe, a serial device or a
 * file. */
#pragma once

#include <uv.h>

#include "common/protocol/agent.h"

struct input {
    struct agent *agent;
    const char *path; /* "-" for standard input. */
    int64_t baud;
    int fd, original_flags;
    bool is_file; /* Read one line a step, rather than keeping the newest. */
    uv_loop_t *loop;
    uv_poll_t poll;
    uv_timer_t retry;
    uv_prepare_t first_line;
    char line[4096];
    size_t length;
    bool discarding; /* The rest of a line that is too long, or whose start was missed. */
    uint64_t lines, bad_lines;
};

/* `baud` is CLI_UNSET to leave a serial device's speed alone. */
bool input_open(struct input *input, uv_loop_t *loop, struct agent *agent, const char *path,
                int64_t baud, struct error *error);
void input_after_step(struct input *input);
/* After the loop has closed its handles. Does nothing to a zeroed input. */
void input_close(struct input *input);
