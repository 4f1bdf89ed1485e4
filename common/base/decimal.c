#include "common/base/decimal.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

enum { DIGITS = 17, FRACTION_BITS = 52 };

size_t decimal_of_count(uint64_t count, char text[DECIMAL_BYTES])
{
    size_t length = 1;
    for (uint64_t rest = count; rest >= 10; rest /= 10)
        length++;
    text[length] = '\0';
    for (size_t i = length; i--; count /= 10)
        text[i] = (char)('0' + count % 10);
    return length;
}

#ifdef __SIZEOF_INT128__
/* mantissa × 2^binary × 10^decimal, exactly, with a tie rounded to even. */
static uint64_t scale(uint64_t mantissa, int binary, int decimal)
{
    __uint128_t product = mantissa;
    for (int i = 0; i < decimal; i++)
        product *= 5;
    int shift = -(binary + decimal);
    __uint128_t just_under_half = ((__uint128_t)1 << (shift - 1)) - 1;
    return (uint64_t)((product + just_under_half + (product >> shift & 1)) >> shift);
}

/* From 10⁻⁴ to 10¹⁵ printf writes no exponent, and scale() shifts right within 128 bits. */
static size_t write_plain(double size, char *text)
{
    int binary;
    uint64_t mantissa = (uint64_t)(frexp(size, &binary) * 0x1p53);
    /* The leading digit stands for 10^power, or for ten times that. */
    int power = (int)floor((binary - 1) * (M_LN2 / M_LN10));
    char digits[DECIMAL_BYTES] = "";
    binary -= FRACTION_BITS + 1;
    while (decimal_of_count(scale(mantissa, binary, DIGITS - 1 - power), digits) > DIGITS)
        power++;

    size_t whole = power < 0 ? 0 : (size_t)power + 1, kept = DIGITS;
    while (kept > whole && digits[kept - 1] == '0')
        kept--;
    char *end =
        power < 0 ? mempcpy(text, "0.000", (size_t)(1 - power)) : mempcpy(text, digits, whole);
    if (whole && kept > whole)
        *end++ = '.';
    end = mempcpy(end, digits + whole, kept - whole);
    *end = '\0';
    return (size_t)(end - text);
}
#endif

size_t decimal_of_double(double value, char text[DECIMAL_BYTES])
{
#ifdef __SIZEOF_INT128__
    if (fabs(value) >= 1e-4 && fabs(value) < 1e15) {
        bool negative = value < 0;
        text[0] = '-';
        return negative + write_plain(fabs(value), text + negative);
    }
#endif
    return (size_t)snprintf(text, DECIMAL_BYTES, "%.17g", value);
}
