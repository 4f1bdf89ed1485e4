/* What the files of the coordinator call in each other. */
#pragma once

#include "common/protocol/coordinator.h"

/* coordinator_steps.c: starting the run and closing its steps. */
void coordinator_tick(struct machine *machine);
void coordinator_start(struct coordinator *coordinator);
void coordinator_send_tick(struct coordinator *coordinator, uint32_t slot);
void coordinator_stop_all(struct coordinator *coordinator);
/* The open step's storage, or NULL if it is closed or not yet released. */
struct pending *coordinator_pending(struct coordinator *coordinator, uint64_t step);

/* coordinator_operator.c */
bool coordinator_serve_operator(struct coordinator *coordinator, uint32_t slot,
                                const struct message *head);
