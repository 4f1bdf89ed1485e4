/* Streams a CSV recording, one step at a time, in bounded memory. See docs/recordings.md. */
#pragma once

#include "common/scenario/scenario.h"

struct recording;

enum recording_result { RECORDING_ROW, RECORDING_END, RECORDING_ERROR };

/* Matches the header's columns to the scenario's nodes. NULL on failure. Logs nothing. */
struct recording *recording_open(const char *path, const struct scenario *scenario,
                                 struct error *error);
/* Fills one reading per node, NaN where missing, and the row's label as valid UTF-8. */
enum recording_result recording_next(struct recording *recording, double *readings,
                                     char label[LIMIT_LABEL + 1], struct error *error);
/* The inputs u(t) of the step just read, NaN where missing. */
const double *recording_inputs(const struct recording *recording);
/* Does nothing to NULL. */
void recording_close(struct recording *recording);

struct recording_visitor {
    void (*visit)(void *context, const double *readings, const char *label);
    void *context;
};

/* Visits every step. With `warn`, it also logs and refuses what recording_check() does. */
bool recording_read(const char *path, const struct scenario *scenario, bool warn,
                    struct recording_visitor visitor, struct error *error);
/*
 * Reads the whole file once, so that a bad row is refused before a run starts, and counts its
 * steps. Logs a warning for ignored columns and for labels that are uneven or out of order.
 */
bool recording_check(const char *path, const struct scenario *scenario, uint64_t *steps,
                     struct error *error);
