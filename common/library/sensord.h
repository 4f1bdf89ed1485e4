/*
 * libsensord: estimates the state of a linear plant from sensors of which some may lie.
 *
 * Describe the plant, the sensors and their links in a model, and finish it. Then run either one
 * sensor over a transport of your own, or the whole network in one call. The manual is library.md.
 *
 * Matrices are arrays of doubles, by rows. Arrays are copied, and a count is a number of doubles.
 * No function prints or exits. A finished model may be shared by any number of threads, and every
 * other object belongs to one thread at a time.
 */
#ifndef SENSORD_H
#define SENSORD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct sensord_model sensord_model;
typedef struct sensord_sensor sensord_sensor;
typedef struct sensord_network sensord_network;

/* A later version may add statuses. Treat one that you do not know as a failure. */
typedef enum sensord_status {
    SENSORD_OK = 0,
    SENSORD_INVALID = 1, /* An argument, or the model as a whole, is wrong. */
    SENSORD_NO_MEMORY = 2,
    SENSORD_MISUSE = 3,    /* The call is out of order, such as a change to a finished model. */
    SENSORD_BAD_FRAME = 4, /* The frame is malformed, or is for another link or model. */
    SENSORD_EARLY = 5,     /* The frame is for a later round. Keep it, and offer it again then. */
    SENSORD_LATE = 6       /* The frame's round is over. Drop it. */
} sensord_status;

/* Names the key and the cause of a failure. Wherever one is asked for, NULL will do. */
typedef struct sensord_error {
    char text[512];
} sensord_error;

const char *sensord_version(void);
const char *sensord_status_text(sensord_status status);

/* ---- The model ---- */

/* `states` is the dimension of the plant. On failure, this and the other _new() give NULL. */
sensord_status sensord_model_new(sensord_model **model, size_t states, sensord_error *error);
/* Free its sensors and networks first. Every _free() accepts NULL. */
void sensord_model_free(sensord_model *model);
/* The keys are those of a scenario, such as "system.A" and "filter.beta". True is 1. */
sensord_status sensord_model_set(sensord_model *model, const char *key, const double *values,
                                 size_t count, sensord_error *error);
/* For "filter.algorithm" and "filter.consensus". */
sensord_status sensord_model_set_text(sensord_model *model, const char *key, const char *text,
                                      sensord_error *error);
/* C has a row for each of the sensor's outputs. With a count of 0 the sensor only relays. */
sensord_status sensord_model_add_sensor(sensord_model *model, uint32_t id, const double *C,
                                        size_t count, sensord_error *error);
/* The keys are "noise_bound", "R", "offset" and "trusted". */
sensord_status sensord_model_set_sensor(sensord_model *model, uint32_t id, const char *key,
                                        const double *values, size_t count, sensord_error *error);
/* A link goes both ways, between two sensors that have been added. */
sensord_status sensord_model_add_link(sensord_model *model, uint32_t from, uint32_t to,
                                      sensord_error *error);
/* Checks the whole model and designs its filter. If that fails, the model can only be freed. */
sensord_status sensord_model_finish(sensord_model *model, sensord_error *error);
/*
 * Of a finished model: "filter.rounds", or "certified", which is 1 if a bound is proven for it
 * whatever filter.max_attacked liars report.
 */
sensord_status sensord_model_get(const sensord_model *model, const char *key, double *value);

/* ---- What a sensor knows after a step ---- */

typedef enum sensord_standing {
    SENSORD_SOUND = 0,       /* Nothing that the filter checks contradicts the model. */
    SENSORD_CANNOT_TELL = 1, /* The data do not show who is right. */
    SENSORD_REFUTED = 2      /* Too many sensors lie, or the noise is larger than stated. */
} sensord_standing;

/*
 * The library owns a result, which lasts until its sensor finishes another step. A later version
 * may add members at the end, so use it through the pointer.
 */
typedef struct sensord_result {
    uint64_t step;
    size_t states;
    const double *estimate;
    const double *bounds; /* For each state, a proven limit on its error, or NaN. */
    double bound;         /* The same for the Euclidean error. */
    double risk;          /* The chance that a bound is wrong; 0 unless the noise is Gaussian. */
    sensord_standing standing;
    bool degraded;  /* A frame did not arrive, or steps were skipped. */
    bool flagged;   /* The filter does not believe this sensor's own reading. */
    bool convicted; /* The filter has proven this sensor false. */
    size_t conviction_count;
    const uint32_t *convictions; /* The ids of all that it has proven false, ascending. */
} sensord_result;

/* ---- One sensor, over your transport ---- */

sensord_status sensord_sensor_new(sensord_sensor **sensor, const sensord_model *model, uint32_t id,
                                  sensord_error *error);
void sensord_sensor_free(sensord_sensor *sensor);
/*
 * Begins a step and its first round. Steps count from 1, and may be skipped. There is a reading for
 * each output. The inputs are those that have driven the plant since the step before. NaN stands
 * for a value that is missing, and a count of 0 for all of them.
 */
sensord_status sensord_sensor_begin(sensord_sensor *sensor, uint64_t step, const double *readings,
                                    size_t reading_count, const double *inputs, size_t input_count);
/* The round in progress, from 1, or 0 once the step is finished. */
uint32_t sensord_sensor_round(const sensord_sensor *sensor);
/* This round's frame for one neighbour. The bytes last until the next call on this sensor. */
sensord_status sensord_sensor_send(sensord_sensor *sensor, uint32_t neighbour, const void **frame,
                                   size_t *length);
/* The library does not authenticate frames. Your transport must know who sent this one. */
sensord_status sensord_sensor_receive(sensord_sensor *sensor, uint32_t neighbour, const void *frame,
                                      size_t length);
/* Goes on without the frames that have not come. After the last round, the step is finished. */
sensord_status sensord_sensor_end_round(sensord_sensor *sensor);
/* Says that a neighbour has restarted, or that the connection to it is new. */
sensord_status sensord_sensor_reconnect(sensord_sensor *sensor, uint32_t neighbour);
/* NULL until a step is finished. */
const sensord_result *sensord_sensor_result(const sensord_sensor *sensor);

/* ---- A whole network, in one call ---- */

sensord_status sensord_network_new(sensord_network **network, const sensord_model *model,
                                   sensord_error *error);
void sensord_network_free(sensord_network *network);
/* Runs the next step. The readings are those of all sensors, in the order of their ids. */
sensord_status sensord_network_step(sensord_network *network, const double *readings,
                                    size_t reading_count, const double *inputs, size_t input_count);
/* NULL until a step is finished, and for an id that is not in the model. */
const sensord_result *sensord_network_result(const sensord_network *network, uint32_t id);
/* Copies `flagged` from the results of all `count` sensors, in the order of their ids. */
sensord_status sensord_network_flags(const sensord_network *network, bool *flagged, size_t count);

#ifdef __cplusplus
}
#endif

#endif
