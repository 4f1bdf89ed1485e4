/* What `run` and `simulate` check and compute before anything is started or written. */
#pragma once

#include "common/analysis/run_design.h"

struct job {
    const char *path, *out, *replay;
    struct overrides overrides;

    struct scenario scenario;
    struct design design;
    uint64_t steps;
};

/* clang-format off */
#define JOB_OPTIONS(job) \
    {"out", "DIR", CLI_TEXT, &(job).out, "write here; it must be empty (default: under runs/)"}, \
    {"replay", "FILE.csv", CLI_TEXT, &(job).replay, "play a recording instead of the plant"}, \
    SCENARIO_OPTIONS((job).overrides)
/* clang-format on */

/* Fills the scenario and the steps, and logs warnings. Free the scenario even after a failure. */
bool job_load(struct job *job, struct error *error);
