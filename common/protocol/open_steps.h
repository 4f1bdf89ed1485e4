/*
 * Holds the reports and the truth of the steps that coordd has not closed yet. Lock-step has one
 * such step. In real time reports pile up while coordd waits for its disk, so there is room for
 * about five seconds of them. Step t takes the place of step t − capacity.
 */
#pragma once

#include "common/protocol/input_log.h"
#include "common/step/outcome.h"

struct open_steps {
    const struct scenario *scenario;
    uint32_t capacity;
    struct report *reports; /* capacity × sensors */
    struct truth *truths;
    struct input_log inputs; /* With no plant. */
    struct step_outcome outcome;
};

void open_steps_init(struct open_steps *steps, const struct scenario *scenario);
void open_steps_free(struct open_steps *steps);
/* Where a step's report or truth goes. It counts as received once its `step` is set to that step.
 */
struct report *open_steps_report(const struct open_steps *steps, uint64_t step, uint32_t sensor);
struct truth *open_steps_truth(const struct open_steps *steps, uint64_t step);
/* What has been received of a step. The result lasts until the next call. */
const struct step_outcome *open_steps_collect(struct open_steps *steps, uint64_t step);
