/* A whole cluster in one process, with no sockets or clock, and the result of lock-step. */
#pragma once

#include "common/fault/fault.h"
#include "common/filter/ensemble.h"
#include "common/plant/source.h"
#include "common/step/outcome.h"

struct simulation {
    const struct scenario *scenario;
    const struct design *design;
    struct source source;
    struct ensemble ensemble;
    uint64_t *state_steps; /* Per sensor: the step that its state is from. */
    struct fault_view *faults;
    enum process_state *states;
    double *scratch, *honest_readings;
    bool oracle;                 /* Estimate as a filter would that is told who lies. */
    struct step_outcome outcome; /* The last step. */
};

/* The pointers must outlive the simulation, which must not move. `replay` may be NULL. */
void simulation_init(struct simulation *simulation, const struct scenario *scenario,
                     const struct design *design, const char *replay);
void simulation_free(struct simulation *simulation);
void simulation_reset(struct simulation *simulation, uint64_t seed);
/* Fails only if a recording cannot be read. */
bool simulation_step(struct simulation *simulation, struct error *error);
