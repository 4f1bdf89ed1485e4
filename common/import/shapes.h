/* Makes up links between the sensors of a roster. Every result is connected, or an error. */
#pragma once

#include "common/import/roster.h"

enum shape_kind { SHAPE_RING, SHAPE_GRID, SHAPE_REGULAR, SHAPE_GEOMETRIC, SHAPE_COMPLETE };

struct shape_request {
    enum shape_kind kind;
    uint32_t columns; /* Of a grid; 0 for as square as can be. */
    int64_t degree;   /* Of a regular graph; negative for the default. */
    double range;     /* Of a geometric graph in the unit square; NaN for the default. */
    uint64_t seed;
};

/* Logs what it chose. */
bool shapes_link(struct roster *roster, const struct shape_request *request, struct error *error);
/* Links the points that are at most `range` apart; NaN takes a little more than connects them. */
bool shapes_link_in_range(struct roster *roster, double range, struct error *error);
