/* The columns and rows of estimates.csv, fused.csv and truth.csv; see docs/output.md. */
#pragma once

#include "common/record/totals.h"

/* Headers have no line end. A `timed` file has the UTC time in its last column. */
void run_rows_estimates_header(struct buffer *out, const struct scenario *scenario, bool timed);
void run_rows_fused_header(struct buffer *out, const struct scenario *scenario);
void run_rows_truth_header(struct buffer *out, const struct scenario *scenario);

/* The totals must have counted the step. */
void run_rows_add_estimates(struct buffer *out, const struct totals *totals,
                            const struct step_outcome *outcome, bool timed);
void run_rows_add_fused(struct buffer *out, const struct totals *totals);
void run_rows_add_truth(struct buffer *out, const struct scenario *scenario,
                        const struct step_outcome *outcome);
