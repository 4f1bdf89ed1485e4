/* What the files of the coordinator call in each other. */
#pragma once

#include "common/protocol/coordinator.h"

/* coordinator_steps.c */
void coordinator_send_tick(struct coordinator *coordinator, uint32_t slot);
void coordinator_tick_all(struct coordinator *coordinator);
void coordinator_stop_all(struct coordinator *coordinator);
void coordinator_end(struct coordinator *coordinator, enum exit_status status);
void coordinator_enter(struct coordinator *coordinator, enum phase phase);
void coordinator_note_plant(struct coordinator *coordinator, bool silent, uint64_t step);
bool coordinator_ask_for_faults(struct coordinator *coordinator, uint64_t step);
void coordinator_close_step(struct coordinator *coordinator);
/* The open step's storage, or NULL if it is closed or not yet released. */
struct pending *coordinator_pending(struct coordinator *coordinator, uint64_t step);
void coordinator_tick(struct machine *machine);

/* coordinator_debts.c */
bool coordinator_sensor_owes(const struct coordinator *coordinator, uint32_t sensor);
bool coordinator_sensors_are_done(struct coordinator *coordinator);
bool coordinator_plant_owes(const struct coordinator *coordinator);
void coordinator_name_missing(const struct coordinator *coordinator, struct error *names);
void coordinator_watch_debtors(struct coordinator *coordinator);

/* coordinator_start.c */
void coordinator_start(struct coordinator *coordinator);
void coordinator_gather(struct coordinator *coordinator);

/* coordinator_barrier.c */
void coordinator_release_next(struct coordinator *coordinator);
void coordinator_follow_barrier(struct coordinator *coordinator);

/* coordinator_clock.c */
void coordinator_follow_clock(struct coordinator *coordinator);

/* coordinator_operator.c */
bool coordinator_serve_operator(struct coordinator *coordinator, uint32_t slot,
                                const struct message *head);

static inline bool coordinator_in_real_time(const struct coordinator *coordinator)
{
    return coordinator->clock.period > 0;
}

static inline struct pending *coordinator_open_step(const struct coordinator *coordinator)
{
    return &coordinator->window[(coordinator->closed + 1) % coordinator->window_size];
}
