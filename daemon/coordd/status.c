#include "daemon/coordd/status.h"

#include <math.h>

#include "common/base/json.h"

static const char *const presence_names[] = {
    [PRESENCE_WAITING] = "waiting",
    [PRESENCE_JOINING] = "joining",
    [PRESENCE_RUNNING] = "running",
    [PRESENCE_LOST] = "lost",
};

static const char *const standing_names[] = {
    [STANDING_SOUND] = "sound",
    [STANDING_CANNOT_TELL] = "cannot_tell",
    [STANDING_REFUTED] = "refuted",
};

double status_bound(const struct cluster_view *view, uint32_t sensor)
{
    const struct member *member = &view->coordinator->attendance.members[sensor];
    if (member->presence != PRESENCE_RUNNING || !member->last.step ||
        view->totals->assumptions_broken_at)
        return NAN;
    return member->last.bound;
}

bool status_link_is_up(const struct cluster_view *view, uint32_t sensor, uint32_t link)
{
    const struct attendance *attendance = &view->coordinator->attendance;
    return attendance_has_joined(attendance, sensor) &&
           attendance->members[sensor].health.link_up[link];
}

bool status_lacks_reading(const struct cluster_view *view, uint32_t sensor)
{
    const struct sensor *own = &view->coordinator->scenario->model.sensors[sensor];
    const double *readings = view->coordinator->attendance.members[sensor].last.readings;
    for (uint32_t k = 0; !own->relay && k < own->outputs; k++)
        if (!isfinite(readings[k]))
            return true;
    return false;
}

bool status_is_paused(const struct cluster_view *view)
{
    const struct coordinator *coordinator = view->coordinator;
    if (!coordinator->design->certified && !filter_of(&coordinator->scenario->model)->excludes)
        return false;
    for (uint32_t i = 0; i < coordinator->attendance.count; i++) {
        const struct member *member = &coordinator->attendance.members[i];
        if (member->presence == PRESENCE_RUNNING && member->last.paused)
            return true;
    }
    return false;
}

const char *status_holds_up_proof(const struct cluster_view *view, uint32_t sensor)
{
    const struct coordinator *coordinator = view->coordinator;
    const struct member *member = &coordinator->attendance.members[sensor];
    const struct graph *links = &coordinator->scenario->model.links;
    if (member->presence != PRESENCE_RUNNING || totals_holds(view->totals, TRACK_ABSENT, sensor))
        return "absent";
    /* The proof does not count on the readings of a detected sensor. */
    bool shut_out = filter_of(&coordinator->scenario->model)->excludes && member->last.flagged;
    if (status_lacks_reading(view, sensor) && !shut_out)
        return "no_reading";
    /* Frames that are missing because their sender is, are the sender's doing. */
    for (uint32_t link = 0; link < graph_degree(links, sensor); link++)
        if (member->last.lost[link] &&
            !totals_holds(view->totals, TRACK_ABSENT, graph_neighbours(links, sensor)[link]))
            return "frames_lost";
    return NULL;
}

static json_t *list_awaited(const struct cluster_view *view)
{
    const struct scenario *scenario = view->coordinator->scenario;
    json_t *awaited = json_array();
    bool paused = status_is_paused(view);
    for (uint32_t i = 0; paused && i < scenario->model.sensor_count; i++) {
        const char *reason = status_holds_up_proof(view, i);
        if (reason)
            json_array_append_new(awaited, json_pack("{sI ss}", "id",
                                                     (json_int_t)scenario->model.sensors[i].id,
                                                     "reason", reason));
    }
    return awaited;
}

static json_t *list_links(const struct cluster_view *view, uint32_t sensor, bool up)
{
    const struct model *model = &view->coordinator->scenario->model;
    const uint32_t *neighbours = graph_neighbours(&model->links, sensor);
    json_t *ids = json_array();
    for (uint32_t link = 0; link < graph_degree(&model->links, sensor); link++)
        if (status_link_is_up(view, sensor, link) == up)
            json_array_append_new(ids, json_integer(model->sensors[neighbours[link]].id));
    return ids;
}

bool status_is_accused(const struct cluster_view *view, uint32_t sensor, uint32_t link)
{
    const struct graph *links = &view->coordinator->scenario->model.links;
    return view->totals->forged[graph_find(links, graph_neighbours(links, sensor)[link], sensor)];
}

static json_t *list_accusers(const struct cluster_view *view, uint32_t sensor)
{
    const struct model *model = &view->coordinator->scenario->model;
    const uint32_t *neighbours = graph_neighbours(&model->links, sensor);
    json_t *ids = json_array();
    for (uint32_t link = 0; link < graph_degree(&model->links, sensor); link++)
        if (status_is_accused(view, sensor, link))
            json_array_append_new(ids, json_integer(model->sensors[neighbours[link]].id));
    return ids;
}

static json_t *list_state(const struct model *model, const double *state)
{
    json_t *list = json_array();
    for (uint32_t j = 0; j < model->dimension; j++)
        json_array_append_new(list,
                              json_number_or_null(angle_wrap(model_angle(model, j), state[j])));
    return list;
}

static json_t *sensor_status(const struct cluster_view *view, uint32_t sensor)
{
    const struct scenario *scenario = view->coordinator->scenario;
    const struct member *member = &view->coordinator->attendance.members[sensor];
    const struct report *last = &member->last;
    json_t *status = json_pack(
        "{sI ss? ss sI sb sb sI so so so so sI}", "id",
        (json_int_t)scenario->model.sensors[sensor].id, "name", scenario->details[sensor].name,
        "state", presence_names[member->presence], "step", (json_int_t)last->step, "flagged",
        last->flagged, "degraded", last->degraded, "detected", (json_int_t)last->detected, "bound",
        json_number_or_null(status_bound(view, sensor)), "estimate",
        last->step ? list_state(&scenario->model, last->estimates) : json_null(), "links_up",
        list_links(view, sensor, true), "links_down", list_links(view, sensor, false), "rejected",
        (json_int_t)member->health.rejected);
    json_object_update_new(
        status, json_pack("{sb sb sb ss sf}", "convicted", view->totals->fused.convicted[sensor],
                          "frozen", totals_holds(view->totals, TRACK_FROZEN, sensor), "silent",
                          totals_holds(view->totals, TRACK_SILENT, sensor), "standing",
                          standing_names[last->standing], "clock_error_ms",
                          (double)view->coordinator->machine.peers[sensor].clock_error / 1000));
    if (scenario->network.signatures)
        json_object_set_new(status, "bad_signatures_to", list_accusers(view, sensor));
    return status;
}

static const char *plant_state(const struct coordinator *coordinator)
{
    if (!coordinator->has_plant)
        return "none";
    if (coordinator->plant_silent)
        return "silent";
    return coordinator->plant_joined ? "running" : "waiting";
}

char *status_text(const struct cluster_view *view)
{
    const struct coordinator *coordinator = view->coordinator;
    json_t *sensors = json_array();
    for (uint32_t i = 0; i < coordinator->attendance.count; i++)
        json_array_append_new(sensors, sensor_status(view, i));
    json_t *status =
        json_pack("{ss sI so ss sb ss sI sI so}", "state",
                  coordinator->phase == PHASE_GATHERING ? "starting" : "running", "step",
                  (json_int_t)coordinator->closed, "steps",
                  coordinator->steps == STEP_NEVER ? json_null()
                                                   : json_integer((json_int_t)coordinator->steps),
                  "algorithm", filter_of(&coordinator->scenario->model)->name, "certified",
                  coordinator->design->certified, "plant", plant_state(coordinator),
                  "degraded_steps", (json_int_t)coordinator->counters.degraded_steps, "rejected",
                  (json_int_t)coordinator->machine.rejected, "sensors", sensors);
    const struct model *model = &coordinator->scenario->model;
    json_object_update_new(
        status, json_pack("{ss so sb so}", "verdict", verdict_names[view->totals->fused.verdict],
                          "risk", json_number_or_null(model->gaussian ? model->risk : NAN),
                          "paused", status_is_paused(view), "waiting_for", list_awaited(view)));
    char *text = json_dumps(status, JSON_COMPACT);
    json_decref(status);
    return text;
}
