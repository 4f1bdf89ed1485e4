/* Finds a recording's header and its columns of time, when there is no scenario to name them. */
#pragma once

#include "common/recording/rows.h"

/* Takes rows with an open table, and starts them at the header. */
bool header_find(struct rows *rows, struct error *error);
/*
 * Finds the columns that together give a row's time or label, which may be none. `chosen` is the
 * list of --time-column, or NULL. Leaves the rows at the header.
 */
bool header_find_time(struct rows *rows, const char *chosen, struct joined *time,
                      struct error *error);
/* Finds the columns of an option's list of headings, in the list's order. */
bool header_find_listed(const struct rows *rows, const char *option, const char *list,
                        struct joined *joined, struct error *error);
