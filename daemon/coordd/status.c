#include "daemon/coordd/status.h"

#include <math.h>

#include "common/base/json.h"

static const char *const presence_names[] = {
    [PRESENCE_WAITING] = "waiting",
    [PRESENCE_JOINING] = "joining",
    [PRESENCE_RUNNING] = "running",
    [PRESENCE_LOST] = "lost",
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

static json_t *sensor_status(const struct cluster_view *view, uint32_t sensor)
{
    const struct scenario *scenario = view->coordinator->scenario;
    const struct member *member = &view->coordinator->attendance.members[sensor];
    const struct report *last = &member->last;
    return json_pack(
        "{sI ss? ss sI sb sb sI so so so so sI}", "id",
        (json_int_t)scenario->model.sensors[sensor].id, "name", scenario->details[sensor].name,
        "state", presence_names[member->presence], "step", (json_int_t)last->step, "flagged",
        last->flagged, "degraded", last->degraded, "detected", (json_int_t)last->detected, "bound",
        json_number_or_null(status_bound(view, sensor)), "estimate",
        last->step ? json_numbers(last->estimates, scenario->model.dimension) : json_null(),
        "links_up", list_links(view, sensor, true), "links_down", list_links(view, sensor, false),
        "rejected", (json_int_t)member->health.rejected);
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
    char *text = json_dumps(status, JSON_COMPACT);
    json_decref(status);
    return text;
}
