/* The monotonic clock, in microseconds. */
#pragma once

#include <stdint.h>
#include <time.h>

#define TIME_NEVER INT64_MAX

static inline int64_t clock_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}
