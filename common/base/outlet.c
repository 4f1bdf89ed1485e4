#include "common/base/outlet.h"

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

/* Opened anew, a pipe or a terminal has flags of its own. Returns -1 if that is not allowed. */
static int reopen(int fd)
{
    /* Opening the master side of a pseudo-terminal would make another terminal. */
    if (ioctl(fd, TIOCGPTN, &(unsigned){0}) == 0)
        return -1;
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    int opened = open(path, O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (opened < 0 || opened > STDERR_FILENO)
        return opened;
    /* A standard stream was closed, and this must not pass for it. */
    int moved = fcntl(opened, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    close(opened);
    return moved;
}

void outlet_open(struct outlet *outlet, int fd)
{
    struct stat status = {0};
    fstat(fd, &status);
    *outlet = (struct outlet){fd, OUTLET_DIRECT};
    if (S_ISSOCK(status.st_mode)) {
        outlet->kind = OUTLET_SOCKET;
    } else if (S_ISFIFO(status.st_mode) || isatty(fd)) {
        int own = reopen(fd);
        outlet->kind = OUTLET_SHARED;
        if (own >= 0)
            *outlet = (struct outlet){own, OUTLET_REOPENED};
    }
}

/* The last resort, as for another user's terminal: non-blocking for the length of one write. */
static ssize_t write_shared(int fd, const void *bytes, size_t length)
{
    if (poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, 0) != 1)
        return 0;
    int flags = fcntl(fd, F_GETFL);
    if (flags & O_NONBLOCK)
        return write(fd, bytes, length);
    fcntl(fd, F_SETFL, flags | O_NONBLOCK);
    ssize_t written = write(fd, bytes, length);
    fcntl(fd, F_SETFL, flags);
    return written;
}

size_t outlet_write(const struct outlet *outlet, const void *bytes, size_t length)
{
    ssize_t written;
    if (outlet->kind == OUTLET_SOCKET)
        written = send(outlet->fd, bytes, length, MSG_DONTWAIT | MSG_NOSIGNAL);
    else if (outlet->kind == OUTLET_SHARED)
        written = write_shared(outlet->fd, bytes, length);
    else
        written = write(outlet->fd, bytes, length);
    return written > 0 ? (size_t)written : 0;
}

void outlet_close(struct outlet *outlet)
{
    if (outlet->kind == OUTLET_REOPENED)
        close(outlet->fd);
    *outlet = (struct outlet){0};
}
