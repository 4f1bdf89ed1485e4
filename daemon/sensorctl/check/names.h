/* Lists of sensors and nodes, as JSON arrays and as text. Each array is a new reference. */
#pragma once

#include "common/analysis/assessment.h"
#include "common/base/buffer.h"

/* The ids of the sensors that own a node of the weakest set. */
json_t *names_weakest(const struct assessment *assessment);
/* The ids of the sensors without which the graph falls apart. */
json_t *names_splitting(const struct assessment *assessment);
/* The ids of the sensors with fewer than 2f + 1 neighbours, counted in nodes. */
json_t *names_short_of_neighbours(const struct scenario *scenario);
/* "sensor 4", "sensors 1, 2, 3"; a long list is cut short. */
void names_print(struct buffer *out, const json_t *ids);

/* The weakest direction, with its largest entry positive. */
json_t *names_direction(const struct assessment *assessment);
/* "x2", "0.6·x1 − 0.8·x2" */
void names_print_direction(struct buffer *out, const json_t *direction);
