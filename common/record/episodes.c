#include "common/record/episodes.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/json.h"

static void count_episode(struct track *track, uint64_t from)
{
    if (!track->episodes++)
        track->first = from;
}

void track_hold(struct track *track, const struct moment *from, const struct moment *to)
{
    assert(from->step <= to->step);
    if (to->step <= track->last)
        return;
    if (from->step <= track->last)
        from = to;
    struct episode *open = &track->open;
    if (!open->steps) {
        open->from = *from;
        count_episode(track, from->step);
    }
    open->to = *to;
    open->steps += to->step - from->step + 1;
    track->steps += to->step - from->step + 1;
    track->last = to->step;
    track->quiet = 0;
}

static void write_row(const struct episode *episode, const struct episode_sink *sink)
{
    buffer_printf(sink->rows, "%s,", sink->kind);
    if (sink->sensor)
        buffer_printf(sink->rows, "%u", sink->sensor->id);
    buffer_printf(sink->rows, ",%lu,%lu,%lu,", (unsigned long)episode->from.step,
                  (unsigned long)episode->to.step, (unsigned long)episode->steps);
    buffer_add_cell(sink->rows, episode->from.label);
    buffer_add(sink->rows, ",", 1);
    buffer_add_cell(sink->rows, episode->to.label);
    buffer_add(sink->rows, "\n", 1);
}

static void close_episode(struct track *track)
{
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

void track_lapse(struct track *track, uint32_t patience, const struct episode_sink *sink)
{
    if (!track->open.steps || ++track->quiet <= patience)
        return;
    write_row(&track->open, sink);
    close_episode(track);
}

void track_recall(struct track *track, const struct episode *written)
{
    if (track->open.steps && written->from.step == track->open.from.step)
        track->steps -= track->open.steps;
    else if (written->from.step > track->last)
        count_episode(track, written->from.step);
    else
        return;
    track->open = *written;
    track->steps += written->steps;
    track->last = written->to.step;
    close_episode(track);
}

static json_t *label_to_json(const struct moment *moment)
{
    return *moment->label ? json_string(moment->label) : NULL;
}

static json_t *episode_to_json(const struct episode *episode)
{
    return json_pack("{sI sI sI so* so*}", "from", (json_int_t)episode->from.step, "to",
                     (json_int_t)episode->to.step, "steps", (json_int_t)episode->steps,
                     "from_label", label_to_json(&episode->from), "to_label",
                     label_to_json(&episode->to));
}

json_t *track_to_json(const struct track *track, const struct sensor *sensor, const char *name)
{
    json_t *longest = json_array();
    for (int i = 0; i < EPISODES_KEPT && track->longest[i].steps; i++)
        json_array_append_new(longest, episode_to_json(&track->longest[i]));
    return json_pack("{so* ss* sI sI sI sI so so*}", "sensor",
                     sensor ? json_integer(sensor->id) : NULL, "name", name, "first",
                     (json_int_t)track->first, "last", (json_int_t)track->last, "steps",
                     (json_int_t)track->steps, "episodes", (json_int_t)track->episodes, "longest",
                     longest, "open", track->open.steps ? episode_to_json(&track->open) : NULL);
}

static void moment_from_json(struct moment *moment, const json_t *object, const char *step_key,
                             const char *label_key)
{
    const char *label = json_string_value(json_object_get(object, label_key));
    moment->step = json_count(object, step_key);
    snprintf(moment->label, sizeof moment->label, "%s", label ? label : "");
}

static void episode_from_json(struct episode *episode, const json_t *object)
{
    episode->steps = json_count(object, "steps");
    moment_from_json(&episode->from, object, "from", "from_label");
    moment_from_json(&episode->to, object, "to", "to_label");
}

void track_from_json(struct track *track, const json_t *object, uint64_t last_step)
{
    track->first = json_count(object, "first");
    track->last = json_count(object, "last");
    track->steps = json_count(object, "steps");
    track->episodes = json_count(object, "episodes");
    episode_from_json(&track->open, json_object_get(object, "open"));
    /* An older summary does not say when the condition last held. */
    if (track->steps && !track->last)
        track->last = last_step;
    for (size_t i = 0; i < EPISODES_KEPT; i++)
        episode_from_json(&track->longest[i],
                          json_array_get(json_object_get(object, "longest"), i));
}

/* Undoes buffer_add_cell(), and moves past the cell's comma. */
static void take_cell(const char **next, char *text, size_t size)
{
    const char *at = *next;
    bool quoted = *at == '"';
    size_t length = 0;
    if (quoted)
        at += at[1] == '\'' ? 2 : 1;
    for (; *at && (quoted || (*at != ',' && *at != '\n')); at++) {
        if (quoted && *at == '"' && *++at != '"')
            break;
        if (length + 1 < size)
            text[length++] = *at;
    }
    text[length] = '\0';
    *next = at + (*at == ',');
}

static uint64_t take_count(const char **next)
{
    char digits[24];
    take_cell(next, digits, sizeof digits);
    return strtoull(digits, NULL, 10);
}

bool episode_row_parse(struct episode_row *row, const char *line)
{
    struct episode *episode = &row->episode;
    take_cell(&line, row->kind, sizeof row->kind);
    row->sensor = take_count(&line);
    episode->from.step = take_count(&line);
    episode->to.step = take_count(&line);
    episode->steps = take_count(&line);
    take_cell(&line, episode->from.label, sizeof episode->from.label);
    take_cell(&line, episode->to.label, sizeof episode->to.label);
    return episode->steps && episode->from.step && episode->from.step <= episode->to.step &&
           (double)episode->to.step <= LIMIT_STEPS;
}
