/* Where a sensor listens, and whom it dials. Both may be called again after a reload. */
#pragma once

#include "common/base/endpoint.h"
#include "common/io/mesh.h"
#include "common/protocol/sensor_config.h"

/* Gives the port that it listens on. */
bool links_listen(struct mesh *mesh, const struct sensor_config *config,
                  const struct endpoint *coordinator, uint16_t *port, struct error *error);
void links_dial(struct mesh *mesh, const struct sensor_config *config,
                const struct endpoint *coordinator);
