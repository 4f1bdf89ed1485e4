/* Lists of sensors and nodes, as JSON arrays and as text. Each array is a new reference. */
#pragma once

#include "common/analysis/assessment.h"
#include "common/base/buffer.h"

/* The ids of the sensors that own a node of the weakest set. */
json_t *names_weakest(const struct assessment *assessment);
/* The ids of the sensors whose flag is set. */
json_t *names_marked(const struct scenario *scenario, const bool *marked);
/* The ids of the sensors with fewer than 2f + 1 neighbours, counted in nodes. */
json_t *names_short_of_neighbours(const struct scenario *scenario);
/* "sensor 4", "sensors 1, 2, 3"; a long list is cut short. */
void names_print(struct buffer *out, const json_t *ids);
/* The same for the sensors whose flag is set, by name where they have one. */
void names_print_marked(struct buffer *out, const struct scenario *scenario, const bool *marked);
/* "2 sensors like px_1 and 1 like sensor 11", from a count for each sensor. */
void names_print_copies(struct buffer *out, const struct scenario *scenario,
                        const uint32_t *copies);

/* The `sensors` and `edges` that a document has after those of the scenario. */
json_t *names_additions(const struct scenario *scenario, const json_t *document);
/*
 * Ends a sentence with the options that make those additions. If they are too long to copy, it
 * points to their `key` in the JSON report instead, and gives false.
 */
bool names_print_additions(struct buffer *out, const struct scenario *scenario,
                           const json_t *additions, const char *key);

/* The weakest direction, with its largest entry positive. */
json_t *names_direction(const struct assessment *assessment);
/* "x2", "0.6·x1 − 0.8·x2", with the states' own names. */
void names_print_direction(struct buffer *out, const json_t *direction, const json_t *names);
json_t *names_states(const struct scenario *scenario);
