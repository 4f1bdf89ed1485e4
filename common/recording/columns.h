/* Finds a recording's header, and in it the column of each node of a scenario. */
#pragma once

#include "common/scenario/scenario.h"
#include "common/text/table.h"

#define COLUMN_NONE UINT32_MAX

struct columns {
    uint32_t *of_node;
    uint32_t label;        /* COLUMN_NONE if the steps have no labels. */
    size_t count;          /* Cells in the header. */
    struct buffer ignored; /* The first few other headings, for a message. */
    size_t ignored_count;
};

/* Leaves the table at the header. Release with columns_free(), also after a failure. */
bool columns_find(struct columns *columns, struct table *table, const struct scenario *scenario,
                  struct error *error);
void columns_free(struct columns *columns);
/* Whether a heading is one that people give to labels, such as "time" or "Date (UTC)". */
bool columns_is_label(const char *heading);
