/*
 * One sensor's filter, whichever it is. sensord, the simulator and the library all run this. It
 * does no I/O, reads no clock, and allocates only in estimator_init().
 *
 * A step is estimator_begin(), model.rounds rounds, and estimator_finish(). A round is
 * estimator_publish(); a frame written for each link; a frame read, or missed, from each link; and
 * estimator_mix(). Links are numbered in the order of the neighbours' ids.
 */
#pragma once

#include "common/filter/signer.h"
#include "common/filter/table.h"

struct estimator_setup {
    /* Its arrays about sensors and nodes are there only if the filter needs the `whole_model`. */
    const struct model *model;
    const struct design *design; /* It may change, but only just before estimator_reset(). */
    void *shared;                /* From the filter's `share`. If NULL, the estimator makes one. */
    bool in_ensemble;            /* If the filter can `hear`, it will not be asked to read bytes. */
    struct record_signer signer; /* For a filter that relays. */

    uint32_t sensor; /* Its index in the model. */
    uint32_t first_node, outputs;
    bool trusted;                      /* Needed only if the model has no `sensors`. */
    const double *C, *norm_C, *offset; /* Of its own nodes. */
    uint32_t links;
    const uint32_t *link_outputs; /* Per link; NULL to look them up in a whole model. */
};

struct estimator {
    const struct filter_entry *filter;
    struct estimator_setup setup;
    bool owns_shared;
    void *state;          /* The filter's own. */
    struct report report; /* Whole after estimator_finish(). */
    /*
     * For experiments with a rogue, and 0 otherwise. It is added to every state in the frames and
     * states that the sensor writes, and in its report. What it believes itself stays as it was.
     */
    double lie;
};

/* The setup of one sensor of a whole model. */
struct estimator_setup estimator_setup_of(const struct model *model, const struct design *design,
                                          uint32_t sensor);
/* The setup's pointers must outlive the estimator. Free it even if this fails. */
enum model_status estimator_init(struct estimator *estimator, const struct estimator_setup *setup,
                                 struct model_problem *problem);
void estimator_free(struct estimator *estimator);
/* Goes back to before step 1. It must come before the first step. */
void estimator_reset(struct estimator *estimator, const double *initial_estimate);
uint32_t estimator_link_outputs(const struct estimator *estimator, uint32_t link);

/*
 * Steps only go forward, but may be skipped. `readings` is NULL when they did not arrive, and holds
 * NaN where the source had none. `inputs` is u(step − 1), with NaN where one is missing or late, or
 * NULL if all are. u(0) is 0 unless it is given.
 */
void estimator_begin(struct estimator *estimator, uint64_t step, const double *readings,
                     const double *inputs);
void estimator_publish(struct estimator *estimator);
/* Unless the filter `relays`, every link gets the same bytes, and one call serves them all. */
void estimator_write_frame(struct estimator *estimator, uint32_t link, struct cursor *cursor);
/*
 * False if the frame is malformed. Unless the filter `relays`, it must be this round's frame.
 * Links may be read in any order, and the bytes are not needed afterwards.
 */
bool estimator_read_frame(struct estimator *estimator, uint32_t link, const uint8_t *bytes,
                          size_t length);
void estimator_miss(struct estimator *estimator, uint32_t link);
/* `round` counts from 1. */
void estimator_mix(struct estimator *estimator, uint32_t round);
void estimator_finish(struct estimator *estimator);
/* The link is new, or its far end has restarted. */
void estimator_link_up(struct estimator *estimator, uint32_t link);
/*
 * Between steps, on an estimator that has just been reset: goes on from `old`, which ran the same
 * sensor and plant while the other sensors or the links were different. False if the filter cannot.
 */
bool estimator_inherit(struct estimator *estimator, const struct estimator *old);

/* Whether a restarted sensor needs a neighbour's state. If not, states are empty. */
bool estimator_hands_over(const struct estimator *estimator);
void estimator_write_state(struct estimator *estimator, struct cursor *cursor);
/* False if the state is malformed. Unless it is empty, *step becomes the step it is from. */
bool estimator_check_state(struct estimator *estimator, const uint8_t *bytes, size_t length,
                           uint64_t *step);
/* Between steps. The state must have passed the check. */
void estimator_adopt_state(struct estimator *estimator, const uint8_t *bytes, size_t length);

/* These do nothing for a filter that has no use for them. */
void estimator_restart_proof(struct estimator *estimator, struct proof measured);
bool estimator_readmit(struct estimator *estimator);
