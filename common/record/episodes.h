/* Turns "is it so in this step?" into episodes: who, from when, to when. */
#pragma once

#include "common/base/buffer.h"
#include "common/scenario/scenario.h"

enum { EPISODES_KEPT = 3 };

/* A step, and what people call it: a recording's label, the UTC time, or nothing. */
struct moment {
    uint64_t step;
    char label[LIMIT_LABEL + 1];
};

struct episode {
    uint64_t steps; /* How many steps the condition held in. 0 means no episode. */
    struct moment from, to;
};

/* The history of one condition of one sensor, in constant memory. */
struct track {
    uint64_t first, last, steps, episodes;
    uint32_t quiet; /* Steps since it last held. */
    struct episode open, longest[EPISODES_KEPT];
};

/* Where finished episodes go, as rows of episodes.csv. */
struct episode_sink {
    struct buffer *rows;
    const char *kind;
    const struct sensor *sensor; /* NULL for a condition of the whole cluster. */
};

#define EPISODES_HEADER "kind,sensor,from,to,steps,from_label,to_label"

/* The condition held in every step from `from` to `to`. No step is counted twice. */
void track_hold(struct track *track, const struct moment *from, const struct moment *to);
/* Notes a step without the condition. More than `patience` of them end the open episode. */
void track_lapse(struct track *track, uint32_t patience, const struct episode_sink *sink);
json_t *track_to_json(const struct track *track, const struct sensor *sensor, const char *name);
/* `last_step` is the last one that the summary has counted. */
void track_from_json(struct track *track, const json_t *object, uint64_t last_step);
/* Takes in an episode that is in episodes.csv already, which may be newer than the summary. */
void track_recall(struct track *track, const struct episode *written);

struct episode_row {
    char kind[32];
    uint64_t sensor; /* Its id, if the kind is one of sensors. */
    struct episode episode;
};

/* False if the line is no row of episodes.csv. */
bool episode_row_parse(struct episode_row *row, const char *line);
