/* What the files behind sensord.h share. */
#pragma once

#include "common/filter/estimator.h"

/* All else in the library is compiled as hidden. */
#pragma GCC visibility push(default)
#include "common/library/sensord.h"
#pragma GCC visibility pop

/* A sensor as it was added. */
struct draft_sensor {
    struct sensor sensor;
    double *C, *offset, *noise_bound;
};

enum stage { STAGE_OPEN, STAGE_FINISHED, STAGE_REFUSED };

struct sensord_model {
    enum stage stage;
    struct model model;
    struct design design;
    bool certified; /* The design is, and no s liars can leave the filter undecided. */
    double *initial_estimate;
    uint32_t readings; /* The outputs of all sensors that are not relays. */

    /* What has been stated, but has no place in `model` until it is finished. */
    double continuous, sensor_noise_bound, rounds, max_attacked, seed; /* NaN if not given. */
    double *initial_range;
    double *angle_ranges;        /* From and to, for each state. */
    struct draft_sensor *drafts; /* By ascending id. */
    size_t draft_count, draft_capacity;
    struct edge *links; /* Between ids. */
    size_t link_count, link_capacity;
};

/* Fills the error, if there is one, and returns the status. */
sensord_status library_fail(sensord_error *error, sensord_status status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
#define library_no_memory(error) library_fail(error, SENSORD_NO_MEMORY, "out of memory")
/* Turns the outcome of work on a model into the library's. */
sensord_status library_accept(const struct model *model, enum model_status status,
                              const struct model_problem *problem, sensord_error *error);
sensord_status library_require(const sensord_model *model, enum stage stage, sensord_error *error);
/* A sensor's index, or -1. */
long library_find(const struct model *model, uint32_t id);
/* Whether a caller's array has the expected length, or is empty. */
static inline bool library_fits(const double *values, size_t count, size_t expected)
{
    return count == 0 || (values && count == expected);
}

/* These hold the BLAS lock around a step of a filter that needs it. */
void library_enter(const struct model *model);
void library_leave(const struct model *model);

/* A finished step's report, as the caller sees it. It borrows the convictions. */
struct kept_result {
    sensord_result result;
    double *bounds; /* One for each state, and after those the estimate with its angles wrapped. */
};
void library_keep(struct kept_result *kept, const struct estimator *estimator);
