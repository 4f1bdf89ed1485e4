/* The sensors of a new scenario and their links, as they are gathered. Starts zeroed. */
#pragma once

#include <jansson.h>

#include "common/base/error.h"
#include "common/core/graph.h"

struct point {
    double x, y, z;
};

struct roster {
    uint32_t count;
    json_t *labels; /* What the user calls each sensor, in order. */
    json_t *index_of_label;
    struct point *points; /* Per sensor, or NULL. */
    struct edge *edges;   /* Between indices. May repeat. */
    size_t edge_count, edge_capacity;
    json_t *keys;      /* Per sensor, its C and the like. If NULL, all measure one quantity. */
    bool keep_largest; /* Lets roster_connect() drop sensors. */
};

/* Finds the sensor with this label, or adds it. "7.0" is "7". Errors name no place. */
bool roster_sensor(struct roster *roster, const char *label, uint32_t *index, struct error *error);
/* The same for a sensor that must be new. */
bool roster_add(struct roster *roster, const char *label, struct error *error);
/* Adds sensors 1, 2, ... until there are `count`, which must be within the limit. */
void roster_number(struct roster *roster, uint32_t count);
const char *roster_label(const struct roster *roster, uint32_t index);
bool roster_link(struct roster *roster, uint32_t from, uint32_t to, struct error *error);
/* Fails with the names of sensors that cannot be reached. */
bool roster_check_connected(const struct roster *roster, struct error *error);
/* The same, unless `keep_largest` is set: then it keeps only the largest connected part. */
bool roster_connect(struct roster *roster, struct error *error);
/* Swaps the labels with those of another roster of the same count. */
void roster_rename(struct roster *roster, struct roster *named);
/* Sets "sensors" and "edges". Labels become ids if all can, and otherwise names. */
void roster_write(const struct roster *roster, json_t *document);
/* Warns of labels that differ only in letter case or blanks, as after a typing error. */
void roster_warn_of_twins(const struct roster *roster, const char *path);
void roster_free(struct roster *roster);
