/* What a scenario expects of a recording: a channel for each output of a sensor, and each input. */
#pragma once

#include "common/scenario/scenario.h"

struct channel {
    char name[COLUMN_NAME_SIZE], id[COLUMN_NAME_SIZE]; /* Its heading, by name and by id. */
    uint32_t place; /* The index of its node. Inputs come after the last node. */
};

struct channels {
    const struct scenario *scenario;
    struct channel *list;
    uint32_t count;
    uint32_t places; /* Nodes and inputs. A relay has a place, but no channel. */
};

void channels_init(struct channels *channels, const struct scenario *scenario);
void channels_free(struct channels *channels);

static inline bool channels_is_input(const struct channels *channels, uint32_t channel)
{
    return channels->list[channel].place >= channels->scenario->model.nodes;
}
