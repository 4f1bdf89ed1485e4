/* Turns a stream of bytes into a sensor's readings, one on each line. */
#pragma once

#include "common/protocol/agent.h"
#include "common/text/line.h"

struct lines {
    struct agent *agent;
    const char *name; /* Of the source, for warnings. */
    struct line_reader reader;
    char text[4096];
    size_t length;
    bool discarding; /* The rest of a line that is too long, or whose start was missed. */
    uint64_t count, bad;
};

/* Reads once. False at the end of the input. */
bool lines_fill(struct lines *lines, int fd);
/* Gives the agent the first whole line that has been read. False if there is none. */
bool lines_take(struct lines *lines);
/* Makes a last line without a newline whole. False if there is none. */
bool lines_end_last(struct lines *lines);
