/*
 * Writes to standard output or error without ever waiting for the reader. Other programs share
 * those streams, so they cannot simply be made non-blocking. Nor is it enough to poll first: a
 * terminal that reports room can still block a write.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct outlet {
    int fd;
    enum { OUTLET_DIRECT, OUTLET_REOPENED, OUTLET_SOCKET, OUTLET_SHARED } kind;
};

void outlet_open(struct outlet *outlet, int fd);
/* Returns how many bytes the reader had room for. A pipe takes up to PIPE_BUF whole, or none. */
size_t outlet_write(const struct outlet *outlet, const void *bytes, size_t length);
/* Does nothing to a zeroed outlet. */
void outlet_close(struct outlet *outlet);
