#include "common/import/cadence.h"

#include <math.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/import/rounding.h"

enum {
    MOST_STEPS_BETWEEN = 60, /* Between a usual sensor's readings, however fast another one is. */
    PHASE_SLOTS = 20,
};

/* An interval that jitters about a round one is that round one. */
static double round_interval(double interval, enum time_format format)
{
    static const double round_ones[] = {15,    30,    60,    120,   180,   300,
                                        600,   900,   1200,  1800,  3600,  7200,
                                        10800, 14400, 21600, 43200, 86400, 604800};
    for (size_t i = 0; format != TIME_NUMBER && i < COUNT_OF(round_ones); i++)
        if (fabs(interval - round_ones[i]) <= 0.05 * round_ones[i])
            return round_ones[i];
    return round_to(interval, 2);
}

static double usual_interval(struct sample *gaps, enum time_format format)
{
    sample_quantile(gaps, 0.5);
    double median = gaps->values[(gaps->count - 1) / 2];
    /* A date as a double is good to a fifth of a microsecond. */
    double exact = format == TIME_NUMBER ? round_to(median, 9) : round(median * 1e6) / 1e6;
    size_t equal = 0;
    for (size_t i = 0; i < gaps->count; i++)
        equal += fabs(gaps->values[i] - median) <= 1e-4 * median;
    double rounded = round_interval(median, format);
    bool is_round = format != TIME_NUMBER && rounded >= 15 && fmod(rounded, 15) == 0;
    return 2 * equal > gaps->count && exact > 0 && !is_round ? exact : rounded;
}

double cadence_step(struct series_set *set, enum time_format format)
{
    struct sample intervals = {.capacity = MAX_OF(set->count, 1)};
    for (size_t i = 0; i < set->count; i++)
        if (!set->list[i].left_out && set->list[i].gaps.count)
            sample_add(&intervals, usual_interval(&set->list[i].gaps, format));
    double usual = sample_quantile(&intervals, 0.5), step = sample_quantile(&intervals, 0);
    if (step * MOST_STEPS_BETWEEN < usual)
        step = round_interval(usual / MOST_STEPS_BETWEEN, format);
    else if (step > 0.9 * usual) /* They share one rate, and differ by chance. */
        step = usual;
    sample_free(&intervals);
    return step;
}

/* From 0 up to 1. */
static double place_in_step(double time, double step)
{
    double place = time / step - floor(time / step);
    return place > 0.999 ? 0 : place;
}

double cadence_phase(const struct sample *times, double step)
{
    size_t slots[PHASE_SLOTS] = {0};
    double least = 1, greatest = 0;
    for (size_t i = 0; i < times->count; i++) {
        double place = place_in_step(times->values[i], step);
        slots[(int)(place * PHASE_SLOTS)]++;
        least = fmin(least, place);
        greatest = fmax(greatest, place);
    }
    if (greatest - least < 1e-3) /* All are at one point of the step, such as half past. */
        return least < 1e-3 ? 0 : round_to(least * step, 6);
    /* Readings that crowd around the full step would fall now into one and now into the next. */
    size_t crowd = MIN_OF(slots[0], slots[PHASE_SLOTS - 1]);
    for (int slot = PHASE_SLOTS - 2; crowd && slot > 0; slot--)
        if (10 * slots[slot] < crowd)
            return round_to(step * (slot - PHASE_SLOTS) / PHASE_SLOTS, 6);
    return 0;
}

bool cadence_parse(const char *text, double *step)
{
    static const struct {
        const char *name;
        double seconds;
    } units[] = {
        {"", 1},          {"ms", 1e-3},   {"s", 1}, {"m", TIME_MINUTE}, {"min", TIME_MINUTE},
        {"h", TIME_HOUR}, {"d", TIME_DAY}};
    char *unit;
    double count = strtod(text, &unit);
    for (size_t i = 0; unit > text && count >= 0 && count < 1e100 && i < COUNT_OF(units); i++) {
        if (!strcmp(unit + strspn(unit, " "), units[i].name)) {
            *step = count * units[i].seconds;
            return true;
        }
    }
    return false;
}
