/* The plant's inputs in the last few steps, as they come in from the daemon that reads them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Step t takes the place of step t − capacity. */
struct input_log {
    uint32_t inputs, capacity;
    uint64_t *steps;
    double *values;
};

void input_log_init(struct input_log *log, uint32_t inputs, uint32_t capacity);
void input_log_free(struct input_log *log);
void input_log_clear(struct input_log *log);
/* False if that step or a later one has its place already. */
bool input_log_is_news(const struct input_log *log, uint64_t step);
/* Keeps u(step) and returns true, if it is news. */
bool input_log_add(struct input_log *log, uint64_t step, const double *values);
/* u(step), or NULL. */
const double *input_log_find(const struct input_log *log, uint64_t step);
