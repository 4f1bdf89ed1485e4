/* UTC times as text. */
#pragma once

#include <stdint.h>

struct utc_text {
    char text[32];
};

/* Microseconds since 1970, to the nearest millisecond, as in 2026-03-01T12:00:00.200Z. */
struct utc_text utc_text(int64_t microseconds);
