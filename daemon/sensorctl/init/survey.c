/*
 * A step's median stands in for the truth. Scales are medians over the steps, so they hold while
 * most sensors are right in most steps.
 */
#include "daemon/sensorctl/init/survey.h"

#include <math.h>

#include "common/base/memory.h"
#include "common/base/random.h"
#include "common/input/recording.h"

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

struct tally {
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

static void tally_scales(struct tally *tally)
{
    if (tally->first.seen < MAX_OF(tally->nodes, LEAST_FIRST_READINGS))
        for (uint32_t i = 0; i < tally->present; i++)
            sample_add(&tally->first, tally->scratch[i]);
    sample_add(&tally->presence, tally->present);
    double move = fabs(tally->centre - tally->previous);
    if (!isnan(move))
        sample_add(&tally->moves, move);
    if (move > 0)
        tally->resolution = fmin(tally->resolution, move);
    if (tally->present < 2)
        return;
    for (uint32_t i = 0; i < tally->present; i++)
        tally->scratch[i] = fabs(tally->scratch[i] - tally->centre);
    /* The factor makes up for the median being fitted to these same few readings. */
    sample_add(&tally->spreads,
               median(tally->scratch, tally->present) * (tally->present / (tally->present - 1.0)));
}

static void tally_outliers(struct tally *tally)
{
    uint32_t outliers = 0;
    for (uint32_t node = 0; node < tally->nodes; node++) {
        bool strays = fabs(tally->readings[node] - tally->centre) > tally->noise_bound;
        tally->seen[node] += !isnan(tally->readings[node]);
        tally->strayed[node] += strays;
        outliers += strays;
    }
    sample_add(&tally->outliers, outliers);
    bool agreed = 3 * (tally->present - outliers) >= 2 * tally->nodes;
    if (agreed && tally->agreed && !isnan(tally->previous))
        sample_add(&tally->agreed_moves, fabs(tally->centre - tally->previous));
    tally->agreed = agreed;
}

/* Calls `visit` for each step that has a reading. */
static bool scan(struct tally *tally, void (*visit)(struct tally *), const char *path,
                 const struct scenario *scenario, struct error *error)
{
    struct recording *recording = recording_open(path, scenario, error);
    if (!recording)
        return false;
    char label[LIMIT_LABEL + 1];
    enum recording_result result;
    tally->centre = NAN;
    while ((result = recording_next(recording, tally->readings, label, error)) == RECORDING_ROW) {
        tally->present = 0;
        for (uint32_t node = 0; node < tally->nodes; node++)
            if (!isnan(tally->readings[node]))
                tally->scratch[tally->present++] = tally->readings[node];
        tally->previous = tally->centre;
        tally->centre = tally->present ? median(tally->scratch, tally->present) : NAN;
        if (tally->present)
            visit(tally);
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

static bool conclude_scales(struct survey *survey, struct tally *tally, const char *path,
                            struct error *error)
{
    if (tally->first.seen == 0)
        return error_set(error, "%s: has no readings: every cell is empty", path);
    survey->start = sample_quantile(&tally->first, 0.5);
    survey->present = (uint32_t)sample_quantile(&tally->presence, 0.5);
    survey->usual_move = 5 * SIGMA * sample_quantile(&tally->moves, 0.5);
    survey->noise_bound = bound_noise(&tally->spreads);
    /* Coarse sensors mostly agree to the last digit, yet may honestly differ by a digit or two. */
    if (survey->noise_bound == 0)
        survey->noise_bound = isfinite(tally->resolution)
                                  ? 4 * tally->resolution
                                  : LEAST_RELATIVE_NOISE * fmax(fabs(survey->start), 1);
    tally->noise_bound = survey->noise_bound;
    return true;
}

static void conclude_outliers(struct survey *survey, struct tally *tally)
{
    survey->outliers = (uint32_t)sample_quantile(&tally->outliers, 0.99);
    survey->largest_move = fmax(survey->usual_move, sample_quantile(&tally->agreed_moves, 0.999));
    survey->outlier_share = memory_new(tally->nodes, sizeof(double));
    for (uint32_t node = 0; node < tally->nodes; node++)
        survey->outlier_share[node] =
            tally->seen[node] ? (double)tally->strayed[node] / (double)tally->seen[node] : NAN;
}

bool survey_recording(struct survey *survey, const char *path, const struct scenario *scenario,
                      struct error *error)
{
    *survey = (struct survey){0};
    struct tally *tally = memory_new(1, sizeof *tally);
    tally->nodes = scenario->model.nodes;
    tally->readings = memory_new(tally->nodes, sizeof(double));
    tally->scratch = memory_new(tally->nodes, sizeof(double));
    tally->seen = memory_new(tally->nodes, sizeof(uint64_t));
    tally->strayed = memory_new(tally->nodes, sizeof(uint64_t));
    tally->resolution = INFINITY;
    bool good = recording_check(path, scenario, &survey->steps, error) &&
                scan(tally, tally_scales, path, scenario, error) &&
                conclude_scales(survey, tally, path, error) &&
                scan(tally, tally_outliers, path, scenario, error);
    if (good)
        conclude_outliers(survey, tally);
    free(tally->readings);
    free(tally->scratch);
    free(tally->seen);
    free(tally->strayed);
    free(tally);
    return good;
}
