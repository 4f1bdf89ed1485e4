/* Writes a run's files as it goes. coordd and the simulator share it, so their files are equal. */
#pragma once

#include "common/record/csv_file.h"
#include "common/record/readings_rows.h"
#include "common/record/totals.h"

enum { CSV_ESTIMATES, CSV_TRUTH, CSV_READINGS, CSV_EPISODES, CSV_FILES };

struct recorder {
    const struct scenario *scenario;
    const struct design *design;
    const char *folder;
    struct csv_file files[CSV_FILES];
    struct totals totals;
    uint64_t last_step;     /* The last one in the files. */
    uint64_t readings_step; /* The last one in readings.csv. */
    struct waiting_row waiting_row;
};

/* Goes on from whatever the folder holds. Close the recorder even after a failure. */
bool recorder_open(struct recorder *recorder, const char *folder, const struct scenario *scenario,
                   const struct design *design, struct error *error);
/* Steps must rise. Rows are buffered until there are many, or until recorder_flush(). */
bool recorder_step(struct recorder *recorder, const struct step_outcome *outcome,
                   struct error *error);
bool recorder_flush(struct recorder *recorder, struct error *error);
/* Flushes, and writes summary.json with the members of `extra`, which it releases. */
bool recorder_summarise(struct recorder *recorder, json_t *extra, struct error *error);
void recorder_close(struct recorder *recorder);
