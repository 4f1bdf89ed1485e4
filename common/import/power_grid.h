/* A MATPOWER case, as the DC approximation sees it. Powers are in MW and angles in radians. */
#pragma once

#include <stdint.h>

#include "common/base/error.h"

struct bus {
    long number;
    double injection; /* Generation less demand. */
    double angle;     /* In the DC power flow, against the reference bus. */
};

/* The flow into it at `from` is susceptance·(θ_from − θ_to − shift). */
struct branch {
    uint32_t from, to; /* Indices of buses. */
    double susceptance, shift;
};

/* Only what is in service. The reference bus is the last. */
struct power_grid {
    struct bus *buses;
    struct branch *branches;
    uint32_t bus_count, branch_count;
};

/* A grid with islands is refused, unless only the largest is asked for. Free it on failure too. */
bool power_grid_read(struct power_grid *grid, const char *path, bool largest_island,
                     struct error *error);
void power_grid_free(struct power_grid *grid);
