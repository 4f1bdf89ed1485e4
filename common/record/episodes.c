#include "common/record/episodes.h"

#include <stdio.h>

#include "common/base/json.h"

void track_hold(struct track *track, uint64_t from, uint64_t to, const char *label)
{
    struct episode *open = &track->open;
    if (!open->steps) {
        open->from = from;
        snprintf(open->from_label, sizeof open->from_label, "%s", label);
        track->first = track->episodes++ ? track->first : from;
    }
    open->to = to;
    snprintf(open->to_label, sizeof open->to_label, "%s", label);
    open->steps += to - from + 1;
    track->steps += to - from + 1;
    track->quiet = 0;
}

static void write_row(const struct episode *episode, const struct episode_sink *sink)
{
    buffer_printf(sink->rows, "%s,", sink->kind);
    if (sink->sensor)
        buffer_printf(sink->rows, "%u", sink->sensor->id);
    buffer_printf(sink->rows, ",%lu,%lu,%lu,", (unsigned long)episode->from,
                  (unsigned long)episode->to, (unsigned long)episode->steps);
    buffer_add_cell(sink->rows, episode->from_label);
    buffer_add(sink->rows, ",", 1);
    buffer_add_cell(sink->rows, episode->to_label);
    buffer_add(sink->rows, "\n", 1);
}

void track_lapse(struct track *track, uint32_t patience, const struct episode_sink *sink)
{
    if (!track->open.steps || ++track->quiet <= patience)
        return;
    write_row(&track->open, sink);
    struct episode moving = track->open;
    for (int i = 0; i < EPISODES_KEPT; i++) {
        if (moving.steps > track->longest[i].steps) {
            struct episode shorter = track->longest[i];
            track->longest[i] = moving;
            moving = shorter;
        }
    }
    track->open.steps = 0;
}

static json_t *episode_to_json(const struct episode *episode)
{
    return json_pack("{sI sI sI ss* ss*}", "from", (json_int_t)episode->from, "to",
                     (json_int_t)episode->to, "steps", (json_int_t)episode->steps, "from_label",
                     *episode->from_label ? episode->from_label : NULL, "to_label",
                     *episode->to_label ? episode->to_label : NULL);
}

json_t *track_to_json(const struct track *track, const struct sensor *sensor, const char *name)
{
    json_t *longest = json_array();
    for (int i = 0; i < EPISODES_KEPT && track->longest[i].steps; i++)
        json_array_append_new(longest, episode_to_json(&track->longest[i]));
    return json_pack("{so* ss* sI sI sI so so*}", "sensor",
                     sensor ? json_integer(sensor->id) : NULL, "name", name, "first",
                     (json_int_t)track->first, "steps", (json_int_t)track->steps, "episodes",
                     (json_int_t)track->episodes, "longest", longest, "open",
                     track->open.steps ? episode_to_json(&track->open) : NULL);
}

static void episode_from_json(struct episode *episode, const json_t *object)
{
    const char *from = json_string_value(json_object_get(object, "from_label"));
    const char *to = json_string_value(json_object_get(object, "to_label"));
    episode->from = json_count(object, "from");
    episode->to = json_count(object, "to");
    episode->steps = json_count(object, "steps");
    snprintf(episode->from_label, sizeof episode->from_label, "%s", from ? from : "");
    snprintf(episode->to_label, sizeof episode->to_label, "%s", to ? to : "");
}

void track_from_json(struct track *track, const json_t *object)
{
    track->first = json_count(object, "first");
    track->steps = json_count(object, "steps");
    track->episodes = json_count(object, "episodes");
    episode_from_json(&track->open, json_object_get(object, "open"));
    for (size_t i = 0; i < EPISODES_KEPT; i++)
        episode_from_json(&track->longest[i],
                          json_array_get(json_object_get(object, "longest"), i));
}
