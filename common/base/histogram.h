/* Quantiles of durations in constant memory, to about 2%. Starts zeroed. */
#pragma once

#include <stdint.h>

enum { HISTOGRAM_BINS_PER_OCTAVE = 16, HISTOGRAM_BINS = 40 * HISTOGRAM_BINS_PER_OCTAVE };

struct histogram {
    uint64_t count, bins[HISTOGRAM_BINS];
};

void histogram_add(struct histogram *histogram, int64_t value);
/* NaN when it is empty. */
double histogram_quantile(const struct histogram *histogram, double share);
