/* A CSV file that only ever holds whole rows, and can be resumed and rotated. */
#pragma once

#include "common/base/buffer.h"
#include "common/scenario/scenario.h"

struct ledger {
    struct buffer rows; /* Add whole rows here, then flush. */
    char *stem;         /* The path without ".csv". */
    char *header;
    struct recording_limits limits;
    int fd;
    size_t size;
};

/*
 * Opens FOLDER/NAME.csv to append, after cutting off a torn last row. `last_step` is raised to the
 * number that starts its last row, if it is not NULL. Close the ledger even after a failure.
 */
bool ledger_open(struct ledger *ledger, const char *folder, const char *name, const char *header,
                 struct recording_limits limits, uint64_t *last_step, struct error *error);
/* Also starts a new file if this one was full, or was moved away by another program. */
bool ledger_flush(struct ledger *ledger, struct error *error);
/* Does nothing to a zeroed ledger. */
void ledger_close(struct ledger *ledger);
