/* Dates and times as people and loggers write them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The same text may fit several formats, as 01/02/2024 does, so the caller has to choose. */
enum time_format {
    TIME_YMD,      /* 2024-01-31 09:05, 2024/1/31, 20240131090500 */
    TIME_DMY,      /* 31.01.2024, 31 Jan 2024 */
    TIME_MDY,      /* 1/31/2024 9:05 AM, Jan 31, 2024 */
    TIME_YEAR_DAY, /* 2024 31 09:05: the year, and the day of the year */
    TIME_UNIX,
    TIME_UNIX_MS,
    TIME_UNIX_US,
    TIME_UNIX_NS,
    TIME_CLOCK,  /* 09:05:01.5, without a date */
    TIME_NUMBER, /* In a unit of its own. */
    TIME_FORMATS,
};

enum { TIME_MINUTE = 60, TIME_HOUR = 3600, TIME_DAY = 86400 };

/* In the order of the enum, NULL-terminated. */
extern const char *const time_format_names[];

struct moment {
    double seconds; /* Since 1970 in UTC. A time without a zone is taken as UTC. */
    int32_t zone;   /* Seconds east of UTC. */
    bool zoned;     /* Whether the text tells the zone. */
    bool has_clock; /* Whether it has a time of day. */
};

bool time_parse(const char *text, enum time_format format, struct moment *moment);
/* Whether the text is a date or a time of day in any format. Bare numbers do not count. */
bool time_is_written(const char *text);
/* Writes a date in ISO 8601 and in the moment's zone, with `divider` before the time of day. */
void time_write(char *out, size_t size, struct moment moment, enum time_format format,
                char divider);
/* A time of day, moved by whole days to be as near as it can to `previous`, which may be NaN. */
double time_follow_clock(double seconds, double previous);
