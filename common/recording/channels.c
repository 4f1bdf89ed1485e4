#include "common/recording/channels.h"

#include <stdio.h>

#include "common/base/memory.h"

void channels_init(struct channels *channels, const struct scenario *scenario)
{
    const struct model *model = &scenario->model;
    *channels = (struct channels){.scenario = scenario, .places = model->nodes + model->inputs};
    channels->list = memory_new(channels->places, sizeof *channels->list);
    for (uint32_t place = 0; place < channels->places; place++) {
        if (place < model->nodes && model->sensors[model->owner[place]].relay)
            continue;
        struct channel *channel = &channels->list[channels->count++];
        channel->place = place;
        if (place < model->nodes) {
            scenario_column_name(scenario, place, false, channel->name);
            scenario_column_name(scenario, place, true, channel->id);
        } else {
            const char *name = scenario->input_names[place - model->nodes];
            snprintf(channel->name, sizeof channel->name, "%s", name);
            snprintf(channel->id, sizeof channel->id, "%s", name);
        }
    }
}

void channels_free(struct channels *channels)
{
    free(channels->list);
}
