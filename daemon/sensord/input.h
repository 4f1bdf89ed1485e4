/*
 * Where a sensor's own readings come from: standard input, a pipe, a serial device or a file. A
 * path is looked at every second, so its device or pipe may be missing, vanish or be made anew.
 */
#pragma once

#include <termios.h>
#include <uv.h>

#include "daemon/sensord/lines.h"

enum input_state {
    INPUT_ABSENT,
    INPUT_STREAM,  /* The newest line is kept. */
    INPUT_CLOSING, /* A stream, until the loop has let go of it. */
    INPUT_FILE,    /* One line is read in each step. */
    INPUT_FILE_ENDED,
};

struct input {
    struct lines lines;
    const char *path; /* "-" for standard input. */
    int64_t baud;
    enum input_state state;
    int fd;
    int failure; /* The last errno that was logged. */
    uv_poll_t poll;
    uv_timer_t watch;

    /* How standard input was found, and is left. */
    int original_flags;
    struct termios original_mode;
};

/* `baud` is CLI_UNSET to leave a serial device's speed alone. `fields` is as in struct line_reader.
 * Fails only if waiting cannot help. */
bool input_open(struct input *input, uv_loop_t *loop, struct agent *agent, const char *path,
                int64_t baud, const char *fields, struct error *error);
/* Takes a file's next line. */
void input_after_step(struct input *input);
/* After the loop has closed its handles. Does nothing to a zeroed input. */
void input_close(struct input *input);
