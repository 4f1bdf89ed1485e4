/* Reads a JSON object into a struct by a table of its keys, with their defaults and ranges. */
#pragma once

#include "common/core/model_build.h"
#include "common/scenario/scenario.h"

enum field_type {
    FIELD_NUMBER, /* double */
    FIELD_U32,
    FIELD_U64,
    FIELD_BOOL,
    FIELD_TEXT,   /* const char *, at most `high` bytes */
    FIELD_CHOICE, /* uint32_t, an index into `choices` */
    FIELD_RANGE,  /* struct range, from {"uniform": [low, high]} */
    FIELD_OTHER,  /* Known, and read by the caller. */
};

struct field {
    const char *key; /* NULL ends the table. */
    enum field_type type;
    bool required;
    bool positive; /* Must exceed `low` rather than reach it. */
    size_t offset;
    double fallback, low, high; /* A fallback of INFINITY is STEP_NEVER. */
    const char *const *choices;
};

#define FIELD_HUGE MODEL_HUGE

/* How many entries a list must have, and what each stands for: {4, "state"}. */
struct extent {
    uint32_t count;
    const char *each;
};

/* `place` leads every message, as in "filter.beta: ...". A NULL object gives the defaults. */
bool fields_read(const json_t *object, const char *place, const struct field *fields, void *target,
                 struct error *error);
/* The rest leave the place to the caller. */
bool field_whole(const json_t *value, double low, double high, uint64_t *whole,
                 struct error *error);
bool field_range(const json_t *value, struct range *range, struct error *error);
/* Exactly `dimension` numbers. */
bool field_vector(const json_t *value, uint32_t dimension, double *vector, struct error *error);
bool field_list(const json_t *value, size_t most, struct error *error);
bool field_number(const json_t *value, double low, double high, double *number,
                  struct error *error);
bool field_text(const json_t *value, size_t most, const char **text, struct error *error);
/* Checks a list's length. `parts` is what the message calls its entries. */
bool field_extent(const json_t *value, struct extent extent, const char *parts,
                  struct error *error);
/* A list of numbers of at least `low`, or one number that stands for them all. */
bool field_each(const json_t *value, struct extent extent, double low, double *numbers,
                struct error *error);
bool field_matrix(const json_t *value, struct extent rows, struct extent columns, double *matrix,
                  struct error *error);
/* A square matrix, its diagonal, or one variance for all. The caller frees it, even on failure. */
bool field_covariance(const json_t *value, struct extent extent, double **matrix,
                      struct error *error);
