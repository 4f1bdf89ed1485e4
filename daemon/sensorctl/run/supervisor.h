/* Runs a cluster on this machine, sends the signals that its faults ask for, and ends it. */
#pragma once

#include "daemon/sensorctl/job.h"

/* The folder holds the scenario and its keys. Leaves no process behind, and returns the exit
 * status. */
int supervisor_run(const struct job *job, const char *folder);
