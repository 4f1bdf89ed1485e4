#include "common/base/utc.h"

#include <stdio.h>
#include <time.h>

struct utc_text utc_text(int64_t microseconds)
{
    struct utc_text utc = {""};
    struct tm parts;
    int64_t milliseconds = microseconds > 0 ? (microseconds + 500) / 1000 : 0;
    size_t used = strftime(utc.text, sizeof utc.text, "%Y-%m-%dT%H:%M:%S",
                           gmtime_r(&(time_t){milliseconds / 1000}, &parts));
    snprintf(utc.text + used, sizeof utc.text - used, ".%03dZ", (int)(milliseconds % 1000));
    return utc;
}
