/*
 * The rows of readings.csv: row t holds y(t) and u(t), so that a replay repeats the run. In closed
 * loop only the next step tells which u(t) the plant applied, so a row waits for that.
 */
#pragma once

#include "common/base/buffer.h"
#include "common/step/outcome.h"

/* Starts zeroed. */
struct waiting_row {
    uint64_t step;                /* 0 if none waits. */
    struct buffer text;           /* The row that waits, as far as its inputs. */
    double planned[LIMIT_INPUTS]; /* Its inputs, if the controller's estimate comes in time. */
};

void readings_rows_header(struct buffer *header, const struct scenario *scenario);
/* One row is one step, so a step that was not recorded (a NULL outcome) gets an empty one. */
void readings_rows_add(struct buffer *rows, struct waiting_row *waiting,
                       const struct scenario *scenario, uint64_t step,
                       const struct step_outcome *outcome);
/* When no step will follow, adds the row that waits with its planned inputs. */
void readings_rows_finish(struct buffer *rows, struct waiting_row *waiting,
                          const struct scenario *scenario);
