#include "common/base/decimal.h"

#include <endian.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

enum { DIGITS = 17, FRACTION_BITS = 52, EXPONENT_BIAS = 1023 };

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
    static const uint64_t fives[] = {1, 5, 25, 125, 625, 3125, 15625, 78125};
    static const uint64_t eight_fives[] = {1, 390625, 152587890625, 59604644775390625};
    uint64_t power_of_five = fives[decimal % 8] * eight_fives[decimal / 8];
    __uint128_t product = (__uint128_t)mantissa * power_of_five;
    int shift = -(binary + decimal);
    __uint128_t just_under_half = ((__uint128_t)1 << (shift - 1)) - 1;
    return (uint64_t)((product + just_under_half + (product >> shift & 1)) >> shift);
}

/* Splits the number into halves, quarters and digits, which lie side by side in one word. */
static void write_eight_digits(uint64_t number, char *text)
{
    uint64_t halves = number / 10000 | (number % 10000) << 32;
    uint64_t hundreds = (halves * 10486 >> 20) & 0x0000007f0000007f; /* Each half / 100. */
    uint64_t quarters = hundreds | (halves - 100 * hundreds) << 16;
    uint64_t tens = (quarters * 103 >> 10) & 0x000f000f000f000f; /* Each quarter / 10. */
    uint64_t digits = htole64(tens | (quarters - 10 * tens) << 8 | 0x3030303030303030);
    memcpy(text, &digits, sizeof digits);
}

/* From 10⁻¹⁰ to 10¹⁵, the power of five fits in 64 bits and scale() shifts to the right. */
static size_t write_moderate(double size, char *text)
{
    const uint64_t eight = 100000000, leading_bit = (uint64_t)1 << FRACTION_BITS;
    uint64_t bits;
    memcpy(&bits, &size, sizeof bits);
    uint64_t mantissa = bits % leading_bit + leading_bit;
    int binary = (int)(bits >> FRACTION_BITS) - EXPONENT_BIAS;
    /* The leading digit stands for 10^power, or for ten times that. The 100 makes it round down. */
    int power = (int)(binary * (M_LN2 / M_LN10) + 100) - 100;
    uint64_t number;
    while ((number = scale(mantissa, binary - FRACTION_BITS, DIGITS - 1 - power)) >=
           10 * eight * eight)
        power++;

    /* The digits go after the "0.00" of a small number, or one place on to leave room for a point.
     */
    bool has_exponent = power < -4, is_fraction = power < 0 && !has_exponent;
    char *digits = text + (is_fraction ? 1 - power : 1), *end = digits + DIGITS;
    memcpy(text, "0.000", sizeof "0.000");
    digits[0] = (char)('0' + number / eight / eight);
    write_eight_digits(number / eight % eight, digits + 1);
    write_eight_digits(number % eight, digits + 9);
    if (!is_fraction) {
        int point = has_exponent ? 1 : power + 1;
        for (int i = 0; i < point; i++)
            text[i] = digits[i];
        text[point] = '.';
    }
    while (end[-1] == '0')
        end--;
    end -= end[-1] == '.';
    if (has_exponent) {
        char exponent[] = {'e', '-', (char)('0' + -power / 10), (char)('0' + -power % 10)};
        end = mempcpy(end, exponent, sizeof exponent);
    }
    *end = '\0';
    return (size_t)(end - text);
}
#endif

size_t decimal_of_double(double value, char text[DECIMAL_BYTES])
{
#ifdef __SIZEOF_INT128__
    if (fabs(value) >= 1e-10 && fabs(value) < 1e15) {
        bool negative = value < 0;
        text[0] = '-';
        return negative + write_moderate(fabs(value), text + negative);
    }
#endif
    return (size_t)snprintf(text, DECIMAL_BYTES, "%.17g", value);
}
