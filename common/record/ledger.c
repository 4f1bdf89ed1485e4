#include "common/record/ledger.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/file.h"
#include "common/base/memory.h"

static bool fail(const struct ledger *ledger, const char *action, struct error *error)
{
    return error_set(error, "%s.csv: cannot %s: %s", ledger->stem, action, strerror(errno));
}

/* Generation 0 is the file being written, 1 the one before it. */
static char *path_of(const struct ledger *ledger, uint32_t generation)
{
    return generation ? memory_format("%s.%u.csv", ledger->stem, generation)
                      : memory_format("%s.csv", ledger->stem);
}

static bool append(struct ledger *ledger, const char *text, size_t length, struct error *error)
{
    if (file_write_all(ledger->fd, text, length)) {
        ledger->size += length;
        return true;
    }
    fail(ledger, "write", error);
    return ftruncate(ledger->fd, (off_t)ledger->size) == 0 ? false
                                                           : error_wrap(error, "a row is torn");
}

/* Where the line that holds the byte before `end` starts, or `end` itself after a newline. */
static off_t line_start(int fd, off_t end)
{
    char block[4096];
    while (end > 0) {
        size_t length = (size_t)MIN_OF(end, (off_t)sizeof block);
        end -= (off_t)length;
        const char *newline =
            pread(fd, block, length, end) == (ssize_t)length ? memrchr(block, '\n', length) : NULL;
        if (newline)
            return end + (newline - block) + 1;
    }
    return 0;
}

static bool open_file(struct ledger *ledger, struct error *error)
{
    char *path = path_of(ledger, 0);
    ledger->fd = open(path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    free(path);
    if (ledger->fd < 0)
        return fail(ledger, "open", error);
    off_t end = lseek(ledger->fd, 0, SEEK_END), whole = line_start(ledger->fd, end);
    if (whole < end && ftruncate(ledger->fd, whole) != 0)
        return fail(ledger, "cut off its torn last row", error);
    ledger->size = (size_t)whole;
    return whole || append(ledger, ledger->header, strlen(ledger->header), error);
}

bool ledger_open(struct ledger *ledger, const char *folder, const char *name, const char *header,
                 struct recording_limits limits, struct error *error)
{
    *ledger = (struct ledger){.stem = memory_format("%s/%s", folder, name),
                              .header = memory_format("%s\n", header),
                              .limits = limits};
    return open_file(ledger, error);
}

uint64_t ledger_last_number(const struct ledger *ledger)
{
    char digits[24] = "";
    off_t start = line_start(ledger->fd, (off_t)ledger->size - 1);
    return pread(ledger->fd, digits, sizeof digits - 1, start) > 0 ? strtoull(digits, NULL, 10) : 0;
}

uint64_t ledger_count_rows(const struct ledger *ledger)
{
    char block[1 << 16];
    uint64_t rows = 0;
    ssize_t length;
    for (off_t at = (off_t)strlen(ledger->header);
         (length = pread(ledger->fd, block, sizeof block, at)) > 0; at += length)
        for (ssize_t i = 0; i < length; i++)
            rows += block[i] == '\n';
    return rows;
}

static void rotate(const struct ledger *ledger)
{
    for (uint32_t generation = ledger->limits.keep + 1; generation--;) {
        char *path = path_of(ledger, generation), *older = path_of(ledger, generation + 1);
        generation == ledger->limits.keep ? unlink(path) : rename(path, older);
        free(path);
        free(older);
    }
}

static bool is_in_place(const struct ledger *ledger)
{
    struct stat named, held;
    char *path = path_of(ledger, 0);
    bool same =
        stat(path, &named) == 0 && fstat(ledger->fd, &held) == 0 && named.st_ino == held.st_ino;
    free(path);
    return same;
}

bool ledger_flush(struct ledger *ledger, struct error *error)
{
    size_t length = ledger->rows.length;
    if (length == 0)
        return true;
    ledger->rows.length = 0;
    if (ledger->limits.max_mb > 0 && ledger->size > strlen(ledger->header) &&
        (double)(ledger->size + length) > ledger->limits.max_mb * 1e6)
        rotate(ledger);
    if (!is_in_place(ledger)) {
        close(ledger->fd);
        if (!open_file(ledger, error))
            return false;
    }
    return append(ledger, ledger->rows.text, length, error);
}

void ledger_close(struct ledger *ledger)
{
    if (ledger->stem && ledger->fd >= 0)
        close(ledger->fd);
    buffer_free(&ledger->rows);
    free(ledger->stem);
    free(ledger->header);
    *ledger = (struct ledger){0};
}
