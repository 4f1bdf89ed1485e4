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
bool status_link_is_up(const struct cluster_view *view, uint32_t sensor, uint32_t link);
