#include "common/protocol/lateness.h"

#include <math.h>
#include <stdlib.h>

void lateness_see(struct lateness *lateness, double transit, double age, uint32_t rounds)
{
    double need =
        fmax(age / READING_DEADLINE, rounds * transit / (ROUNDS_DEADLINE - READING_DEADLINE));
    lateness->needs[lateness->steps] = fmax(lateness->needs[lateness->steps], need);
}

void lateness_miss(struct lateness *lateness, double age, double share)
{
    lateness->needs[lateness->steps] = fmax(lateness->needs[lateness->steps], age / share);
    lateness->missed = true;
}

static int compare_numbers(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

static double round_up_to_two_digits(double value)
{
    double unit = fmax(1, pow(10, floor(log10(value)) - 1));
    return unit * ceil(value / unit);
}

double lateness_advise(struct lateness *lateness, double period)
{
    lateness->bad_steps += lateness->missed;
    lateness->missed = false;
    if (++lateness->steps < LATENESS_WINDOW)
        return 0;
    double advice = 0;
    if (!lateness->advised && 2 * lateness->bad_steps > LATENESS_WINDOW) {
        /* The upper quartile, so that one stall does not decide it. */
        qsort(lateness->needs, LATENESS_WINDOW, sizeof(double), compare_numbers);
        double need = fmax(lateness->needs[LATENESS_WINDOW * 3 / 4], 1.5 * period);
        advice = round_up_to_two_digits(need / 1000);
    }
    *lateness = (struct lateness){.advised = lateness->advised || advice > 0};
    return advice;
}
