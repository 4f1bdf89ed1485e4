/*
 * A step's median stands in for the truth. Scales are medians over the steps, so they hold while
 * most sensors are right in most steps.
 */
#include "common/import/statistics.h"

#include <math.h>

#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/recording/recording.h"

enum { SAMPLE_SIZE = 1 << 16, LEAST_FIRST_READINGS = 3 };
/* A normal distribution's standard deviation, per median absolute deviation. */
#define SIGMA 1.4826
/* The noise assumed, relative to the level, where a recording shows none at all. */
#define LEAST_RELATIVE_NOISE 1e-3

/* A uniform sample of a stream (Vitter's Algorithm R). */
struct sample {
    double values[SAMPLE_SIZE];
    uint64_t seen;
};

static void sample_add(struct sample *sample, double value)
{
    uint64_t place = sample->seen++;
    if (place >= SAMPLE_SIZE)
        place = random_at(0, place) % sample->seen;
    if (place < SAMPLE_SIZE)
        sample->values[place] = value;
}

static int compare_numbers(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

static double median(double *values, size_t count)
{
    qsort(values, count, sizeof *values, compare_numbers);
    return values[(count - 1) / 2] / 2 + values[count / 2] / 2;
}

/* The higher one where it falls between two values; 0 for an empty sample. */
static double sample_quantile(struct sample *sample, double share)
{
    size_t count = MIN_OF(sample->seen, SAMPLE_SIZE);
    qsort(sample->values, count, sizeof(double), compare_numbers);
    return count ? sample->values[(size_t)ceil(share * (double)(count - 1))] : 0;
}

struct gathered {
    uint32_t nodes;
    double *readings, *scratch; /* The step's, by node; and those that are there, in any order. */
    uint32_t present;
    double centre, previous; /* The medians of this step and the one before, or NaN. */

    struct sample first, spreads, moves, presence;
    double resolution; /* The least move that is not 0. */

    double noise_bound;
    struct sample outliers, agreed_moves;
    bool agreed;
    uint64_t *seen, *strayed; /* Per node. */
};

static void sample_scales(struct gathered *gathered)
{
    if (gathered->first.seen < MAX_OF(gathered->nodes, LEAST_FIRST_READINGS))
        for (uint32_t i = 0; i < gathered->present; i++)
            sample_add(&gathered->first, gathered->scratch[i]);
    sample_add(&gathered->presence, gathered->present);
    double move = fabs(gathered->centre - gathered->previous);
    if (!isnan(move))
        sample_add(&gathered->moves, move);
    if (move > 0)
        gathered->resolution = fmin(gathered->resolution, move);
    if (gathered->present < 2)
        return;
    for (uint32_t i = 0; i < gathered->present; i++)
        gathered->scratch[i] = fabs(gathered->scratch[i] - gathered->centre);
    /* The factor makes up for the median being fitted to these same few readings. */
    sample_add(&gathered->spreads, median(gathered->scratch, gathered->present) *
                                       (gathered->present / (gathered->present - 1.0)));
}

static void count_outliers(struct gathered *gathered)
{
    uint32_t outliers = 0;
    for (uint32_t node = 0; node < gathered->nodes; node++) {
        bool strays = fabs(gathered->readings[node] - gathered->centre) > gathered->noise_bound;
        gathered->seen[node] += !isnan(gathered->readings[node]);
        gathered->strayed[node] += strays;
        outliers += strays;
    }
    sample_add(&gathered->outliers, outliers);
    bool agreed = 3 * (gathered->present - outliers) >= 2 * gathered->nodes;
    if (agreed && gathered->agreed && !isnan(gathered->previous))
        sample_add(&gathered->agreed_moves, fabs(gathered->centre - gathered->previous));
    gathered->agreed = agreed;
}

/* Calls `visit` for each step that has a reading. */
static bool scan(struct gathered *gathered, void (*visit)(struct gathered *), const char *path,
                 const struct scenario *scenario, struct error *error)
{
    struct recording *recording = recording_open(path, scenario, error);
    if (!recording)
        return false;
    char label[LIMIT_LABEL + 1];
    enum recording_result result;
    gathered->centre = NAN;
    while ((result = recording_next(recording, gathered->readings, label, error)) ==
           RECORDING_ROW) {
        gathered->present = 0;
        for (uint32_t node = 0; node < gathered->nodes; node++)
            if (!isnan(gathered->readings[node]))
                gathered->scratch[gathered->present++] = gathered->readings[node];
        gathered->previous = gathered->centre;
        gathered->centre = gathered->present ? median(gathered->scratch, gathered->present) : NAN;
        if (gathered->present)
            visit(gathered);
    }
    recording_close(recording);
    return result == RECORDING_END;
}

/*
 * Five deviations in a usual step. Sound sensors often differ more at times, such as by day, so it
 * also covers three in a restless one. Steps far more spread than usual are faults, and left out.
 */
static double bound_noise(struct sample *spreads)
{
    double usual = sample_quantile(spreads, 0.5);
    size_t sound = 0; /* The quantile has sorted them. */
    while (sound < MIN_OF(spreads->seen, SAMPLE_SIZE) && spreads->values[sound] <= 5 * usual)
        sound++;
    double restless = sound ? spreads->values[9 * (sound - 1) / 10] : 0;
    return SIGMA * fmax(5 * usual, 3 * restless);
}

static bool conclude_scales(struct statistics *statistics, struct gathered *gathered,
                            const char *path, struct error *error)
{
    if (gathered->first.seen == 0)
        return error_set(error, "%s: has no readings: every cell is empty", path);
    statistics->start = sample_quantile(&gathered->first, 0.5);
    statistics->present = (uint32_t)sample_quantile(&gathered->presence, 0.5);
    statistics->usual_move = 5 * SIGMA * sample_quantile(&gathered->moves, 0.5);
    statistics->noise_bound = bound_noise(&gathered->spreads);
    /* Coarse sensors mostly agree to the last digit, yet may honestly differ by a digit or two. */
    if (statistics->noise_bound == 0)
        statistics->noise_bound = isfinite(gathered->resolution)
                                      ? 4 * gathered->resolution
                                      : LEAST_RELATIVE_NOISE * fmax(fabs(statistics->start), 1);
    gathered->noise_bound = statistics->noise_bound;
    return true;
}

static void conclude_outliers(struct statistics *statistics, struct gathered *gathered)
{
    statistics->outliers = (uint32_t)sample_quantile(&gathered->outliers, 0.99);
    statistics->largest_move =
        fmax(statistics->usual_move, sample_quantile(&gathered->agreed_moves, 0.999));
    statistics->outlier_share = memory_new(gathered->nodes, sizeof(double));
    for (uint32_t node = 0; node < gathered->nodes; node++)
        statistics->outlier_share[node] =
            gathered->seen[node] ? (double)gathered->strayed[node] / (double)gathered->seen[node]
                                 : NAN;
}

bool statistics_gather(struct statistics *statistics, const char *path,
                       const struct scenario *scenario, struct error *error)
{
    *statistics = (struct statistics){0};
    struct gathered *gathered = memory_new(1, sizeof *gathered);
    gathered->nodes = scenario->model.nodes;
    gathered->readings = memory_new(gathered->nodes, sizeof(double));
    gathered->scratch = memory_new(gathered->nodes, sizeof(double));
    gathered->seen = memory_new(gathered->nodes, sizeof(uint64_t));
    gathered->strayed = memory_new(gathered->nodes, sizeof(uint64_t));
    gathered->resolution = INFINITY;
    bool good = recording_check(path, scenario, &statistics->steps, error) &&
                scan(gathered, sample_scales, path, scenario, error) &&
                conclude_scales(statistics, gathered, path, error) &&
                scan(gathered, count_outliers, path, scenario, error);
    if (good)
        conclude_outliers(statistics, gathered);
    free(gathered->readings);
    free(gathered->scratch);
    free(gathered->seen);
    free(gathered->strayed);
    free(gathered);
    return good;
}
