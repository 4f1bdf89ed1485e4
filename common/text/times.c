#include "common/text/times.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "common/base/memory.h"
#include "common/text/cell.h"
#include "common/text/utf8.h"

#define DIGITS "0123456789"
/* Unix times from 1973 to 2286. The range tells seconds from milliseconds and the rest. */
#define EARLIEST_UNIX 1e8
#define LATEST_UNIX 1e10

const char *const time_format_names[] = {"ymd",   "dmy",     "mdy",     "year-day",
                                         "unix",  "unix-ms", "unix-us", "unix-ns",
                                         "clock", "number",  NULL};

/* Each take_ function moves *next past what it reads. */
static bool take_digits(const char **next, size_t least, size_t most, int *value)
{
    size_t count = 0;
    for (*value = 0; count < most && isdigit((unsigned char)(*next)[count]); count++)
        *value = 10 * *value + ((*next)[count] - '0');
    *next += count;
    return count >= least;
}

static size_t count_letters(const char *text)
{
    size_t count = 0;
    while (isalpha((unsigned char)text[count]))
        count++;
    return count;
}

/* The index from 1 of the name that the next word is, or is short for; 0 if there is none. */
static int take_name(const char **next, const char *const *names)
{
    size_t length = count_letters(*next);
    for (int i = 0; length >= 3 && names[i]; i++) {
        if (!strncasecmp(*next, names[i], length)) {
            *next += length;
            return i + 1;
        }
    }
    return 0;
}

static bool take_divider(const char **next)
{
    size_t length = strspn(*next, "-/., ");
    *next += length;
    return length > 0 && length <= 2;
}

static bool take_month(const char **next, int *month)
{
    static const char *const names[] = {"january",  "february", "march",  "april",     "may",
                                        "june",     "july",     "august", "september", "october",
                                        "november", "december", NULL};
    *month = take_name(next, names);
    return *month || take_digits(next, 1, 2, month);
}

static bool take_year(const char **next, int *year)
{
    size_t length = strspn(*next, DIGITS);
    if ((length != 2 && length != 4) || !take_digits(next, length, length, year))
        return false;
    if (length == 2)
        *year += *year < 69 ? 2000 : 1900;
    return true;
}

struct date {
    int year, month, day;
};

static bool take_year_first(const char **next, struct date *date)
{
    size_t digits = strspn(*next, DIGITS);
    if (digits >= 8)
        return digits % 2 == 0 && take_digits(next, 4, 4, &date->year) &&
               take_digits(next, 2, 2, &date->month) && take_digits(next, 2, 2, &date->day) &&
               date->year >= 1900 && date->year < 2100;
    if (!take_year(next, &date->year))
        return false;
    bool could_be_number = **next == '.' || **next == ',';
    if (!take_divider(next) || !take_month(next, &date->month))
        return false;
    if (!**next)
        return digits == 4 && !could_be_number;
    return take_divider(next) && take_digits(next, 1, 2, &date->day) &&
           !isdigit((unsigned char)**next);
}

static bool take_date(const char **next, enum time_format format, double *seconds)
{
    static const char *const weekdays[] = {"monday", "tuesday",  "wednesday", "thursday",
                                           "friday", "saturday", "sunday",    NULL};
    if (take_name(next, weekdays))
        take_divider(next);
    struct date date = {.month = 1, .day = 1};
    bool read;
    if (format == TIME_YMD)
        read = take_year_first(next, &date);
    else if (format == TIME_DMY)
        read = take_digits(next, 1, 2, &date.day) && take_divider(next) &&
               take_month(next, &date.month) && take_divider(next) && take_year(next, &date.year);
    else if (format == TIME_MDY)
        read = take_month(next, &date.month) && take_divider(next) &&
               take_digits(next, 1, 2, &date.day) && take_divider(next) &&
               take_year(next, &date.year);
    else
        read = take_digits(next, 4, 4, &date.year) && *(*next)++ == ' ' &&
               take_digits(next, 1, 3, &date.day);
    if (!read)
        return false;
    struct tm parts = {.tm_year = date.year - 1900, .tm_mon = date.month - 1, .tm_mday = date.day};
    *seconds = (double)timegm(&parts);
    /* timegm() turns 31 February into a day in March, which shows that there is no such date. */
    return parts.tm_year == date.year - 1900 &&
           (format == TIME_YEAR_DAY || parts.tm_mon == date.month - 1);
}

static double take_fraction(const char **next)
{
    double fraction = 0, place = 1;
    if ((**next != '.' && **next != ',') || !isdigit((unsigned char)(*next)[1]))
        return 0;
    for (++*next; isdigit((unsigned char)**next); ++*next) {
        place /= 10;
        fraction += place * (**next - '0');
    }
    return fraction;
}

/* 9, 9:05, 09:05:01.5, 090501, and "9 5 1" as it comes from three columns; then AM or PM. */
static bool take_clock(const char **next, double *seconds)
{
    int parts[3] = {0};
    size_t digits = strspn(*next, DIGITS), count = 1;
    if ((digits > 2 && digits != 4 && digits != 6) || !take_digits(next, 1, 2, &parts[0]))
        return false;
    for (; count < 3; count++) {
        if ((**next == ':' || **next == ' ') && isdigit((unsigned char)(*next)[1]))
            ++*next;
        if (!take_digits(next, 1, 2, &parts[count]))
            break;
    }
    double fraction = count == 3 ? take_fraction(next) : 0;
    if (!strncmp(*next, "\u202f", 3)) /* A narrow space, as newer systems put before AM. */
        *next += 3;
    *next += strspn(*next, " ");
    bool morning = !strncasecmp(*next, "am", 2), afternoon = !strncasecmp(*next, "pm", 2);
    if (morning || afternoon) {
        parts[0] = parts[0] % 12 + 12 * afternoon;
        *next += 2;
    }
    *seconds = parts[0] * TIME_HOUR + parts[1] * TIME_MINUTE + parts[2] + fraction;
    return *seconds <= TIME_DAY && parts[1] < 60 && parts[2] <= 60;
}

static void take_zone_name(const char **next, struct moment *moment)
{
    static const struct {
        const char *name;
        int hours;
    } zones[] = {{"Z", 0},    {"UTC", 0},  {"GMT", 0},  {"BST", 1},  {"CET", 1},  {"CEST", 2},
                 {"EET", 2},  {"EEST", 3}, {"EST", -5}, {"EDT", -4}, {"CST", -6}, {"CDT", -5},
                 {"MST", -7}, {"MDT", -6}, {"PST", -8}, {"PDT", -7}};
    *next += strspn(*next, " ");
    size_t length = count_letters(*next);
    for (size_t i = 0; length && !moment->zoned && i < COUNT_OF(zones); i++) {
        if (strlen(zones[i].name) == length && !strncasecmp(*next, zones[i].name, length)) {
            moment->zone = zones[i].hours * TIME_HOUR;
            moment->zoned = true;
        }
    }
    if (length <= 4) /* An unknown zone is left as the file's own. */
        *next += length;
}

static bool take_zone(const char **next, struct moment *moment)
{
    take_zone_name(next, moment);
    if (**next != '+' && **next != '-')
        return true;
    int sign = *(*next)++ == '-' ? -1 : 1, hours, minutes;
    if (!take_digits(next, 1, 2, &hours))
        return false;
    *next += **next == ':';
    take_digits(next, 0, 2, &minutes);
    moment->zone = sign * (hours * TIME_HOUR + minutes * TIME_MINUTE);
    moment->zoned = true;
    take_zone_name(next, moment);
    return hours <= 14 && minutes < 60;
}

static bool parse_number(const char *text, enum time_format format, struct moment *moment)
{
    if (!cell_kind_is_number(cell_parse(text, &moment->seconds)))
        return false;
    if (format == TIME_NUMBER)
        return true;
    moment->seconds /= pow(1000, format - TIME_UNIX);
    moment->zoned = moment->has_clock = true;
    return moment->seconds >= EARLIEST_UNIX && moment->seconds < LATEST_UNIX;
}

bool time_parse(const char *text, enum time_format format, struct moment *moment)
{
    *moment = (struct moment){0};
    if (format >= TIME_UNIX && format != TIME_CLOCK)
        return parse_number(text, format, moment);
    char trimmed[64];
    size_t length;
    text = utf8_trim(text, &length);
    if (length == 0 || length >= sizeof trimmed)
        return false;
    memcpy(trimmed, text, length);
    trimmed[length] = '\0';
    const char *next = trimmed;
    if (format == TIME_CLOCK ? !strchr(next, ':') : !take_date(&next, format, &moment->seconds))
        return false;
    if (!*next)
        return true;
    if (format != TIME_CLOCK)
        next += strspn(next, "T_, ");
    double clock;
    if (!take_clock(&next, &clock) || !take_zone(&next, moment))
        return false;
    moment->has_clock = true;
    moment->seconds += clock - moment->zone;
    return !*next;
}

bool time_is_written(const char *text)
{
    static const enum time_format formats[] = {TIME_YMD, TIME_DMY, TIME_MDY, TIME_CLOCK};
    struct moment moment;
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        if (time_parse(text, formats[i], &moment))
            return true;
    return false;
}

void time_write(char *out, size_t size, struct moment moment, enum time_format format, char divider)
{
    if (format == TIME_NUMBER) {
        snprintf(out, size, "%.14g", moment.seconds);
        return;
    }
    double local = moment.seconds + moment.zone + 5e-7;
    time_t whole = (time_t)floor(local);
    int micro = (int)((local - floor(local)) * 1e6), minutes = abs(moment.zone) / TIME_MINUTE;
    char date[32] = "", fraction[16] = "", zone[16] = "";
    struct tm parts;
    gmtime_r(&whole, &parts);
    if (format != TIME_CLOCK)
        date[strftime(date, sizeof date - 2, "%Y-%m-%d", &parts)] = divider;
    if (micro % 1000)
        snprintf(fraction, sizeof fraction, ".%06d", micro);
    else if (micro)
        snprintf(fraction, sizeof fraction, ".%03d", micro / 1000);
    if (moment.zone)
        snprintf(zone, sizeof zone, "%c%02d:%02d", moment.zone < 0 ? '-' : '+', minutes / 60,
                 minutes % 60);
    else if (moment.zoned)
        zone[0] = 'Z';
    snprintf(out, size, "%s%02d:%02d:%02d%s%s", date, parts.tm_hour, parts.tm_min, parts.tm_sec,
             fraction, zone);
}

double time_follow_clock(double seconds, double previous)
{
    if (isnan(previous))
        return seconds;
    return seconds + TIME_DAY * round((previous - seconds) / TIME_DAY);
}
