/*
 * Under the launcher, the sensors of a cluster are forks of one sensord. They then have their code
 * at the same addresses, so a core's branch predictor stays warm from one to the next.
 */
#pragma once

#include "common/protocol/sensor_config.h"

/*
 * Makes a process for each config that comes on the socket, as a child of the launcher, and returns
 * only in those. The process that was called exits. `id_argument`, if not NULL, is the word of the
 * command line that gets the sensor's id, for ps.
 */
void spawner_serve(int socket, char *id_argument, struct sensor_config *config);
