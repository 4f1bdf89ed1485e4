/* Sorts a recording's series by what they measure. Each quantity becomes a state. */
#pragma once

#include "common/base/cli.h"
#include "common/core/limits.h"
#include "common/import/patterns.h"
#include "common/import/series.h"

struct quantity {
    char name[LIMIT_NAME + 1];
    double turn, turn_from; /* An angle lies from turn_from to turn_from + turn. Otherwise 0. */
};

struct quantities {
    struct quantity *list;
    uint32_t count;
};

struct quantity_request {
    const struct cli_list *given; /* NAME=COLUMNS, as --quantity has them. */
    bool by_field;                /* A long table says itself what each series measures. */
    bool keep_lone;               /* The user chose the series, so none is left out. */
};

/*
 * Sets `quantity` in each series that is not left out, or leaves it out because nothing else
 * measures the same. Release quantities->list with free(), also after a failure.
 */
bool quantities_find(struct quantities *quantities, struct series_set *set,
                     struct quantity_request request, struct error *error);
/* Finds the quantities that are angles: those that `chosen` lists if it has a list. */
void quantities_find_angles(struct quantities *quantities, const struct series_set *set,
                            struct patterns *chosen);
