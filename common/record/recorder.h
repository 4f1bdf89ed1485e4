/* Writes a run's files as it goes. coordd and the simulator share it, so their files are equal. */
#pragma once

#include "common/record/checkpoint.h"
#include "common/record/csv_file.h"
#include "common/record/readings_rows.h"
#include "common/record/totals.h"

/* They are written in this order, so a failed write leaves none ahead of the estimates. */
enum { CSV_ESTIMATES, CSV_TRUTH, CSV_READINGS, CSV_FUSED, CSV_EPISODES, CSV_FILES };

struct recorder {
    const struct scenario *scenario;
    const struct design *design;
    const char *folder;
    struct csv_file files[CSV_FILES];
    struct totals totals;
    struct checkpoint checkpoint;
    uint64_t last_step;     /* The last one in the files. */
    uint64_t readings_step; /* The last one in readings.csv. */
    struct waiting_row waiting_row;
    bool timed; /* Whether estimates.csv has a column of times. */
    /* After a failed write the totals are ahead of the rows, so nothing more is written. */
    bool failed;
    struct error failure;
};

/*
 * Goes on from whatever the folder holds. Steps that are `timed` come with their UTC time. The
 * recorder must not move. Close it even after a failure.
 */
bool recorder_open(struct recorder *recorder, const char *folder, const struct scenario *scenario,
                   const struct design *design, bool timed, struct error *error);
/* Steps must rise. Rows are buffered until there are many, or until recorder_flush(). */
bool recorder_step(struct recorder *recorder, const struct step_outcome *outcome,
                   struct error *error);
bool recorder_flush(struct recorder *recorder, struct error *error);
/*
 * Flushes, and begins to put the rows on the disk and then summary.json, which gets the members of
 * `extra`. It releases `extra`, and first waits for the last checkpoint if that is still busy.
 */
bool recorder_checkpoint(struct recorder *recorder, json_t *extra, struct error *error);
/* The same, but it waits until all is on the disk. */
bool recorder_summarise(struct recorder *recorder, json_t *extra, struct error *error);
void recorder_close(struct recorder *recorder);
