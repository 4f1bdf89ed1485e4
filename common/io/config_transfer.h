/* Hands a sensor's config to another process of the same build, as raw memory on a stream socket.
 */
#pragma once

#include "common/protocol/sensor_config.h"

bool config_transfer_write(const struct sensor_config *config, int fd);
bool config_transfer_read(struct sensor_config *config, int fd, struct error *error);
