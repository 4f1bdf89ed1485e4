/* Short decimals, for a file that people will read and edit. */
#pragma once

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* To so many significant digits. Going through text gives the double that prints shortest. */
static inline double round_to(double value, int digits)
{
    char text[32];
    snprintf(text, sizeof text, "%.*g", digits, value);
    return strtod(text, NULL);
}

/* The same for a value that is not negative, but never below it. */
static inline double round_up(double value, int digits)
{
    double rounded = round_to(value, digits);
    return rounded >= round_to(value, 12)
               ? rounded
               : round_to(rounded + pow(10, floor(log10(value)) + 1 - digits), digits);
}
