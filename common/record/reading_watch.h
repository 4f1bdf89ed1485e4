/*
 * Notices from the readings alone that a device has fallen silent or is frozen. Sensors have their
 * own rates and resolutions, so each output is judged by its own past. This proves nothing, and
 * changes no estimate.
 *
 * Silence can be judged after three readings, or at the end of the run. For an output that repeats
 * itself, the estimate must move away by twice its noise bound and twice its smallest change. Or it
 * must have changed 30 times, and now hold one value 30 times as long as ever before. Nothing is
 * called frozen while half of all outputs stand still.
 */
#pragma once

#include "common/record/episodes.h"

struct reading_watch {
    const struct scenario *scenario;
    struct output_history *outputs; /* Per node. */
    uint32_t repeating;             /* Outputs that have given the same value for long. */
};

void reading_watch_init(struct reading_watch *watch, const struct scenario *scenario);
void reading_watch_free(struct reading_watch *watch);
/* One step of a sensor. A reading is NaN if there was none. `estimate` is the cluster's. */
void reading_watch_step(struct reading_watch *watch, uint32_t sensor, const double *readings,
                        const double *estimate, const struct moment *now);

/*
 * Since when some output of the sensor has been silent or frozen, or NULL. Only at the end of a
 * run, when `final`, is silence judged of an output whose rate is not known yet.
 */
const struct moment *reading_watch_silent(const struct reading_watch *watch, uint32_t sensor,
                                          bool final);
const struct moment *reading_watch_frozen(const struct reading_watch *watch, uint32_t sensor);
/* Whether some output has been watched, and has given nothing yet. */
bool reading_watch_awaits_first(const struct reading_watch *watch, uint32_t sensor);
