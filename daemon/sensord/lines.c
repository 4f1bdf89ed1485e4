#include "daemon/sensord/lines.h"

#include <errno.h>
#include <unistd.h>

#include "common/base/log.h"

static void complain(struct lines *lines, const char *cause)
{
    /* The first, second, fourth, eighth... so that a broken device cannot fill the log. */
    lines->bad++;
    if (!(lines->bad & (lines->bad - 1)))
        log_warning("%s:%lu: %s; ignored, like %lu before it", lines->name,
                    (unsigned long)lines->count, cause, (unsigned long)lines->bad - 1);
}

static void take_line(struct lines *lines, const char *line)
{
    double values[LIMIT_OUTPUTS + LIMIT_INPUTS];
    struct error cause;
    enum line_result result =
        line_read(&lines->reader, line, agent_reading_size(lines->agent->config), values, &cause);
    if (result == LINE_READ)
        agent_reading(lines->agent, values);
    else if (result == LINE_REFUSED)
        complain(lines, cause.text);
}

bool lines_take(struct lines *lines)
{
    char *newline = memchr(lines->text, '\n', lines->length);
    if (!newline && lines->length == sizeof lines->text - 1) {
        if (!lines->discarding)
            complain(lines, "the next line is too long");
        lines->discarding = true;
        lines->length = 0;
    }
    if (!newline)
        return false;
    /* Noise on a serial line must not cut "21.5" down to "2". */
    for (char *each = lines->text; each < newline; each++)
        if (!*each)
            *each = '?';
    *newline = '\0';
    lines->count++;
    if (!lines->discarding)
        take_line(lines, lines->text);
    lines->discarding = false;
    lines->length -= (size_t)(newline + 1 - lines->text);
    memmove(lines->text, newline + 1, lines->length);
    return true;
}

bool lines_fill(struct lines *lines, int fd)
{
    ssize_t length = read(fd, lines->text + lines->length, sizeof lines->text - 1 - lines->length);
    if (length > 0)
        lines->length += (size_t)length;
    return length > 0 || (length < 0 && (errno == EAGAIN || errno == EINTR));
}

bool lines_end_last(struct lines *lines)
{
    if (!lines->length)
        return false;
    lines->text[lines->length++] = '\n';
    return true;
}
