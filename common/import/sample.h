/* A uniform sample of a stream of numbers, of bounded size, and its order statistics. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Starts zeroed but for `capacity`. The same stream always gives the same sample. */
struct sample {
    size_t capacity;
    double *values;
    size_t count;
    uint64_t seen;
};

void sample_add(struct sample *sample, double value);
/* Sorts the sample. Gives the higher value where the share falls between two; 0 if it is empty. */
double sample_quantile(struct sample *sample, double share);
/* Sorts the sample. NaN if it is empty. */
double sample_median(struct sample *sample);
void sample_clear(struct sample *sample);
void sample_free(struct sample *sample);
