/*
 * Runs numbered tasks on several cores, and collects their results in order. The workers are forks
 * of the caller and not threads, because the serial OpenBLAS must not be called from two threads.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct tasks {
    uint64_t count;
    void (*run)(void *context, uint64_t task);
    /* Called by the worker that ran the task, for one task at a time and in their order. */
    void (*collect)(void *context, uint64_t task);
    void *context; /* Each worker has its own copy of all that is not from workers_share(). */
};

/* Zeroed memory that the workers have in common. Ends the program if there is none. */
void *workers_share(size_t bytes);
void workers_unshare(void *memory, size_t bytes);
/* The caller is one of at most `workers`, and must have no threads. False if another one died. */
bool workers_run(const struct tasks *tasks, size_t workers);
