#include "common/base/decimal.h"

#include <endian.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { DIGITS = 17, FRACTION_BITS = 52, EXPONENT_BIAS = 1023 };
#define ZEROS 0x3030303030303030 /* "00000000" */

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

/* The 17 digits of a number. A word holds eight, with the first in its lowest byte. */
struct digits {
    uint64_t first, upper, lower; /* `first` is 0 if they are not known. */
    int power;                    /* The first digit stands for 10^power. */
};

/* Splits the number into halves, quarters and digits, with the first digit in the lowest byte. */
static inline uint64_t eight_digits(uint64_t number)
{
    uint64_t halves = number / 10000 | (number % 10000) << 32;
    uint64_t hundreds = (halves * 10486 >> 20) & 0x0000007f0000007f; /* Each half / 100. */
    uint64_t quarters = hundreds | (halves - 100 * hundreds) << 16;
    uint64_t tens = (quarters * 103 >> 10) & 0x000f000f000f000f; /* Each quarter / 10. */
    return tens | (quarters - 10 * tens) << 8;
}

/* Only from 10⁻¹⁰ to 10¹⁵, where a power of five fits in 64 bits and the shift is to the right. */
static inline struct digits find_digits(double size)
{
#ifdef __SIZEOF_INT128__
    enum { LEAST_POWER = -10 };
    static const double tens[] = {1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2,
                                  1e-1,  1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                  1e8,   1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    static const uint64_t fives[] = {1, 5, 25, 125, 625, 3125, 15625, 78125};
    static const uint64_t eight_fives[] = {1, 390625, 152587890625, 59604644775390625};
    const uint64_t eight = 100000000, leading_bit = (uint64_t)1 << FRACTION_BITS;
    if (!(size >= 1e-10 && size < 1e15))
        return (struct digits){0};
    uint64_t bits;
    memcpy(&bits, &size, sizeof bits);
    uint64_t mantissa = bits % leading_bit + leading_bit;
    int binary = (int)(bits >> FRACTION_BITS) - EXPONENT_BIAS;
    /* 1233/4096 is log₁₀ 2. The 100 makes it round down. */
    int power = (int)((unsigned)(binary * 1233 + 100 * 4096) / 4096) - 100;
    power += size >= tens[power + 1 - LEAST_POWER];

    /* size × 10^decimal, exactly, with a tie rounded to even. */
    unsigned decimal = (unsigned)(DIGITS - 1 - power);
    uint64_t power_of_five = fives[decimal % 8] * eight_fives[decimal / 8];
    __uint128_t product = (__uint128_t)mantissa * power_of_five;
    int shift = FRACTION_BITS - binary - (int)decimal; /* From 1 to 60. */
    uint64_t number = (uint64_t)(product >> (shift & 63));
    uint64_t rest = (uint64_t)product << (64 - shift), half = (uint64_t)1 << 63;
    number += rest > half - number % 2;
    /* Only a number next to a power of ten can have a digit too many, or too few. */
    if (number >= eight * eight && number < 10 * eight * eight)
        return (struct digits){number / eight / eight, eight_digits(number / eight % eight),
                               eight_digits(number % eight), power};
#endif
    (void)size;
    return (struct digits){0};
}

/* Not zero if four of the eight digits in a row are the same. */
static uint64_t find_runs(uint64_t digits)
{
    uint64_t changes = (digits ^ digits >> 8) | (digits ^ digits >> 16) | (digits ^ digits >> 24);
    return ~(changes + 0x7f7f7f7f7f) & 0x8080808080;
}

static void write_word(uint64_t word, char *text)
{
    word = htole64(word);
    memcpy(text, &word, sizeof word);
}

/* Puts the point after `point` digits of those that were written one place too far on. */
static inline void insert_point(const struct digits *digits, int point, char *text)
{
    if (point >= 8) {
        memmove(text, text + 1, (size_t)point);
        text[point] = '.';
        return;
    }
    uint64_t word = digits->first | digits->upper << 8 | ZEROS;
    uint64_t before = ((uint64_t)1 << 8 * point) - 1;
    write_word((word & before) | (uint64_t)'.' << 8 * point | (word & ~before) << 8, text);
}

/* As "%.17g" does. Returns the end. */
static inline char *write_digits(const struct digits *digits, char *text)
{
    int power = digits->power;
    bool has_exponent = power < -4, is_fraction = power < 0 && !has_exponent;
    /* They go after the "0.00" of a small number, or one place on to leave room for a point. */
    char *start = text + (is_fraction ? 1 - power : 1), *end = start + DIGITS;
    memcpy(text, "0.000", sizeof "0.000");
    start[0] = (char)('0' + digits->first);
    write_word(digits->upper | ZEROS, start + 1);
    write_word(digits->lower | ZEROS, start + 9);
    if (!is_fraction)
        insert_point(digits, has_exponent ? 1 : power + 1, text);
    if (digits->lower && power < 8) {
        end -= __builtin_clzll(digits->lower) / 8;
    } else {
        while (end[-1] == '0')
            end--;
        end -= end[-1] == '.';
    }
    if (has_exponent) {
        char exponent[] = {'e', '-', (char)('0' + -power / 10), (char)('0' + -power % 10)};
        end = mempcpy(end, exponent, sizeof exponent);
    }
    *end = '\0';
    return end;
}

/* A short decimal such as 0.1 shows a run of zeros or nines at 17 digits. */
static size_t shorten(double value, char text[DECIMAL_BYTES])
{
    if (strstr(text, "0000") || strstr(text, "9999")) {
        char shorter[DECIMAL_BYTES];
        size_t length = (size_t)snprintf(shorter, sizeof shorter, "%.15g", value);
        if (strtod(shorter, NULL) == value)
            memcpy(text, shorter, length + 1);
    }
    return strlen(text);
}

static inline size_t write_double(double value, const struct digits *digits,
                                  char text[DECIMAL_BYTES])
{
    if (!digits->first) {
        snprintf(text, DECIMAL_BYTES, "%.17g", isnan(value) ? NAN : value);
        return shorten(value, text);
    }
    text[0] = '-';
    char *end = write_digits(digits, text + (value < 0));
    uint64_t runs = find_runs(digits->first | digits->upper << 8) |
                    find_runs(digits->upper >> 32 | digits->lower << 32) | find_runs(digits->lower);
    return runs ? shorten(value, text) : (size_t)(end - text);
}

size_t decimal_of_double(double value, char text[DECIMAL_BYTES])
{
    struct digits digits = find_digits(fabs(value));
    return write_double(value, &digits, text);
}

size_t decimal_of_doubles(const double *values, size_t count, char *text)
{
    /* Finding digits is one long chain of multiplications, so several chains are run together. */
    enum { TOGETHER = 32 };
    struct digits digits[TOGETHER];
    char *end = text;
    *end = '\0';
    for (size_t done = 0; done < count; done += TOGETHER) {
        size_t batch = count - done < TOGETHER ? count - done : TOGETHER;
        for (size_t i = 0; i < batch; i++)
            digits[i] = find_digits(fabs(values[done + i]));
        for (size_t i = 0; i < batch; i++) {
            *end++ = ',';
            end += write_double(values[done + i], &digits[i], end);
        }
    }
    return (size_t)(end - text);
}
