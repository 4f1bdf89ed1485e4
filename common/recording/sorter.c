#include "common/recording/sorter.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "common/base/memory.h"

/* A sorted stretch of the file, read through a window into the sorter's memory. */
struct run {
    uint64_t next, end; /* In readings from the file's start: what is not in the window yet. */
    struct reading *window;
    size_t at, count;
};

struct sorter {
    struct reading *held;
    size_t count, capacity;
    int fd;
    uint64_t written;
    bool merging;
    struct run *runs; /* A heap: the first has the earliest reading. */
    size_t run_count, window_size;
};

static int compare_readings(const void *left, const void *right)
{
    const struct reading *a = left, *b = right;
    if (a->time != b->time)
        return (a->time > b->time) - (a->time < b->time);
    return (a->line > b->line) - (a->line < b->line);
}

/* /tmp is often held in memory, which would defeat the purpose. */
static const char *temporary_folder(void)
{
    const char *folder = getenv("TMPDIR");
    if (folder && *folder)
        return folder;
    return access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

static bool fail(struct error *error)
{
    return error_set(error,
                     "cannot sort the readings in a temporary file in %s: %s; set TMPDIR to a "
                     "folder with room for %zu bytes a reading",
                     temporary_folder(), strerror(errno), sizeof(struct reading));
}

static bool open_file(struct sorter *sorter, struct error *error)
{
    char *path = memory_format("%s/sensord-sort-XXXXXX", temporary_folder());
    sorter->fd = mkostemp(path, O_CLOEXEC);
    bool opened = (sorter->fd >= 0 && unlink(path) == 0) || fail(error);
    free(path);
    return opened;
}

static bool write_run(struct sorter *sorter, struct error *error)
{
    if (sorter->fd < 0 && !open_file(sorter, error))
        return false;
    qsort(sorter->held, sorter->count, sizeof *sorter->held, compare_readings);
    size_t length = sorter->count * sizeof *sorter->held;
    for (size_t done = 0; done < length;) {
        ssize_t written = write(sorter->fd, (const char *)sorter->held + done, length - done);
        if (written < 0)
            return fail(error);
        done += (size_t)written;
    }
    sorter->runs = memory_resize(sorter->runs, sorter->run_count + 1, sizeof *sorter->runs);
    sorter->runs[sorter->run_count++] =
        (struct run){.next = sorter->written, .end = sorter->written + sorter->count};
    sorter->written += sorter->count;
    sorter->count = 0;
    return true;
}

struct sorter *sorter_new(size_t capacity)
{
    struct sorter *sorter = memory_new(1, sizeof *sorter);
    sorter->held = memory_new(capacity, sizeof *sorter->held);
    sorter->capacity = capacity;
    sorter->fd = -1;
    return sorter;
}

bool sorter_add(struct sorter *sorter, struct reading reading, struct error *error)
{
    assert(!sorter->merging);
    if (sorter->count == sorter->capacity && !write_run(sorter, error))
        return false;
    sorter->held[sorter->count++] = reading;
    return true;
}

/* Leaves the window empty at the run's end. */
static bool fill_window(const struct sorter *sorter, struct run *run, struct error *error)
{
    run->at = 0;
    run->count = MIN_OF(sorter->window_size, run->end - run->next);
    size_t length = run->count * sizeof *run->window;
    off_t offset = (off_t)(run->next * sizeof *run->window);
    run->next += run->count;
    return length == 0 || pread(sorter->fd, run->window, length, offset) == (ssize_t)length ||
           fail(error);
}

static bool is_earlier(const struct run *a, const struct run *b)
{
    return compare_readings(&a->window[a->at], &b->window[b->at]) < 0;
}

static void sift_down(struct sorter *sorter, size_t parent)
{
    struct run *runs = sorter->runs;
    for (size_t child; (child = 2 * parent + 1) < sorter->run_count; parent = child) {
        if (child + 1 < sorter->run_count && is_earlier(&runs[child + 1], &runs[child]))
            child++;
        if (!is_earlier(&runs[child], &runs[parent]))
            return;
        struct run moved = runs[parent];
        runs[parent] = runs[child];
        runs[child] = moved;
    }
}

static bool start_merging(struct sorter *sorter, struct error *error)
{
    sorter->merging = true;
    if (sorter->run_count == 0) {
        qsort(sorter->held, sorter->count, sizeof *sorter->held, compare_readings);
        sorter->runs = memory_new(1, sizeof *sorter->runs);
        sorter->runs[0] = (struct run){.window = sorter->held, .count = sorter->count};
        sorter->run_count = sorter->count > 0;
        return true;
    }
    if (!write_run(sorter, error))
        return false;
    if (sorter->run_count > sorter->capacity)
        sorter->held = memory_resize(sorter->held, sorter->run_count, sizeof *sorter->held);
    sorter->window_size = MAX_OF(sorter->capacity / sorter->run_count, 1);
    for (size_t i = sorter->run_count; i-- > 0;) {
        sorter->runs[i].window = sorter->held + i * sorter->window_size;
        if (!fill_window(sorter, &sorter->runs[i], error))
            return false;
        sift_down(sorter, i);
    }
    return true;
}

enum read_result sorter_next(struct sorter *sorter, struct reading *reading, struct error *error)
{
    if (!sorter->merging && !start_merging(sorter, error))
        return READ_ERROR;
    if (sorter->run_count == 0)
        return READ_END;
    struct run *first = &sorter->runs[0];
    *reading = first->window[first->at++];
    if (first->at == first->count && !fill_window(sorter, first, error))
        return READ_ERROR;
    if (first->count == 0)
        *first = sorter->runs[--sorter->run_count];
    sift_down(sorter, 0);
    return READ_OK;
}

void sorter_free(struct sorter *sorter)
{
    if (!sorter)
        return;
    if (sorter->fd >= 0)
        close(sorter->fd);
    free(sorter->held);
    free(sorter->runs);
    free(sorter);
}
