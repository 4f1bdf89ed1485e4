#include "common/recording/timeline.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "common/base/log.h"
#include "common/text/cell.h"

enum { AS_NUMBER, AS_TIME_OF_DAY, HOUR = 3600, DAY = 24 * HOUR, PATIENCE = 16 };
/* Above the jitter of a logger and the lengths of months; below one skipped row. */
#define UNEVEN_RATIO 1.75

static const char *const date_formats[TIMELINE_FORMATS] = {
    NULL,       "",         "%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y",
    "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%d-%b-%Y", "%b %d, %Y",
};

/* Seconds since midnight UTC, from the likes of "9:05", "09:05:01.5+02:00" and "9:05 PM". */
static double parse_clock(const char *text)
{
    struct tm parts = {0};
    char *rest = strptime(text, "%H:%M", &parts);
    if (!rest)
        return NAN;
    double seconds = *rest == ':' ? strtod(rest + 1, &rest) : 0;
    rest += strspn(rest, " ");
    if (!strcasecmp(rest, "am") || !strcasecmp(rest, "pm"))
        parts.tm_hour = parts.tm_hour % 12 + (tolower((unsigned char)*rest) == 'p' ? 12 : 0);
    else if (*rest && !isalpha((unsigned char)*rest) && !strptime(rest, "%z", &parts))
        return NAN;
    return parts.tm_hour * HOUR + parts.tm_min * 60 + seconds - (double)parts.tm_gmtoff;
}

static double parse_label(const char *label, int format)
{
    double number;
    if (format == AS_NUMBER) {
        cell_parse(label, &number);
        return number;
    }
    if (format == AS_TIME_OF_DAY)
        return parse_clock(label);
    struct tm parts = {0};
    const char *rest = strptime(label, date_formats[format], &parts);
    if (!rest)
        return NAN;
    return (double)timegm(&parts) + (*rest ? parse_clock(rest + strspn(rest, "T_, ")) : 0);
}

static void add_gap(struct timeline_view *view, double gap, unsigned long line)
{
    if (gap <= 0) {
        if (view->backward++ == 0)
            view->backward_line = line;
        return;
    }
    if (view->least_gap == 0 || gap < view->least_gap)
        view->least_gap = gap;
    if (gap > view->greatest_gap) {
        view->greatest_gap = gap;
        view->greatest_line = line;
    }
}

void timeline_add(struct timeline *timeline, const char *label, unsigned long line)
{
    for (int format = 0; format < TIMELINE_FORMATS; format++) {
        struct timeline_view *view = &timeline->views[format];
        if (view->unread > view->labels + PATIENCE)
            continue;
        double time = parse_label(label, format), gap = time - view->last;
        if (!isfinite(time)) {
            view->unread++;
            continue;
        }
        if (format == AS_TIME_OF_DAY && gap < -DAY / 2.0)
            gap += DAY;
        if (view->labels++)
            add_gap(view, gap, line);
        view->last = time;
    }
}

static bool fits_better(const struct timeline_view *a, const struct timeline_view *b)
{
    if (a->labels != b->labels)
        return a->labels > b->labels;
    if (a->backward != b->backward)
        return a->backward < b->backward;
    return a->greatest_gap * b->least_gap < b->greatest_gap * a->least_gap;
}

void timeline_warn(const struct timeline *timeline, const char *path)
{
    const struct timeline_view *best = timeline->views;
    for (int format = 1; format < TIMELINE_FORMATS; format++)
        if (fits_better(&timeline->views[format], best))
            best = &timeline->views[format];
    const char *unit = best == &timeline->views[AS_NUMBER] ? "" : " s";
    if (best->backward)
        log_warning("%s:%lu: the labels are out of order: this one is not after the one before "
                    "(%llu such in all); rows are replayed as they stand, so sort them if that "
                    "is wrong",
                    path, best->backward_line, (unsigned long long)best->backward);
    else if (best->greatest_gap > UNEVEN_RATIO * best->least_gap)
        log_warning("%s:%lu: the labels are unevenly spaced: %g%s before this one, but %g%s "
                    "elsewhere; each row is one step, so add rows without readings for the gaps",
                    path, best->greatest_line, best->greatest_gap, unit, best->least_gap, unit);
}
