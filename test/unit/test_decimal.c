/* The project's own number writer, against printf. */
#include <float.h>
#include <math.h>
#include <stdio.h>

#include "common/base/decimal.h"
#include "common/base/memory.h"
#include "common/core/random.h"
#include "test/support/harness.h"

static void compare_double(double value)
{
    char ours[DECIMAL_BYTES], expected[DECIMAL_BYTES], shorter[DECIMAL_BYTES];
    size_t length = decimal_of_double(value, ours);
    snprintf(expected, sizeof expected, "%.17g", value);
    snprintf(shorter, sizeof shorter, "%.15g", value);
    if ((strstr(expected, "0000") || strstr(expected, "9999")) && strtod(shorter, NULL) == value)
        memcpy(expected, shorter, sizeof shorter);
    if (strcmp(ours, expected) != 0 || length != strlen(expected))
        ck_abort_msg("%a is \"%s\" in %zu bytes, not \"%s\"", value, ours, length, expected);
}

static void compare_around(double value)
{
    double near[] = {nextafter(value, 0), value, nextafter(value, INFINITY)};
    for (size_t i = 0; i < COUNT_OF(near); i++) {
        compare_double(near[i]);
        compare_double(-near[i]);
    }
}

START_TEST(doubles_at_the_edges_match_printf)
{
    double special[] = {0, DBL_MIN, DBL_MAX, INFINITY};
    for (size_t i = 0; i < COUNT_OF(special); i++)
        compare_around(special[i]);
    compare_double(NAN);
    for (int power = -70; power <= 70; power++) {
        compare_around(ldexp(1, power));
        compare_around(strtod(text("1e%d", power), NULL));
    }
}
END_TEST

/* A mantissa that ends in many zero bits makes short decimals, and ties at the 17th digit. */
START_TEST(random_doubles_match_printf)
{
    for (uint64_t i = 0; i < 300000; i++) {
        uint64_t key = random_at(1, i), zeros = random_at(key, 0) % 53;
        uint64_t mantissa = random_at(key, 1) >> (11 + zeros) << zeros;
        compare_double(ldexp((double)mantissa, (int)(random_at(key, 2) % 100) - 95));
        /* These read back from 15 digits, and one in a hundred has a run somewhere. */
        compare_double((double)(mantissa % 1000000000000000) / pow(10, (double)(zeros % 20)));
    }
}
END_TEST

START_TEST(a_row_is_its_numbers_after_commas)
{
    enum { COUNT = 70 };
    double values[COUNT] = {-NAN, INFINITY, 0, 0.1, -1e300};
    char row[COUNT * DECIMAL_BYTES + 1], one[DECIMAL_BYTES];
    for (size_t i = 5; i < COUNT; i++)
        values[i] = random_between(random_at(2, i), -1000, 1000);
    const char *expected = ",nan,inf,0,0.1,-1e+300";
    for (size_t i = 5; i < COUNT; i++) {
        decimal_of_double(values[i], one);
        expected = text("%s,%s", expected, one);
    }
    ck_assert_uint_eq(decimal_of_doubles(values, COUNT, row), strlen(expected));
    ck_assert_str_eq(row, expected);
}
END_TEST

START_TEST(counts_match_printf)
{
    uint64_t counts[] = {0, 9, 10, 99, 100, 4294967296, 10000000000000000000U, UINT64_MAX};
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        char ours[DECIMAL_BYTES];
        const char *expected = text("%llu", (unsigned long long)counts[i]);
        ck_assert_uint_eq(decimal_of_count(counts[i], ours), strlen(expected));
        ck_assert_str_eq(ours, expected);
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, doubles_at_the_edges_match_printf);
    tcase_add_test(tests, random_doubles_match_printf);
    tcase_add_test(tests, a_row_is_its_numbers_after_commas);
    tcase_add_test(tests, counts_match_printf);
}
