/*
 * How many lying sensors a plant and its sensors can take, for any method and for a filter that
 * can forecast its bounds, and which sensors would raise that. See docs/analysis.md.
 */
#pragma once

#include "common/design/blind_spot.h"
#include "common/scenario/scenario.h"

/* Why filter.max_attacked liars are too many. */
enum shortfall {
    SHORTFALL_NONE,
    SHORTFALL_UNSEEN,    /* No sensor sees some motion that does not die away. */
    SHORTFALL_NO_METHOD, /* At most 2s sensors see such a motion. */
    SHORTFALL_OUTVOTED,  /* At most 2s see a motion that dies away. */
    SHORTFALL_UNDECIDED, /* The search could not show that more than 2s see each motion. */
    SHORTFALL_FILTER,    /* More do, but this filter's proof gives no bound. */
    SHORTFALL_INDIRECT,  /* At most 2s measure some change, and the others see it too dimly. */
    SHORTFALL_REFUSED,   /* The filter cannot run the scenario. */
};

/* With more `doubt` than this, a gross lie could leave the filter undecided for good. */
#define CAPACITY_MOST_DOUBT 100

struct capacity {
    const struct filter_entry *filter;
    struct blind_spots spots;
    enum shortfall shortfall;
    struct model_problem refusal;
    long liars; /* The most that the filter can take; −1 if it has no bound even with none. */
    /*
     * Of those, the most that one step's readings outvote. Against more, the filter relies on what
     * other sensors learn over time, and a lie too small for them to see can leave it undecided.
     */
    long liars_at_once;
    double doubt; /* About how large such a lie can be, in the bounds that hold with no liar. */
    /* Per state: the steady bound while s sensors may lie and none does. Infinite if none. */
    double *bounds;
};

/* The scenario's own filter if it can forecast, or else the first in the table that can. */
const struct filter_entry *capacity_filter(const struct model *model);
struct capacity capacity_assess(const struct model *model);
void capacity_free(struct capacity *capacity);

/*
 * Fills the steady bounds to expect, when there is no shortfall: with no liar, or once s liars
 * among the critical sensors are `convicted`. They do without sensors that skip steps, if they can.
 */
void capacity_expect(const struct capacity *capacity, const struct scenario *scenario,
                     bool convicted, double *bounds);

/*
 * Looks for copies of the scenario's sensors with which the filter takes filter.max_attacked liars.
 * It gives the scenario's document with them, which it has assessed, or NULL if it finds none.
 */
json_t *capacity_add_sensors(const struct capacity *capacity, const struct scenario *scenario,
                             uint32_t *copies);
