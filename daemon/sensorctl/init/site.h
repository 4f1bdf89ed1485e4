/* The sensors of a new scenario and their links, as they are gathered. Starts zeroed. */
#pragma once

#include <jansson.h>

#include "common/base/error.h"
#include "common/scenario/graph.h"

struct point {
    double x, y, z;
};

struct site {
    uint32_t count;
    json_t *labels, *index_of_label; /* What the user calls each sensor, in order; and back. */
    struct point *points;            /* Per sensor, or NULL. */
    struct edge *edges;              /* Between indices. May repeat. */
    size_t edge_count, edge_capacity;
};

/* Finds the sensor with this label, or adds it. "7.0" is "7". Errors name no place. */
bool site_sensor(struct site *site, const char *label, uint32_t *index, struct error *error);
/* The same for a sensor that must be new. */
bool site_add(struct site *site, const char *label, struct error *error);
/* Adds sensors 1, 2, ... until there are `count`, which must be within the limit. */
void site_number(struct site *site, uint32_t count);
const char *site_label(const struct site *site, uint32_t index);
bool site_link(struct site *site, uint32_t from, uint32_t to, struct error *error);
/* Fails with the names of sensors that cannot be reached. */
bool site_check_connected(const struct site *site, struct error *error);
/* Sets "sensors" and "edges". Labels become ids if all can, and otherwise names. */
void site_write(const struct site *site, json_t *document);
void site_free(struct site *site);
