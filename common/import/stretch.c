#include "common/import/stretch.h"

#include <math.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/text/utf8.h"

/* A step that is made up of several rows is labelled in ISO 8601, whatever the file has. */
static bool read_time(const char *text, enum time_format format, struct moment *moment)
{
    return time_parse(text, format, moment) || time_parse(text, TIME_YMD, moment) ||
           time_parse(text, TIME_CLOCK, moment);
}

static bool read_end(const char *text, enum time_format format, double open,
                     struct stretch_end *end)
{
    end->is_step = !text[strspn(text, "0123456789")];
    if (!end->is_step)
        return utf8_is_valid(text) && read_time(text, format, &end->moment);
    end->moment = (struct moment){.seconds = *text ? strtod(text, NULL) : open, .has_clock = true};
    return true;
}

bool stretch_parse(struct stretch *stretch, const char *text, enum time_format format,
                   struct error *error)
{
    const char *dots = strstr(text, "..");
    char *from = memory_format("%.*s", dots ? (int)(dots - text) : 0, text);
    stretch->format = format;
    bool good = dots && read_end(from, format, 0, &stretch->from) &&
                read_end(dots + 2, format, INFINITY, &stretch->to);
    free(from);
    if (!good)
        return error_set(error,
                         "'%s' is not FROM..TO, in steps as in 1..500 or in times as in "
                         "2024-03-01..2024-03-07T12:00",
                         text);
    if (!stretch->to.moment.has_clock && format != TIME_NUMBER)
        stretch->to.moment.seconds += TIME_DAY - 1e-3; /* A date stands for the whole day. */
    return true;
}

/* How far the step comes after the end; NaN if its label is no time. */
static double distance(const struct stretch *stretch, const struct stretch_end *end, uint64_t step,
                       const char *label)
{
    struct moment moment;
    if (end->is_step)
        return (double)step - end->moment.seconds;
    if (!read_time(label, stretch->format, &moment))
        return NAN;
    /* An end without a zone is in the file's. */
    return moment.seconds + (end->moment.zoned ? 0 : moment.zone) - end->moment.seconds;
}

bool stretch_has(const struct stretch *stretch, uint64_t step, const char *label)
{
    return distance(stretch, &stretch->from, step, label) >= 0 &&
           distance(stretch, &stretch->to, step, label) <= 0;
}
