#include "common/record/tally.h"

#include <math.h>

#include "common/base/json.h"
#include "common/base/memory.h"

/* Flags flicker, so those with fewer clean readings than this between them are one episode. */
enum { FLAG_PATIENCE = 20 };

static const char *const sensor_kinds[] = {"flagged", "attacked", "absent"};
static const char *const cluster_kinds[] = {"plant_silent", "unrecorded"};

#define COUNTER(member) #member, offsetof(struct tally, member)

static const struct counter {
    const char *key;
    size_t offset;
} counters[] = {
    {COUNTER(steps)},         {COUNTER(degraded_steps)},        {COUNTER(scored_steps)},
    {COUNTER(bounded_steps)}, {COUNTER(assumptions_broken_at)}, {COUNTER(most_detected)},
};

void tally_init(struct tally *tally, const struct scenario *scenario, struct buffer *episode_rows)
{
    *tally = (struct tally){
        .scenario = scenario,
        .episode_rows = episode_rows,
        .final_max_error = NAN,
        .final_bound = NAN,
        .flagged = memory_new(scenario->sensor_count, sizeof(bool)),
        .lost = memory_new(scenario->links.start[scenario->sensor_count], sizeof(uint64_t)),
    };
    for (int kind = 0; kind < SENSOR_TRACKS; kind++)
        tally->tracks[kind] = memory_new(scenario->sensor_count, sizeof(struct track));
}

void tally_free(struct tally *tally)
{
    free(tally->flagged);
    free(tally->lost);
    for (int kind = 0; kind < SENSOR_TRACKS; kind++)
        free(tally->tracks[kind]);
}

static void lapse(struct tally *tally, int kind, uint32_t sensor, uint32_t patience)
{
    struct episode_sink sink = {tally->episode_rows, sensor_kinds[kind],
                                &tally->scenario->sensors[sensor]};
    track_lapse(&tally->tracks[kind][sensor], patience, &sink);
}

static void lapse_cluster(struct tally *tally, int kind)
{
    track_lapse(&tally->cluster[kind], 0,
                &(struct episode_sink){tally->episode_rows, cluster_kinds[kind], NULL});
}

static void observe(struct tally *tally, const struct barrier *barrier, int kind, uint32_t sensor,
                    bool holds)
{
    if (holds)
        track_hold(&tally->tracks[kind][sensor], barrier->step, barrier->step,
                   barrier->truth ? barrier->truth->label : "");
    else
        lapse(tally, kind, sensor, kind == TRACK_FLAGGED ? FLAG_PATIENCE : 0);
}

static void count_report(struct tally *tally, const struct barrier *barrier, uint32_t sensor)
{
    const struct report *report = barrier->reports[sensor];
    const struct graph *links = &tally->scenario->links;
    tally->flagged[sensor] = report->flagged;
    tally->most_detected = MAX_OF(tally->most_detected, report->detected);
    if (report->flagged || !isnan(report->readings[0]))
        observe(tally, barrier, TRACK_FLAGGED, sensor, report->flagged);
    for (uint32_t link = 0; report->degraded && link < graph_degree(links, sensor); link++)
        tally->lost[links->start[sensor] + link] += report->lost[link];
}

void tally_step(struct tally *tally, const struct barrier *barrier)
{
    const struct scenario *scenario = tally->scenario;
    const struct truth *truth = barrier->truth;
    if (barrier->step > tally->steps + 1) {
        track_hold(&tally->cluster[TRACK_UNRECORDED], tally->steps + 1, barrier->step - 1, "");
        lapse_cluster(tally, TRACK_UNRECORDED);
        tally->degraded_steps += barrier->step - 1 - tally->steps;
    }
    tally->steps = barrier->step;
    bool degraded = !truth && scenario->network.readings != READINGS_LOCAL;
    if (degraded)
        track_hold(&tally->cluster[TRACK_PLANT_SILENT], barrier->step, barrier->step, "");
    else
        lapse_cluster(tally, TRACK_PLANT_SILENT);
    if (truth && !truth->assumptions_hold && !tally->assumptions_broken_at)
        tally->assumptions_broken_at = barrier->step;

    double bound = tally->assumptions_broken_at ? INFINITY : 0;
    for (uint32_t i = 0; i < scenario->sensor_count; i++) {
        const struct report *report = barrier->reports[i];
        if (truth)
            observe(tally, barrier, TRACK_ATTACKED, i, truth->attacked[i]);
        observe(tally, barrier, TRACK_ABSENT, i, !report);
        if (report)
            count_report(tally, barrier, i);
        degraded |= !report || report->degraded;
        bound = barrier_worse(bound, report ? report->bound : NAN);
    }
    tally->degraded_steps += degraded;
    tally->bounded_steps += isfinite(bound);
    tally->final_bound = bound;
    tally->final_max_error = barrier_max_error(barrier, scenario);
    if (!isnan(tally->final_max_error)) {
        tally->error_sum += tally->final_max_error;
        tally->scored_steps++;
    }
}

void tally_finish(struct tally *tally)
{
    for (int kind = 0; kind < SENSOR_TRACKS; kind++)
        for (uint32_t i = 0; i < tally->scenario->sensor_count; i++)
            lapse(tally, kind, i, 0);
    lapse_cluster(tally, TRACK_PLANT_SILENT);
}

static json_t *episodes_to_json(const struct tally *tally)
{
    json_t *episodes = json_object();
    for (int kind = 0; kind < SENSOR_TRACKS; kind++) {
        json_t *list = json_array();
        for (uint32_t i = 0; i < tally->scenario->sensor_count; i++)
            if (tally->tracks[kind][i].steps)
                json_array_append_new(
                    list, track_to_json(&tally->tracks[kind][i], &tally->scenario->sensors[i]));
        json_object_set_new(episodes, sensor_kinds[kind], list);
    }
    for (int kind = 0; kind < CLUSTER_TRACKS; kind++)
        json_object_set_new(episodes, cluster_kinds[kind],
                            track_to_json(&tally->cluster[kind], NULL));
    return episodes;
}

json_t *tally_to_json(const struct tally *tally)
{
    const struct scenario *scenario = tally->scenario;
    const struct graph *links = &scenario->links;
    json_t *summary = json_object(), *flagged = json_array(), *absent = json_array(),
           *losses = json_array();
    for (size_t i = 0; i < COUNT_OF(counters); i++)
        json_object_set_new(summary, counters[i].key,
                            json_integer((json_int_t) * (const uint64_t *)((const char *)tally +
                                                                           counters[i].offset)));
    for (uint32_t i = 0; i < scenario->sensor_count; i++) {
        json_int_t id = scenario->sensors[i].id;
        if (tally->flagged[i])
            json_array_append_new(flagged, json_integer(id));
        if (tally->tracks[TRACK_ABSENT][i].steps)
            json_array_append_new(absent, json_integer(id));
        for (uint32_t arc = links->start[i]; arc < links->start[i + 1]; arc++)
            if (tally->lost[arc])
                json_array_append_new(
                    losses, json_pack("{sI sI sI}", "from",
                                      (json_int_t)scenario->sensors[links->adjacent[arc]].id, "to",
                                      id, "lost", (json_int_t)tally->lost[arc]));
    }
    json_object_update_new(
        summary, json_pack("{so so so so so so so}", "final_max_error",
                           json_number_or_null(tally->final_max_error), "mean_max_error",
                           json_number_or_null(tally->error_sum / (double)tally->scored_steps),
                           "final_bound", json_number_or_null(tally->final_bound), "flagged",
                           flagged, "lost_sensors", absent, "link_losses", losses, "episodes",
                           episodes_to_json(tally)));
    return summary;
}

static long sensor_of(const struct tally *tally, const json_t *id)
{
    return scenario_find(tally->scenario, (uint64_t)json_integer_value(id));
}

void tally_from_json(struct tally *tally, const json_t *summary)
{
    size_t i;
    const json_t *item, *episodes = json_object_get(summary, "episodes");
    long sensor;
    for (i = 0; i < COUNT_OF(counters); i++)
        *(uint64_t *)((char *)tally + counters[i].offset) =
            (uint64_t)json_count(summary, counters[i].key);
    tally->error_sum =
        json_number_value(json_object_get(summary, "mean_max_error")) * (double)tally->scored_steps;
    json_array_foreach (json_object_get(summary, "flagged"), i, item)
        if ((sensor = sensor_of(tally, item)) >= 0)
            tally->flagged[sensor] = true;
    json_array_foreach (json_object_get(summary, "link_losses"), i, item) {
        long from = sensor_of(tally, json_object_get(item, "from")),
             to = sensor_of(tally, json_object_get(item, "to"));
        long arc = from < 0 || to < 0
                       ? -1
                       : graph_find(&tally->scenario->links, (uint32_t)to, (uint32_t)from);
        if (arc >= 0)
            tally->lost[arc] = (uint64_t)json_count(item, "lost");
    }
    for (int kind = 0; kind < SENSOR_TRACKS; kind++)
        json_array_foreach (json_object_get(episodes, sensor_kinds[kind]), i, item)
            if ((sensor = sensor_of(tally, json_object_get(item, "sensor"))) >= 0)
                track_from_json(&tally->tracks[kind][sensor], item);
    for (int kind = 0; kind < CLUSTER_TRACKS; kind++)
        track_from_json(&tally->cluster[kind], json_object_get(episodes, cluster_kinds[kind]));
}
