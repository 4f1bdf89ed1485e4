/* All the sensors of a model, stepped together in one thread, as the simulator and the library do.
 */
#pragma once

#include "common/filter/estimator.h"

struct ensemble {
    const struct model *model;
    void *shared;
    struct estimator *estimators;
    bool *running; /* Per sensor; the caller may change it between steps. All start as true. */
    /* Optional: whether the frame that `sensor` expects on `link` is lost. */
    bool (*loses)(void *context, uint32_t sensor, uint32_t link, uint32_t round);
    void *context;
    bool has_rogues;

    /* Per entry of model.links.adjacent: the neighbour, and its own number for that link. */
    struct estimator **neighbours;
    uint32_t *back_links;
    struct estimator **heard;      /* One sensor's neighbours, without those that it misses. */
    const struct report **reports; /* Per sensor; NULL for one that is not running. */
    uint8_t *bytes;                /* Room for one frame or state. */
    size_t capacity;
};

/* The pointers must outlive the ensemble. Free it even if this fails. */
enum model_status ensemble_init(struct ensemble *ensemble, const struct model *model,
                                const struct design *design, struct model_problem *problem);
/*
 * The same for sensors that may `lie`. Frames then travel as bytes, which is slower. `signer` may
 * be all zeros, and is called with the estimator as its context.
 */
enum model_status ensemble_init_with_rogues(struct ensemble *ensemble, const struct model *model,
                                            const struct design *design,
                                            struct record_signer signer,
                                            struct model_problem *problem);
void ensemble_free(struct ensemble *ensemble);
void ensemble_reset(struct ensemble *ensemble, const double *initial_estimate);
/* Runs the rounds and finishes the step, which the caller has begun on every running sensor. Then
 * it restarts their proof if it can, as coordd does. */
void ensemble_finish_step(struct ensemble *ensemble);
/* Tells both ends of each of a sensor's links that it is new. */
void ensemble_reconnect(struct ensemble *ensemble, uint32_t sensor);
/* Gives one sensor the state of another, for a filter that hands it over. */
void ensemble_hand_over(struct ensemble *ensemble, uint32_t from, uint32_t to);
