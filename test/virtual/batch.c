/*
 * Runs many schedules on every core, and prints the seeds that fail and a tally of those that pass.
 * A worker that crashes loses only the seed that it was on. SIGINT or SIGTERM ends it early.
 *
 *     batch FIRST COUNT    runs the seeds from FIRST on
 *     batch SEED           replays one, with its scenario and its log
 */
#include <errno.h>
#include <malloc.h>
#include <sched.h>
#include <signal.h>
#include <sodium.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/memory.h"
#include "test/virtual/world.h"

enum { MOST_WORKERS = 256, SCHEDULE_SECONDS = 300 };

/* In memory that all the processes share. */
static struct batch {
    uint64_t end;
    atomic_bool stopping;
    _Atomic uint64_t next, passed, failed, steps, filters[FILTER_MOST], features[FEATURES];
    struct worker {
        pid_t pid;
        uint64_t seed;
    } workers[MOST_WORKERS];
} * batch;

static struct world world;

static void stop(int number)
{
    (void)number;
    batch->stopping = true;
}

static void fail(uint64_t seed, const char *cause)
{
    batch->failed++;
    printf("SEED=%lu fails: %s\n", (unsigned long)seed, cause);
    fflush(stdout);
}

static void tally(void)
{
    batch->passed++;
    batch->steps += world.step;
    batch->filters[world.algorithm]++;
    for (int feature = 0; feature < FEATURES; feature++)
        if (world.has[feature])
            batch->features[feature]++;
}

static void start(struct worker *worker)
{
    pid_t pid = fork();
    if (pid != 0) {
        worker->pid = pid;
        return;
    }
    while (!batch->stopping && (worker->seed = batch->next++) < batch->end) {
        alarm(SCHEDULE_SECONDS);
        if (world_run(&world, worker->seed, 0))
            tally();
        else
            fail(worker->seed, world.violation.text);
    }
    exit(EXIT_SUCCESS);
}

static void run_workers(void)
{
    cpu_set_t cores;
    int count = sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
    count = MIN_OF(count, MOST_WORKERS);
    for (int i = 0; i < count; i++)
        start(&batch->workers[i]);
    int status;
    for (pid_t pid; (pid = wait(&status)) > 0 || errno == EINTR;) {
        for (int i = 0; pid > 0 && status != 0 && i < count; i++) {
            if (batch->workers[i].pid != pid)
                continue;
            fail(batch->workers[i].seed,
                 WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "its process failed");
            start(&batch->workers[i]);
        }
    }
}

static int run_batch(uint64_t first, uint64_t count)
{
    batch = mmap(NULL, sizeof *batch, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (batch == MAP_FAILED)
        return EXIT_FAILURE;
    batch->next = first;
    batch->end = first + count;
    signal(SIGINT, stop);
    signal(SIGTERM, stop);
    run_workers();
    for (int filter = 0; filter_table[filter]; filter++)
        printf("%10lu with %s\n", (unsigned long)batch->filters[filter],
               filter_table[filter]->name);
    for (int feature = 0; feature < FEATURES; feature++)
        printf("%10lu with %s\n", (unsigned long)batch->features[feature], feature_names[feature]);
    printf("seeds %lu to %lu: %lu passed, in %lu steps, and %lu failed\n", (unsigned long)first,
           (unsigned long)MIN_OF(batch->next, batch->end) - 1, (unsigned long)batch->passed,
           (unsigned long)batch->steps, (unsigned long)batch->failed);
    return batch->passed == count && !batch->failed ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int replay(uint64_t seed)
{
    world.hooks.verbose = true;
    bool passed = world_run(&world, seed, 0);
    printf("SEED=%lu %s%s\n", (unsigned long)seed,
           passed ? "passes" : "fails: ", world.violation.text);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* 0 unless the text is a whole number above 0. */
static uint64_t number_of(const char *text)
{
    size_t digits = strspn(text, "0123456789");
    return text[digits] || digits > 15 ? 0 : strtoull(text, NULL, 10);
}

int main(int count, char **arguments)
{
    if (sodium_init() < 0)
        return EXIT_FAILURE;
    /* Otherwise the heap goes back to the kernel after each schedule, and is faulted in again. */
    mallopt(M_TRIM_THRESHOLD, 64 << 20);
    mallopt(M_MMAP_THRESHOLD, 16 << 20);
    if (count == 2 && number_of(arguments[1]))
        return replay(number_of(arguments[1]));
    if (count == 3 && number_of(arguments[1]) && number_of(arguments[2]))
        return run_batch(number_of(arguments[1]), number_of(arguments[2]));
    fprintf(stderr, "usage: %s FIRST COUNT, or %s SEED; all are whole numbers from 1\n",
            arguments[0], arguments[0]);
    return EXIT_FAILURE;
}
