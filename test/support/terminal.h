/* A pseudo-terminal, to stand for a serial device or for somebody's screen. */
#pragma once

struct terminal {
    int master;
    const char *path;
};

struct terminal terminal_open(void);
/* Holds all output back, as Ctrl-S does. */
void terminal_hold(const struct terminal *terminal);
/* Leaves room for only a few more lines, as when its reader has stopped. */
void terminal_fill(const struct terminal *terminal);
