/* Watches a recording's labels for uneven spacing and wrong order, in constant memory. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/text/times.h"

/* The labels as one format reads them. 01/02/2024 fits two, so all are followed to the end. */
struct timeline_view {
    uint64_t labels, unread, backward;
    double last, least_gap, greatest_gap;
    unsigned long backward_line, greatest_line;
};

/* Starts zeroed. */
struct timeline {
    struct timeline_view views[TIME_FORMATS];
};

void timeline_add(struct timeline *timeline, const char *label, unsigned long line);
/* Logs at most one warning. Labels that are neither numbers nor times get none. */
void timeline_warn(const struct timeline *timeline, const char *path);
