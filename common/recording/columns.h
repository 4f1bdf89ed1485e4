/* Finds a wide table's header, and in it the column of each channel. */
#pragma once

#include "common/recording/channels.h"
#include "common/recording/rows.h"
#include "common/text/name_list.h"

#define COLUMN_NONE UINT32_MAX

struct columns {
    uint32_t *of_channel;
    uint32_t label;          /* COLUMN_NONE if the steps have no labels. */
    size_t needed;           /* Cells up to the last channel's. */
    struct name_list unused; /* The other headings. */
};

/* Leaves the table at the header. Release with columns_free(), also after a failure. */
bool columns_find(struct columns *columns, struct table *table, const struct channels *channels,
                  struct error *error);
void columns_free(struct columns *columns);
/* Whether the table's current row is the header of the readings.csv that a run writes. */
bool columns_are_own(const struct table *table, const struct channels *channels);
void columns_warn_of_unused(const struct name_list *unused, const char *path);
/* Whether a heading is one that people give to labels, such as "time" or "Date (UTC)". */
bool columns_is_label(const char *heading);
