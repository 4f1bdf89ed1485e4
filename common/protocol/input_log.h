/* The plant's inputs in the last few steps, as they come in from the daemon that reads them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Step t takes the place of step t − INPUT_LOG_STEPS. */
enum { INPUT_LOG_STEPS = 16 };

struct input_log {
    uint32_t inputs;
    uint64_t steps[INPUT_LOG_STEPS];
    double *values;
};

void input_log_init(struct input_log *log, uint32_t inputs);
void input_log_free(struct input_log *log);
void input_log_clear(struct input_log *log);
/*
 * Keeps u(step), unless it is known already or is too far from `now`, the keeper's own step. So
 * what comes first stands, and a wrong step number cannot push out the right ones. True if kept.
 */
bool input_log_add(struct input_log *log, uint64_t step, const double *values, uint64_t now);
/* u(step), or NULL. */
const double *input_log_find(const struct input_log *log, uint64_t step);
