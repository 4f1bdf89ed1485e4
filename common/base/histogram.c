#include "common/base/histogram.h"

#include <math.h>

void histogram_add(struct histogram *histogram, int64_t value)
{
    double bin = log2(fmax(1, (double)value)) * HISTOGRAM_BINS_PER_OCTAVE;
    histogram->bins[(int)fmin(bin, HISTOGRAM_BINS - 1)]++;
    histogram->count++;
}

double histogram_quantile(const struct histogram *histogram, double share)
{
    uint64_t below = 0;
    for (int bin = 0; bin < HISTOGRAM_BINS; bin++) {
        below += histogram->bins[bin];
        if (below && (double)below >= share * (double)histogram->count)
            return exp2((bin + 0.5) / HISTOGRAM_BINS_PER_OCTAVE);
    }
    return NAN;
}
