/* Turns "is it so in this step?" into episodes: who, from when, to when. */
#pragma once

#include "common/base/buffer.h"
#include "common/scenario/scenario.h"

enum { EPISODES_KEPT = 3 };

struct episode {
    uint64_t from, to, steps; /* No steps: no episode. */
    char from_label[LIMIT_LABEL + 1], to_label[LIMIT_LABEL + 1];
};

/* The history of one condition of one sensor, in constant memory. */
struct track {
    struct episode open, longest[EPISODES_KEPT];
    uint64_t first, steps, episodes;
    uint32_t quiet; /* Steps since it last held. */
};

/* Where finished episodes go, as rows of episodes.csv. */
struct episode_sink {
    struct buffer *rows;
    const char *kind;
    const struct sensor *sensor; /* NULL for a condition of the whole cluster. */
};

#define EPISODES_HEADER "kind,sensor,from,to,steps,from_label,to_label"

/* The condition held in every step from `from` to `to`. */
void track_hold(struct track *track, uint64_t from, uint64_t to, const char *label);
/* It did not hold. The open episode ends after more than `patience` such steps. */
void track_lapse(struct track *track, uint32_t patience, const struct episode_sink *sink);
json_t *track_to_json(const struct track *track, const struct sensor *sensor, const char *name);
void track_from_json(struct track *track, const json_t *object);
