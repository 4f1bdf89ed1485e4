#include "common/record/csv_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/file.h"
#include "common/base/memory.h"

/* No more than this can have been written, and not synced, when the power failed. */
enum { MOST_UNSYNCED_BYTES = 256 << 20 };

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

/*
 * Where the whole rows end, from `start` on. After a power cut the last row may be torn, and blocks
 * that never reached the disk read as zeros, even between others that did.
 */
static off_t end_of_rows(int fd, off_t start)
{
    char block[1 << 16];
    ssize_t length;
    while ((length = pread(fd, block, sizeof block, start)) > 0) {
        const char *zero = memchr(block, '\0', (size_t)length);
        if (zero)
            return line_start(fd, start + (zero - block));
        start += length;
    }
    return line_start(fd, lseek(fd, 0, SEEK_END));
}

static bool begins_with(int fd, const char *text)
{
    size_t length = strlen(text);
    char *found = memory_new(length, 1);
    bool same = pread(fd, found, length, 0) == (ssize_t)length && !memcmp(found, text, length);
    free(found);
    return same;
}

/* Makes each file one generation older, and drops the one that was `oldest`. */
static void rotate(const struct csv_file *file, uint32_t oldest)
{
    for (uint32_t generation = oldest + 1; generation--;) {
        char *path = path_of(file, generation), *older = path_of(file, generation + 1);
        if (generation == oldest)
            unlink(path);
        else
            rename(path, older);
        free(path);
        free(older);
    }
}

static uint32_t first_free_generation(const struct csv_file *file)
{
    for (uint32_t generation = 1;; generation++) {
        char *path = path_of(file, generation);
        bool taken = access(path, F_OK) == 0;
        free(path);
        if (!taken)
            return generation;
    }
}

static bool open_whole_rows(struct csv_file *file, struct error *error)
{
    char *path = path_of(file, 0);
    file->fd = open(path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    free(path);
    if (file->fd < 0)
        return fail(file, "open", error);
    off_t end = lseek(file->fd, 0, SEEK_END);
    off_t whole = end_of_rows(file->fd, MAX_OF(0, end - MOST_UNSYNCED_BYTES));
    if (whole < end && ftruncate(file->fd, whole) != 0)
        return fail(file, "cut off its torn last row", error);
    file->size = (size_t)whole;
    return true;
}

static bool open_file(struct csv_file *file, struct error *error)
{
    if (!open_whole_rows(file, error))
        return false;
    if (file->size && !begins_with(file->fd, file->header)) {
        close(file->fd);
        rotate(file, first_free_generation(file));
        if (!open_whole_rows(file, error))
            return false;
        if (file->size)
            return error_set(error, "%s.csv: has other columns, and cannot be moved aside",
                             file->stem);
    }
    return file->size || append(file, file->header, strlen(file->header), error);
}

bool csv_file_open(struct csv_file *file, const char *folder, const char *name, const char *header,
                   struct recording_limits limits, struct error *error)
{
    *file = (struct csv_file){.stem = memory_format("%s/%s", folder, name),
                              .header = memory_format("%s\n", header),
                              .limits = limits};
    return open_file(file, error);
}

static uint64_t number_at(int fd, off_t start)
{
    char digits[24] = "";
    return pread(fd, digits, sizeof digits - 1, start) > 0 ? strtoull(digits, NULL, 10) : 0;
}

uint64_t csv_file_first_number(const struct csv_file *file)
{
    return number_at(file->fd, (off_t)strlen(file->header));
}

uint64_t csv_file_last_number(const struct csv_file *file)
{
    return number_at(file->fd, line_start(file->fd, (off_t)file->size - 1));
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
        rotate(file, file->limits.keep);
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

static int open_to_read(const char *folder, const char *name, const char *ending)
{
    char *path = memory_format("%s/%s%s", folder, name, ending);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    free(path);
    return fd;
}

bool csv_file_begins_with(const char *folder, const char *name, const char *text)
{
    int fd = open_to_read(folder, name, ".csv");
    if (fd < 0)
        return false;
    bool same = begins_with(fd, text);
    close(fd);
    return same;
}

static void read_tail(int fd, size_t bytes, struct buffer *rows)
{
    if (fd < 0)
        return;
    off_t end = end_of_rows(fd, MAX_OF(0, lseek(fd, 0, SEEK_END) - MOST_UNSYNCED_BYTES));
    size_t length = MIN_OF(bytes, (size_t)end);
    char *text = memory_new(length + 1, 1);
    /* What comes before the first line end is the header, or part of a row. */
    if (pread(fd, text, length, end - (off_t)length) == (ssize_t)length && strlen(text) == length &&
        strchr(text, '\n'))
        buffer_printf(rows, "%s", strchr(text, '\n') + 1);
    free(text);
    close(fd);
}

void csv_file_read_tail(const char *folder, const char *name, size_t bytes, struct buffer *rows)
{
    read_tail(open_to_read(folder, name, ".csv"), bytes, rows);
    if (!rows->length)
        read_tail(open_to_read(folder, name, ".1.csv"), bytes, rows);
}
