/* sensorctl simulate --runs: the paper's Monte Carlo measures, for each value of a swept key. */
#pragma once

#include "daemon/sensorctl/job.h"

enum { STUDY_MOST_RUNS = 10000000 };

struct study {
    int64_t runs, threads, settle; /* Or CLI_UNSET. */
    const char *sweep;
    bool oracle;
};

/* Loads and designs a job that the simulator can bring to an end. */
bool study_load(struct job *job, struct error *error);
/* Returns the exit status. */
int study_run(const struct study *study, const struct job *job);
