/*
 * The workers stand in a ring of pipes, and pass on the number of the next task. Whoever holds it
 * collects its last task and takes a new one. If one dies, the next finds its pipe closed and
 * ends too, so nobody waits for ever.
 */
#include "common/simulation/workers.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/error.h"
#include "common/base/file.h"
#include "common/base/memory.h"

void *workers_share(size_t bytes)
{
    void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    memory_require(memory != MAP_FAILED);
    return memory;
}

void workers_unshare(void *memory, size_t bytes)
{
    munmap(memory, bytes);
}

static bool await_turn(int from, uint64_t *next)
{
    return TEMP_FAILURE_RETRY(read(from, next, sizeof *next)) == sizeof *next;
}

/* At the end the next worker has already left, so a broken pipe is no fault. */
static void pass_turn(int to, uint64_t next)
{
    void (*before)(int) = signal(SIGPIPE, SIG_IGN);
    file_write_all(to, &next, sizeof next);
    signal(SIGPIPE, before);
}

/* Begins with the turn in hand, when `task` is the next one. */
static void take_turns(const struct tasks *tasks, uint64_t task, int from, int to,
                       uint64_t *collected)
{
    for (;;) {
        uint64_t next = task + 1;
        pass_turn(to, next);
        if (task >= tasks->count)
            return;
        tasks->run(tasks->context, task);
        if (!await_turn(from, &next))
            return;
        tasks->collect(tasks->context, task);
        ++*collected;
        task = next;
    }
}

/* Puts a new worker between the caller and the one that it sends to. Gives its id, or −1. */
static pid_t add_worker(const struct tasks *tasks, int ring[2], uint64_t *collected)
{
    int pair[2];
    if (pipe2(pair, O_CLOEXEC) != 0)
        return -1;
    pid_t worker = fork();
    if (worker == 0) {
        uint64_t task;
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        close(ring[0]);
        close(pair[1]);
        if (await_turn(pair[0], &task))
            take_turns(tasks, task, pair[0], ring[1], collected);
        _exit(EXIT_DONE);
    }
    close(pair[0]);
    if (worker < 0) {
        close(pair[1]);
    } else {
        close(ring[1]);
        ring[1] = pair[1];
    }
    return worker;
}

static void run_alone(const struct tasks *tasks)
{
    for (uint64_t task = 0; task < tasks->count; task++) {
        tasks->run(tasks->context, task);
        tasks->collect(tasks->context, task);
    }
}

bool workers_run(const struct tasks *tasks, size_t workers)
{
    int ring[2]; /* The caller receives on the first, and sends on the second. */
    workers = MIN_OF(workers, tasks->count);
    if (workers <= 1 || pipe2(ring, O_CLOEXEC) != 0) {
        run_alone(tasks);
        return true;
    }
    uint64_t *collected = workers_share(sizeof *collected);
    pid_t *others = memory_new(workers, sizeof *others);
    size_t started = 0;
    fflush(NULL); /* A worker that runs out of memory would write the buffers again. */
    while (started + 1 < workers && (others[started] = add_worker(tasks, ring, collected)) > 0)
        started++;
    take_turns(tasks, 0, ring[0], ring[1], collected);
    close(ring[0]);
    close(ring[1]);
    for (size_t i = 0; i < started; i++)
        while (waitpid(others[i], NULL, 0) < 0 && errno == EINTR)
            ;
    bool whole = *collected == tasks->count;
    workers_unshare(collected, sizeof *collected);
    free(others);
    return whole;
}
