#include "common/import/sample.h"

#include <math.h>

#include "common/base/memory.h"
#include "common/core/random.h"

/* Vitter's Algorithm R. */
void sample_add(struct sample *sample, double value)
{
    uint64_t place = sample->seen++;
    if (place >= sample->capacity) {
        place = random_at(0, place) % sample->seen;
        if (place < sample->capacity)
            sample->values[place] = value;
        return;
    }
    if (!sample->values)
        sample->values = memory_resize(NULL, sample->capacity, sizeof *sample->values);
    sample->values[sample->count++] = value;
}

static int compare_numbers(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

double sample_quantile(struct sample *sample, double share)
{
    if (sample->count == 0)
        return 0;
    qsort(sample->values, sample->count, sizeof *sample->values, compare_numbers);
    return sample->values[(size_t)ceil(share * (double)(sample->count - 1))];
}

double sample_median(struct sample *sample)
{
    if (sample->count == 0)
        return NAN;
    double upper = sample_quantile(sample, 0.5);
    return sample->values[(sample->count - 1) / 2] / 2 + upper / 2;
}

void sample_clear(struct sample *sample)
{
    sample->count = sample->seen = 0;
}

void sample_free(struct sample *sample)
{
    free(sample->values);
    sample->values = NULL;
    sample_clear(sample);
}
