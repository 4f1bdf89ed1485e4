/* What coordd tells `sensorctl status`, and what the metrics share with that. */
#pragma once

#include "common/protocol/coordinator.h"
#include "common/record/totals.h"

/* The cluster as coordd sees it: live, and as recorded. */
struct cluster_view {
    const struct coordinator *coordinator;
    const struct totals *totals;
};

/* One JSON object, to be freed. NULL if memory ran out. */
char *status_text(const struct cluster_view *view);
/* The limit on a sensor's error, or NaN when there is none. */
double status_bound(const struct cluster_view *view, uint32_t sensor);
/* Whether a fault has paused the proof, and with it the bound and Algorithm 2's detection. */
bool status_is_paused(const struct cluster_view *view);
/* Why the proof cannot restart while this sensor is as it is, in one word; NULL if it can. */
const char *status_holds_up_proof(const struct cluster_view *view, uint32_t sensor);
bool status_lacks_reading(const struct cluster_view *view, uint32_t sensor);
bool status_link_is_up(const struct cluster_view *view, uint32_t sensor, uint32_t link);
/* Whether that neighbour has said, at any time in the run, that the sensor passed on a forgery. */
bool status_is_accused(const struct cluster_view *view, uint32_t sensor, uint32_t link);
