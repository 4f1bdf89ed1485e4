#include "common/record/csv_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/file.h"
#include "common/base/memory.h"

static bool fail(const struct csv_file *file, const char *action, struct error *error)
{
    return error_set(error, "%s.csv: cannot %s: %s", file->stem, action, strerror(errno));
}

/* Generation 0 is the file being written, 1 the one before it. */
static char *path_of(const struct csv_file *file, uint32_t generation)
{
    return generation ? memory_format("%s.%u.csv", file->stem, generation)
                      : memory_format("%s.csv", file->stem);
}

static bool append(struct csv_file *file, const char *text, size_t length, struct error *error)
{
    if (file_write_all(file->fd, text, length)) {
        file->size += length;
        return true;
    }
    fail(file, "write", error);
    return ftruncate(file->fd, (off_t)file->size) == 0 ? false : error_wrap(error, "a row is torn");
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

static bool open_file(struct csv_file *file, struct error *error)
{
    char *path = path_of(file, 0);
    file->fd = open(path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    free(path);
    if (file->fd < 0)
        return fail(file, "open", error);
    off_t end = lseek(file->fd, 0, SEEK_END), whole = line_start(file->fd, end);
    if (whole < end && ftruncate(file->fd, whole) != 0)
        return fail(file, "cut off its torn last row", error);
    file->size = (size_t)whole;
    return whole || append(file, file->header, strlen(file->header), error);
}

bool csv_file_open(struct csv_file *file, const char *folder, const char *name, const char *header,
                   struct recording_limits limits, struct error *error)
{
    *file = (struct csv_file){.stem = memory_format("%s/%s", folder, name),
                              .header = memory_format("%s\n", header),
                              .limits = limits};
    return open_file(file, error);
}

uint64_t csv_file_last_number(const struct csv_file *file)
{
    char digits[24] = "";
    off_t start = line_start(file->fd, (off_t)file->size - 1);
    return pread(file->fd, digits, sizeof digits - 1, start) > 0 ? strtoull(digits, NULL, 10) : 0;
}

uint64_t csv_file_count_rows(const struct csv_file *file)
{
    char block[1 << 16];
    uint64_t rows = 0;
    ssize_t length;
    for (off_t at = (off_t)strlen(file->header);
         (length = pread(file->fd, block, sizeof block, at)) > 0; at += length)
        for (ssize_t i = 0; i < length; i++)
            rows += block[i] == '\n';
    return rows;
}

static void rotate(const struct csv_file *file)
{
    for (uint32_t generation = file->limits.keep + 1; generation--;) {
        char *path = path_of(file, generation), *older = path_of(file, generation + 1);
        generation == file->limits.keep ? unlink(path) : rename(path, older);
        free(path);
        free(older);
    }
}

static bool is_in_place(const struct csv_file *file)
{
    struct stat named, held;
    char *path = path_of(file, 0);
    bool same =
        stat(path, &named) == 0 && fstat(file->fd, &held) == 0 && named.st_ino == held.st_ino;
    free(path);
    return same;
}

bool csv_file_flush(struct csv_file *file, struct error *error)
{
    size_t length = file->rows.length;
    if (length == 0)
        return true;
    file->rows.length = 0;
    if (file->limits.max_mb > 0 && file->size > strlen(file->header) &&
        (double)(file->size + length) > file->limits.max_mb * 1e6)
        rotate(file);
    if (!is_in_place(file)) {
        close(file->fd);
        if (!open_file(file, error))
            return false;
    }
    return append(file, file->rows.text, length, error);
}

void csv_file_close(struct csv_file *file)
{
    if (file->stem && file->fd >= 0)
        close(file->fd);
    buffer_free(&file->rows);
    free(file->stem);
    free(file->header);
    *file = (struct csv_file){0};
}
