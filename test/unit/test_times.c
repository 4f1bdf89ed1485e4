/* Dates and times, against seconds since 1970 as GNU date gives them. */
#include <math.h>

#include "common/base/memory.h"
#include "common/text/times.h"
#include "test/support/harness.h"

#define MIDNIGHT 1709164800.0 /* 29 February 2024 */
#define EVENING (MIDNIGHT + 21 * 3600 + 5 * 60)

static const struct {
    const char *text;
    enum time_format format;
    double seconds; /* NaN if it is no such time. */
} times[] = {
    {"2024-02-29", TIME_YMD, MIDNIGHT},
    {"2024/2/29 21:05", TIME_YMD, EVENING},
    {"2024-02-29T22:05:01.25+01:00", TIME_YMD, EVENING + 1.25},
    {"2024-02-29 15:35:00 -0530", TIME_YMD, EVENING},
    {"2024-02-29 21:05:00 +0000 UTC", TIME_YMD, EVENING},
    {"2024-02-29 22:05 CET", TIME_YMD, EVENING},
    {"202402292105", TIME_YMD, EVENING},
    {"20240229T210500Z", TIME_YMD, EVENING},
    {"2024 2 29 21 5 7", TIME_YMD, EVENING + 7},
    {"29.02.24 21:05:00,5", TIME_DMY, EVENING + 0.5},
    {"Thu, 29 Feb 2024 21:05:00 GMT", TIME_DMY, EVENING},
    {"February 29, 2024, 9:05 PM", TIME_MDY, EVENING},
    {"2/29/2024 12:00 am", TIME_MDY, MIDNIGHT},
    {"2024 60 2105", TIME_YEAR_DAY, EVENING},
    {"1709164800000000000", TIME_UNIX_NS, MIDNIGHT},
    {"9:05", TIME_CLOCK, 32700},
    {"2023-02-29", TIME_YMD, NAN},
    {"2024-02-29 25:00", TIME_YMD, NAN},
    {"2024.5", TIME_YMD, NAN},
    {"1.012,32", TIME_DMY, NAN},
    {"2/29/2024", TIME_DMY, NAN},
    {"1709164800000", TIME_UNIX, NAN},
    {"9", TIME_CLOCK, NAN},
};

START_TEST(a_time_is_read_and_written_back)
{
    struct moment moment, again;
    bool read = time_parse(times[_i].text, times[_i].format, &moment);
    ck_assert(read == !isnan(times[_i].seconds));
    if (!read)
        return;
    ck_assert_double_eq_tol(moment.seconds, times[_i].seconds, 1e-6);
    char written[64];
    time_write(written, sizeof written, moment, times[_i].format, 'T');
    ck_assert(time_parse(written, times[_i].format == TIME_CLOCK ? TIME_CLOCK : TIME_YMD, &again));
    ck_assert_double_eq_tol(again.seconds, moment.seconds, 1e-6);
    ck_assert_int_eq(again.zone, moment.zone);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_time_is_read_and_written_back, 0, COUNT_OF(times));
}
