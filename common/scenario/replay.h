/*
 * The "replay" section of a scenario: how its recording is laid out. sensorctl init writes it, so
 * that a replay reads the file as init did. See docs/recordings.md.
 */
#pragma once

#include <jansson.h>
#include <stdint.h>

#include "common/base/error.h"

enum { REPLAY_MOST_JOINED = 8 }; /* Columns that make up one time, or one sensor's name. */

/* The lists belong to the scenario's document. One that is not given is NULL, which has size 0. */
struct replay {
    bool given;
    /* Lists of columns, each a heading or a position from 1. */
    const json_t *time;     /* Joined with spaces, they give a row's time or label. */
    const json_t *sensor;   /* Only a long table has these. Joined, they name a row's sensor. */
    const json_t *quantity; /* At most one, which names what the row measures. */
    const json_t *values;   /* A long table's readings. */

    const json_t *quantities; /* For each state, its name in the `quantity` column. */
    const json_t *missing;    /* Words and numbers that stand for no reading. */
    const json_t *units;      /* Those that may follow a number. */
    const json_t *ignore;     /* Headings and sensors to pass over without a warning. */
    uint32_t time_format;     /* enum time_format */
    char decimal;
    double step;  /* In seconds, or in the time's own unit. With 0, each row is a step. */
    double phase; /* Steps begin at phase + k·step. */
};

/* A NULL section leaves `given` false. Errors name the key. */
bool replay_read(struct replay *replay, const json_t *section, struct error *error);
/* Whether a list such as `missing` has this number. */
bool replay_lists_number(const json_t *list, double value);

static inline bool replay_is_long(const struct replay *replay)
{
    return json_array_size(replay->sensor) > 0;
}

/* The quantities that a long table holds for one sensor. If there are several, the j-th is x_j. */
static inline size_t replay_quantities(const struct replay *replay)
{
    return json_array_size(replay->quantity ? replay->quantities : replay->values);
}
