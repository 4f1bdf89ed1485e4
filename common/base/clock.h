/* The monotonic clock, in microseconds, and how far UTC is from it. */
#pragma once

#include <stdint.h>
#include <sys/time.h>
#include <time.h>

#define TIME_NEVER INT64_MAX

static inline int64_t clock_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

/* UTC, in microseconds since 1970, less clock_now(). It changes only when the system's clock steps.
 */
static inline int64_t clock_utc_offset(void)
{
    enum { PRECISION = 50, MOST_TRIES = 10 };
    int64_t offset = 0, doubt = INT64_MAX;
    /* The process can lose its core between the readings. */
    for (int i = 0; i < MOST_TRIES && doubt > PRECISION; i++) {
        struct timespec utc;
        int64_t before = clock_now();
        clock_gettime(CLOCK_REALTIME, &utc);
        doubt = clock_now() - before;
        offset = (int64_t)utc.tv_sec * 1000000 + utc.tv_nsec / 1000 - before - doubt / 2;
    }
    return offset;
}

static inline struct timeval clock_timeval(int64_t duration)
{
    return (struct timeval){duration / 1000000, duration % 1000000};
}
