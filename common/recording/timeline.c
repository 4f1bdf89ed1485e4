#include "common/recording/timeline.h"

#include <math.h>

#include "common/base/log.h"

enum { PATIENCE = 16 };
/* Above the jitter of a logger and the lengths of months; below one skipped row. */
#define UNEVEN_RATIO 1.75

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
    for (int format = 0; format < TIME_FORMATS; format++) {
        struct timeline_view *view = &timeline->views[format];
        if (view->unread > view->labels + PATIENCE)
            continue;
        struct moment moment;
        if (!time_parse(label, format, &moment)) {
            view->unread++;
            continue;
        }
        double time = moment.seconds, gap = time - view->last;
        if (format == TIME_CLOCK && gap < -TIME_DAY / 2.0)
            gap += TIME_DAY;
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
    /* The margin leaves a tie to the earlier format, whatever the rounding. */
    return a->greatest_gap * b->least_gap < 0.999 * b->greatest_gap * a->least_gap;
}

void timeline_warn(const struct timeline *timeline, const char *path)
{
    const struct timeline_view *best = timeline->views;
    for (int format = 1; format < TIME_FORMATS; format++)
        if (fits_better(&timeline->views[format], best))
            best = &timeline->views[format];
    const char *unit = best == &timeline->views[TIME_NUMBER] ? "" : " s";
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
