#include "common/record/totals.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/base/json.h"
#include "common/base/memory.h"
#include "common/base/utc.h"
#include "common/filter/table.h"

/* Judgements flicker, so those with no more clean steps than this between them are one episode. */
enum { PATIENCE = 20 };

struct kind {
    const char *name;
    uint32_t patience;
};

static const struct kind sensor_kinds[SENSOR_TRACKS] = {
    {"flagged", PATIENCE},   {"attacked", 0}, {"absent", 0},
    {"convicted", PATIENCE}, {"frozen", 0},   {"silent", 0},
};

static const struct kind cluster_kinds[CLUSTER_TRACKS] = {
    {"plant_silent", 0},       {"unrecorded", 0},     {"too_few_reports", 0},
    {"cannot_tell", PATIENCE}, {"refuted", PATIENCE},
};

#define COUNTER(member) #member, offsetof(struct totals, member)

static const struct counter {
    const char *key;
    size_t offset;
} counters[] = {
    {COUNTER(first_step)},       {COUNTER(degraded_steps)},        {COUNTER(scored_steps)},
    {COUNTER(bounded_steps)},    {COUNTER(fused_bounded_steps)},   {COUNTER(bound_exceeded_steps)},
    {COUNTER(uncounted_steps)},  {COUNTER(assumptions_broken_at)}, {COUNTER(most_detected)},
    {COUNTER(first_reading_at)},
};

void totals_init(struct totals *totals, const struct scenario *scenario,
                 struct buffer *episode_rows)
{
    const struct model *model = &scenario->model;
    *totals = (struct totals){
        .scenario = scenario,
        .episode_rows = episode_rows,
        .max_error.final = NAN,
        .fused_error.final = NAN,
        .final_bound = NAN,
        .flagged = memory_new(model->sensor_count, sizeof(bool)),
        .readings = memory_new(model->nodes, sizeof(uint64_t)),
        .lost = memory_new(model->links.start[model->sensor_count], sizeof(uint64_t)),
        .forged = memory_new(model->links.start[model->sensor_count], sizeof(uint64_t)),
    };
    worst_init(&totals->worst, scenario);
    for (int kind = 0; kind < SENSOR_TRACKS; kind++)
        totals->tracks[kind] = memory_new(model->sensor_count, sizeof(struct track));
    fused_init(&totals->fused, scenario);
    reading_watch_init(&totals->watch, scenario);
}

void totals_free(struct totals *totals)
{
    free(totals->flagged);
    free(totals->readings);
    free(totals->lost);
    free(totals->forged);
    worst_free(&totals->worst);
    for (int kind = 0; kind < SENSOR_TRACKS; kind++)
        free(totals->tracks[kind]);
    fused_free(&totals->fused);
    reading_watch_free(&totals->watch);
}

static void lapse(struct totals *totals, int kind, uint32_t sensor, uint32_t patience)
{
    if (!totals->tracks[kind][sensor].open.steps)
        return;
    struct episode_sink sink = {totals->episode_rows, sensor_kinds[kind].name,
                                &totals->scenario->model.sensors[sensor]};
    track_lapse(&totals->tracks[kind][sensor], patience, &sink);
}

static void lapse_cluster(struct totals *totals, int kind, uint32_t patience)
{
    track_lapse(&totals->cluster[kind], patience,
                &(struct episode_sink){totals->episode_rows, cluster_kinds[kind].name, NULL});
}

/* The condition has held `since` then, or does not hold if that is NULL. */
static void observe_since(struct totals *totals, int kind, uint32_t sensor,
                          const struct moment *since)
{
    if (since)
        track_hold(&totals->tracks[kind][sensor], since, &totals->now);
    else
        lapse(totals, kind, sensor, sensor_kinds[kind].patience);
}

static void observe(struct totals *totals, int kind, uint32_t sensor, bool holds)
{
    observe_since(totals, kind, sensor, holds ? &totals->now : NULL);
}

static void observe_cluster(struct totals *totals, int kind, bool holds)
{
    if (holds)
        track_hold(&totals->cluster[kind], &totals->now, &totals->now);
    else
        lapse_cluster(totals, kind, cluster_kinds[kind].patience);
}

bool totals_holds(const struct totals *totals, enum sensor_track kind, uint32_t sensor)
{
    return totals->now.step && totals->tracks[kind][sensor].last == totals->now.step;
}

static void set_moment(struct moment *moment, uint64_t step, int64_t utc)
{
    moment->step = step;
    moment->label[0] = '\0';
    if (utc)
        snprintf(moment->label, sizeof moment->label, "%s", utc_text(utc).text);
}

/* The time of the step that comes `steps` before one that was due at `utc`. */
static int64_t earlier(const struct totals *totals, int64_t utc, uint64_t steps)
{
    return utc ? utc - (int64_t)((double)steps * totals->scenario->network.period_ms * 1000) : 0;
}

/* On the system clock steps are counted from 1970, and a run begins with the first that it sees. */
static void find_first_step(struct totals *totals, uint64_t seen)
{
    if (totals->first_step)
        return;
    totals->first_step = totals->scenario->network.clock == CLOCK_OF_SYSTEM ? seen : 1;
    totals->now.step = totals->first_step - 1;
}

void totals_skip(struct totals *totals, uint64_t step, int64_t utc)
{
    find_first_step(totals, step + 1);
    if (step <= totals->now.step)
        return;
    uint64_t skipped = step - totals->now.step;
    struct moment from;
    set_moment(&from, totals->now.step + 1, earlier(totals, utc, skipped - 1));
    set_moment(&totals->now, step, utc);
    track_hold(&totals->cluster[TRACK_UNRECORDED], &from, &totals->now);
    lapse_cluster(totals, TRACK_UNRECORDED, 0);
    totals->degraded_steps += skipped;
}

/* True if the sensor had a reading. */
static bool count_report(struct totals *totals, uint32_t sensor, const struct report *report)
{
    const struct model *model = &totals->scenario->model;
    const struct sensor *own = &model->sensors[sensor];
    bool has_reading = false;
    for (uint32_t k = 0; k < own->outputs; k++) {
        totals->readings[own->first_node + k] += isfinite(report->readings[k]) != 0;
        has_reading |= !isnan(report->readings[k]);
    }
    if (has_reading && !totals->first_reading_at)
        totals->first_reading_at = totals->now.step;
    /* Where liars are convicted, one report's count of them is only that sensor's word. */
    uint32_t detected =
        filter_of(model)->convicts ? totals->fused.convicted_count : report->detected;
    totals->most_detected = MAX_OF(totals->most_detected, detected);
    for (uint32_t link = 0; report->degraded && link < graph_degree(&model->links, sensor); link++)
        totals->lost[model->links.start[sensor] + link] += report->lost[link];
    bool signs = totals->scenario->network.signatures;
    for (uint32_t link = 0; signs && link < graph_degree(&model->links, sensor); link++)
        totals->forged[model->links.start[sensor] + link] += report->forged[link];
    return has_reading;
}

static void watch_readings(struct totals *totals, uint32_t sensor, const double *readings)
{
    struct reading_watch *watch = &totals->watch;
    reading_watch_step(watch, sensor, readings, totals->fused.estimate, &totals->now);
    const struct moment *silent = reading_watch_silent(watch, sensor, false);
    /* A silence goes on through a crash of coordd, although the watch begins anew. */
    if (totals->tracks[TRACK_SILENT][sensor].open.steps &&
        reading_watch_awaits_first(watch, sensor))
        silent = &totals->now;
    observe_since(totals, TRACK_SILENT, sensor, silent);
    observe_since(totals, TRACK_FROZEN, sensor, reading_watch_frozen(watch, sensor));
}

static void count_sensor(struct totals *totals, const struct step_outcome *outcome, uint32_t sensor)
{
    const struct scenario *scenario = totals->scenario;
    const struct report *report = outcome->reports[sensor];
    const struct truth *truth = outcome->truth;
    bool has_reading = report && count_report(totals, sensor, report);
    bool flagged = totals->fused.flagged[sensor];
    if (report || flagged)
        totals->flagged[sensor] = flagged;
    /* A step without a reading does not clear a sensor. */
    if (flagged || has_reading) {
        observe(totals, TRACK_FLAGGED, sensor, flagged);
        observe(totals, TRACK_CONVICTED, sensor, totals->fused.convicted[sensor]);
    }
    observe(totals, TRACK_ABSENT, sensor, !report);
    if (truth) {
        observe(totals, TRACK_ATTACKED, sensor, truth->attacked[sensor]);
        watch_readings(totals, sensor,
                       truth->readings + scenario->model.sensors[sensor].first_node);
    } else if (report && scenario->network.readings == READINGS_LOCAL) {
        watch_readings(totals, sensor, report->readings);
    }
}

static void add_error(struct error_totals *errors, double error)
{
    errors->final = error;
    errors->sum += error;
    errors->worst = outcome_worse(errors->worst, error);
}

static void score(struct totals *totals, const struct step_outcome *outcome)
{
    const struct fused *fused = &totals->fused;
    double worst = worst_error(&totals->worst, totals->scenario, outcome);
    totals->max_error.final = totals->fused_error.final = NAN;
    if (!outcome->truth || isnan(worst))
        return;
    double error = outcome_distance(totals->scenario, fused->estimate, outcome->truth->state);
    totals->scored_steps++;
    add_error(&totals->max_error, worst);
    add_error(&totals->fused_error, outcome_worse(0, error));
    totals->bound_exceeded_steps += error > fused->bound;
}

static void count_bounds(struct totals *totals, const struct step_outcome *outcome)
{
    double bound = INFINITY;
    if (!totals->assumptions_broken_at)
        bound = worst_bound(&totals->worst, totals->scenario, outcome);
    totals->bounded_steps += isfinite(bound) != 0;
    totals->fused_bounded_steps += isfinite(totals->fused.bound) != 0;
    totals->final_bound = bound;
}

void totals_step(struct totals *totals, const struct step_outcome *outcome)
{
    const struct scenario *scenario = totals->scenario;
    const struct truth *truth = outcome->truth;
    totals_skip(totals, outcome->step - 1, earlier(totals, outcome->utc, 1));
    set_moment(&totals->now, outcome->step, outcome->utc);
    if (truth && *truth->label)
        memcpy(totals->now.label, truth->label, sizeof totals->now.label);
    if (truth && !truth->assumptions_hold && !totals->assumptions_broken_at)
        totals->assumptions_broken_at = outcome->step;
    fused_step(&totals->fused, outcome, !totals->assumptions_broken_at);

    bool degraded = !truth && scenario->network.readings != READINGS_LOCAL;
    observe_cluster(totals, TRACK_PLANT_SILENT, degraded);
    observe_cluster(totals, TRACK_TOO_FEW_REPORTS,
                    totals->fused.verdict == VERDICT_TOO_FEW_REPORTS);
    observe_cluster(totals, TRACK_CANNOT_TELL, totals->fused.verdict == VERDICT_CANNOT_TELL);
    observe_cluster(totals, TRACK_REFUTED, totals->fused.verdict == VERDICT_REFUTED);
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++)
        count_sensor(totals, outcome, i);
    totals->degraded_steps += degraded || worst_is_degraded(&totals->worst, scenario, outcome);
    count_bounds(totals, outcome);
    score(totals, outcome);
}

void totals_finish(struct totals *totals)
{
    for (uint32_t i = 0; i < totals->scenario->model.sensor_count; i++) {
        const struct moment *silent = reading_watch_silent(&totals->watch, i, true);
        if (silent && !totals_holds(totals, TRACK_ABSENT, i))
            observe_since(totals, TRACK_SILENT, i, silent);
    }
    for (int kind = 0; kind < SENSOR_TRACKS; kind++)
        for (uint32_t i = 0; i < totals->scenario->model.sensor_count; i++)
            lapse(totals, kind, i, 0);
    for (int kind = 0; kind < CLUSTER_TRACKS; kind++)
        lapse_cluster(totals, kind, 0);
}

static json_t *episodes_to_json(const struct totals *totals)
{
    json_t *episodes = json_object();
    for (int kind = 0; kind < SENSOR_TRACKS; kind++) {
        json_t *list = json_array();
        for (uint32_t i = 0; i < totals->scenario->model.sensor_count; i++)
            if (totals->tracks[kind][i].steps)
                json_array_append_new(list, track_to_json(&totals->tracks[kind][i],
                                                          &totals->scenario->model.sensors[i],
                                                          totals->scenario->details[i].name));
        json_object_set_new(episodes, sensor_kinds[kind].name, list);
    }
    for (int kind = 0; kind < CLUSTER_TRACKS; kind++)
        json_object_set_new(episodes, cluster_kinds[kind].name,
                            track_to_json(&totals->cluster[kind], NULL, NULL));
    return episodes;
}

/* Lists the one-way links whose count is not 0, with that count under `key`. */
static json_t *links_to_json(const struct model *model, const uint64_t *counts, const char *key)
{
    const struct graph *links = &model->links;
    json_t *list = json_array();
    for (uint32_t i = 0; i < model->sensor_count; i++)
        for (uint32_t arc = links->start[i]; arc < links->start[i + 1]; arc++)
            if (counts[arc])
                json_array_append_new(list,
                                      json_pack("{sI sI sI}", "from",
                                                (json_int_t)model->sensors[links->adjacent[arc]].id,
                                                "to", (json_int_t)model->sensors[i].id, key,
                                                (json_int_t)counts[arc]));
    return list;
}

static json_t *sensors_to_json(const struct totals *totals)
{
    const struct model *model = &totals->scenario->model;
    json_t *flagged = json_array(), *absent = json_array(), *unread = json_array();
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        json_int_t id = model->sensors[i].id;
        if (totals->flagged[i])
            json_array_append_new(flagged, json_integer(id));
        if (totals->tracks[TRACK_ABSENT][i].steps)
            json_array_append_new(absent, json_integer(id));
        if (reading_watch_awaits_first(&totals->watch, i))
            json_array_append_new(unread, json_integer(id));
    }
    return json_pack("{so so so so}", "flagged", flagged, "lost_sensors", absent, "no_reading_yet",
                     unread, "link_losses", links_to_json(model, totals->lost, "lost"));
}

static void set_number(json_t *summary, const char *key, double value)
{
    json_object_set_new(summary, key, json_number_or_null(value));
}

json_t *totals_to_json(const struct totals *totals)
{
    uint64_t steps = totals->first_step ? totals->now.step + 1 - totals->first_step : 0;
    json_t *summary =
        json_pack("{sI sI ss}", "steps", (json_int_t)steps, "last_step",
                  (json_int_t)totals->now.step, "verdict", verdict_names[totals->fused.verdict]);
    for (size_t i = 0; i < COUNT_OF(counters); i++) {
        const uint64_t *count = (const uint64_t *)((const char *)totals + counters[i].offset);
        json_object_set_new(summary, counters[i].key, json_integer((json_int_t)*count));
    }
    double scored = (double)totals->scored_steps;
    set_number(summary, "final_max_error", totals->max_error.final);
    set_number(summary, "mean_max_error", totals->max_error.sum / scored);
    set_number(summary, "worst_max_error", totals->scored_steps ? totals->max_error.worst : NAN);
    set_number(summary, "final_fused_error", totals->fused_error.final);
    set_number(summary, "mean_fused_error", totals->fused_error.sum / scored);
    set_number(summary, "final_bound", totals->final_bound);
    set_number(summary, "final_fused_bound", totals->fused.bound);
    json_object_update_new(summary, sensors_to_json(totals));
    if (totals->scenario->network.signatures)
        json_object_set_new(summary, "bad_signatures",
                            links_to_json(&totals->scenario->model, totals->forged, "steps"));
    json_object_set_new(summary, "episodes", episodes_to_json(totals));
    return summary;
}

static long sensor_of(const struct totals *totals, const json_t *id)
{
    return scenario_find(totals->scenario, (uint64_t)json_integer_value(id));
}

/* An error that had overflowed is null, and stays infinite. */
static double error_at(const struct totals *totals, const json_t *summary, const char *key)
{
    const json_t *error = json_object_get(summary, key);
    return json_is_null(error) && totals->scored_steps ? INFINITY : json_number_value(error);
}

static void tracks_from_json(struct totals *totals, const json_t *episodes)
{
    size_t i;
    const json_t *item;
    for (int kind = 0; kind < SENSOR_TRACKS; kind++) {
        json_array_foreach (json_object_get(episodes, sensor_kinds[kind].name), i, item) {
            long sensor = sensor_of(totals, json_object_get(item, "sensor"));
            if (sensor >= 0)
                track_from_json(&totals->tracks[kind][sensor], item, totals->now.step);
        }
    }
    for (int kind = 0; kind < CLUSTER_TRACKS; kind++)
        track_from_json(&totals->cluster[kind], json_object_get(episodes, cluster_kinds[kind].name),
                        totals->now.step);
}

static void links_from_json(const struct totals *totals, const json_t *list, const char *key,
                            uint64_t *counts)
{
    size_t i;
    const json_t *item;
    json_array_foreach (list, i, item) {
        long from = sensor_of(totals, json_object_get(item, "from")),
             to = sensor_of(totals, json_object_get(item, "to"));
        if (from < 0 || to < 0)
            continue;
        long arc = graph_find(&totals->scenario->model.links, (uint32_t)to, (uint32_t)from);
        if (arc >= 0)
            counts[arc] = (uint64_t)json_count(item, key);
    }
}

void totals_from_json(struct totals *totals, const json_t *summary)
{
    size_t i;
    const json_t *item;
    for (i = 0; i < COUNT_OF(counters); i++)
        *(uint64_t *)((char *)totals + counters[i].offset) =
            (uint64_t)json_count(summary, counters[i].key);
    totals->now.step = (uint64_t)json_count(summary, "last_step");
    /* Older summaries have only the number of steps, as every run began with step 1. */
    if (!totals->now.step && json_count(summary, "steps")) {
        totals->now.step = (uint64_t)json_count(summary, "steps");
        totals->first_step = totals->first_reading_at = 1;
    }
    double scored = (double)totals->scored_steps;
    totals->max_error.sum = error_at(totals, summary, "mean_max_error") * scored;
    totals->max_error.worst = error_at(totals, summary, "worst_max_error");
    totals->fused_error.sum = error_at(totals, summary, "mean_fused_error") * scored;
    json_array_foreach (json_object_get(summary, "flagged"), i, item)
        if (sensor_of(totals, item) >= 0)
            totals->flagged[sensor_of(totals, item)] = true;
    links_from_json(totals, json_object_get(summary, "link_losses"), "lost", totals->lost);
    links_from_json(totals, json_object_get(summary, "bad_signatures"), "steps", totals->forged);
    tracks_from_json(totals, json_object_get(summary, "episodes"));
}

void totals_recall_rows(struct totals *totals, uint64_t first, uint64_t last)
{
    if (last <= totals->now.step)
        return;
    find_first_step(totals, first);
    totals->uncounted_steps += last - totals->now.step;
    totals->now.step = last;
}

void totals_recall_episode(struct totals *totals, const char *line)
{
    struct episode_row row;
    if (!episode_row_parse(&row, line))
        return;
    long sensor = scenario_find(totals->scenario, row.sensor);
    for (int kind = 0; sensor >= 0 && kind < SENSOR_TRACKS; kind++)
        if (!strcmp(row.kind, sensor_kinds[kind].name))
            track_recall(&totals->tracks[kind][sensor], &row.episode);
    for (int kind = 0; kind < CLUSTER_TRACKS; kind++)
        if (!strcmp(row.kind, cluster_kinds[kind].name))
            track_recall(&totals->cluster[kind], &row.episode);
    /* The steps of an episode were seen, so they must not be run or called unrecorded again. */
    totals_recall_rows(totals, row.episode.from.step, row.episode.to.step);
}
