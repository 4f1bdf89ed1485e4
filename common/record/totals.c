#include "common/record/totals.h"

#include <math.h>

#include "common/base/json.h"
#include "common/base/memory.h"

/* Flags flicker, so those with fewer clean readings than this between them are one episode. */
enum { FLAG_PATIENCE = 20 };

static const char *const sensor_kinds[] = {"flagged", "attacked", "absent"};
static const char *const cluster_kinds[] = {"plant_silent", "unrecorded"};

#define COUNTER(member) #member, offsetof(struct totals, member)

static const struct counter {
    const char *key;
    size_t offset;
} counters[] = {
    {COUNTER(steps)},         {COUNTER(degraded_steps)},        {COUNTER(scored_steps)},
    {COUNTER(bounded_steps)}, {COUNTER(assumptions_broken_at)}, {COUNTER(most_detected)},
};

void totals_init(struct totals *totals, const struct scenario *scenario,
                 struct buffer *episode_rows)
{
    *totals = (struct totals){
        .scenario = scenario,
        .episode_rows = episode_rows,
        .final_max_error = NAN,
        .final_bound = NAN,
        .flagged = memory_new(scenario->model.sensor_count, sizeof(bool)),
        .lost =
            memory_new(scenario->model.links.start[scenario->model.sensor_count], sizeof(uint64_t)),
    };
    for (int kind = 0; kind < SENSOR_TRACKS; kind++)
        totals->tracks[kind] = memory_new(scenario->model.sensor_count, sizeof(struct track));
}

void totals_free(struct totals *totals)
{
    free(totals->flagged);
    free(totals->lost);
    for (int kind = 0; kind < SENSOR_TRACKS; kind++)
        free(totals->tracks[kind]);
}

static void lapse(struct totals *totals, int kind, uint32_t sensor, uint32_t patience)
{
    struct episode_sink sink = {totals->episode_rows, sensor_kinds[kind],
                                &totals->scenario->model.sensors[sensor]};
    track_lapse(&totals->tracks[kind][sensor], patience, &sink);
}

static void lapse_cluster(struct totals *totals, int kind)
{
    track_lapse(&totals->cluster[kind], 0,
                &(struct episode_sink){totals->episode_rows, cluster_kinds[kind], NULL});
}

static void observe(struct totals *totals, const struct step_outcome *outcome, int kind,
                    uint32_t sensor, bool holds)
{
    if (holds)
        track_hold(&totals->tracks[kind][sensor], outcome->step, outcome->step,
                   outcome->truth ? outcome->truth->label : "");
    else
        lapse(totals, kind, sensor, kind == TRACK_FLAGGED ? FLAG_PATIENCE : 0);
}

static void count_report(struct totals *totals, const struct step_outcome *outcome, uint32_t sensor)
{
    const struct report *report = outcome->reports[sensor];
    const struct graph *links = &totals->scenario->model.links;
    totals->flagged[sensor] = report->flagged;
    totals->most_detected = MAX_OF(totals->most_detected, report->detected);
    if (report->flagged || !isnan(report->readings[0]))
        observe(totals, outcome, TRACK_FLAGGED, sensor, report->flagged);
    for (uint32_t link = 0; report->degraded && link < graph_degree(links, sensor); link++)
        totals->lost[links->start[sensor] + link] += report->lost[link];
}

void totals_skip(struct totals *totals, uint64_t step)
{
    if (step <= totals->steps)
        return;
    track_hold(&totals->cluster[TRACK_UNRECORDED], totals->steps + 1, step, "");
    lapse_cluster(totals, TRACK_UNRECORDED);
    totals->degraded_steps += step - totals->steps;
    totals->steps = step;
}

void totals_step(struct totals *totals, const struct step_outcome *outcome)
{
    const struct scenario *scenario = totals->scenario;
    const struct truth *truth = outcome->truth;
    totals_skip(totals, outcome->step - 1);
    totals->steps = outcome->step;
    bool degraded = !truth && scenario->network.readings != READINGS_LOCAL;
    if (degraded)
        track_hold(&totals->cluster[TRACK_PLANT_SILENT], outcome->step, outcome->step, "");
    else
        lapse_cluster(totals, TRACK_PLANT_SILENT);
    if (truth && !truth->assumptions_hold && !totals->assumptions_broken_at)
        totals->assumptions_broken_at = outcome->step;

    double bound = totals->assumptions_broken_at ? INFINITY : 0;
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        const struct report *report = outcome->reports[i];
        if (truth)
            observe(totals, outcome, TRACK_ATTACKED, i, truth->attacked[i]);
        observe(totals, outcome, TRACK_ABSENT, i, !report);
        if (report)
            count_report(totals, outcome, i);
        degraded |= !report || report->degraded;
        bound = outcome_worse(bound, report ? report->bound : NAN);
    }
    totals->degraded_steps += degraded;
    totals->bounded_steps += isfinite(bound);
    totals->final_bound = bound;
    totals->final_max_error = outcome_max_error(outcome, scenario);
    if (!isnan(totals->final_max_error)) {
        totals->error_sum += totals->final_max_error;
        totals->scored_steps++;
    }
}

void totals_finish(struct totals *totals)
{
    for (int kind = 0; kind < SENSOR_TRACKS; kind++)
        for (uint32_t i = 0; i < totals->scenario->model.sensor_count; i++)
            lapse(totals, kind, i, 0);
    lapse_cluster(totals, TRACK_PLANT_SILENT);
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
        json_object_set_new(episodes, sensor_kinds[kind], list);
    }
    for (int kind = 0; kind < CLUSTER_TRACKS; kind++)
        json_object_set_new(episodes, cluster_kinds[kind],
                            track_to_json(&totals->cluster[kind], NULL, NULL));
    return episodes;
}

json_t *totals_to_json(const struct totals *totals)
{
    const struct scenario *scenario = totals->scenario;
    const struct graph *links = &scenario->model.links;
    json_t *summary = json_object(), *flagged = json_array(), *absent = json_array(),
           *losses = json_array();
    for (size_t i = 0; i < COUNT_OF(counters); i++)
        json_object_set_new(summary, counters[i].key,
                            json_integer((json_int_t) * (const uint64_t *)((const char *)totals +
                                                                           counters[i].offset)));
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        json_int_t id = scenario->model.sensors[i].id;
        if (totals->flagged[i])
            json_array_append_new(flagged, json_integer(id));
        if (totals->tracks[TRACK_ABSENT][i].steps)
            json_array_append_new(absent, json_integer(id));
        for (uint32_t arc = links->start[i]; arc < links->start[i + 1]; arc++)
            if (totals->lost[arc])
                json_array_append_new(
                    losses, json_pack("{sI sI sI}", "from",
                                      (json_int_t)scenario->model.sensors[links->adjacent[arc]].id,
                                      "to", id, "lost", (json_int_t)totals->lost[arc]));
    }
    json_object_update_new(
        summary, json_pack("{so so so so so so so}", "final_max_error",
                           json_number_or_null(totals->final_max_error), "mean_max_error",
                           json_number_or_null(totals->error_sum / (double)totals->scored_steps),
                           "final_bound", json_number_or_null(totals->final_bound), "flagged",
                           flagged, "lost_sensors", absent, "link_losses", losses, "episodes",
                           episodes_to_json(totals)));
    return summary;
}

static long sensor_of(const struct totals *totals, const json_t *id)
{
    return scenario_find(totals->scenario, (uint64_t)json_integer_value(id));
}

void totals_from_json(struct totals *totals, const json_t *summary)
{
    size_t i;
    const json_t *item, *episodes = json_object_get(summary, "episodes");
    long sensor;
    for (i = 0; i < COUNT_OF(counters); i++)
        *(uint64_t *)((char *)totals + counters[i].offset) =
            (uint64_t)json_count(summary, counters[i].key);
    totals->error_sum = json_number_value(json_object_get(summary, "mean_max_error")) *
                        (double)totals->scored_steps;
    json_array_foreach (json_object_get(summary, "flagged"), i, item)
        if ((sensor = sensor_of(totals, item)) >= 0)
            totals->flagged[sensor] = true;
    json_array_foreach (json_object_get(summary, "link_losses"), i, item) {
        long from = sensor_of(totals, json_object_get(item, "from")),
             to = sensor_of(totals, json_object_get(item, "to"));
        long arc = from < 0 || to < 0
                       ? -1
                       : graph_find(&totals->scenario->model.links, (uint32_t)to, (uint32_t)from);
        if (arc >= 0)
            totals->lost[arc] = (uint64_t)json_count(item, "lost");
    }
    for (int kind = 0; kind < SENSOR_TRACKS; kind++)
        json_array_foreach (json_object_get(episodes, sensor_kinds[kind]), i, item)
            if ((sensor = sensor_of(totals, json_object_get(item, "sensor"))) >= 0)
                track_from_json(&totals->tracks[kind][sensor], item);
    for (int kind = 0; kind < CLUSTER_TRACKS; kind++)
        track_from_json(&totals->cluster[kind], json_object_get(episodes, cluster_kinds[kind]));
}
