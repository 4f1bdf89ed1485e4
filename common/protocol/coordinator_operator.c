/* What an operator can ask of coordd: the cluster's status, and a sensor's readmission. */
#include <math.h>

#include "common/base/json.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/protocol/coordinator_parts.h"

const char *coordinator_sensor_state(const struct coordinator *coordinator, uint32_t sensor)
{
    const struct member *member = &coordinator->members[sensor];
    return member->active     ? "running"
           : member->joined   ? "joining"
           : member->was_lost ? "lost"
                              : "waiting";
}

double coordinator_sensor_bound(const struct coordinator *coordinator, uint32_t sensor)
{
    const struct member *member = &coordinator->members[sensor];
    return member->active && member->last.step && !coordinator->assumptions_broken
               ? member->last.bound
               : NAN;
}

static json_t *sensor_status(const struct coordinator *coordinator, uint32_t index)
{
    const struct scenario *scenario = coordinator->scenario;
    const struct member *member = &coordinator->members[index];
    const struct report *last = &member->last;
    json_t *up = json_array(), *down = json_array();
    for (uint32_t k = 0; k < graph_degree(&scenario->model.links, index); k++) {
        bool is_up = member->joined && member->health.link_up[k];
        json_array_append_new(
            is_up ? up : down,
            json_integer(
                scenario->model.sensors[graph_neighbours(&scenario->model.links, index)[k]].id));
    }
    return json_pack(
        "{sI ss? ss sI sb sb sI so so so so sI}", "id",
        (json_int_t)scenario->model.sensors[index].id, "name", scenario->details[index].name,
        "state", coordinator_sensor_state(coordinator, index), "step", (json_int_t)last->step,
        "flagged", last->flagged, "degraded", last->degraded, "detected",
        (json_int_t)last->detected, "bound",
        json_number_or_null(coordinator_sensor_bound(coordinator, index)), "estimate",
        last->step ? json_numbers(last->estimates, scenario->model.dimension) : json_null(),
        "links_up", up, "links_down", down, "rejected", (json_int_t)member->health.rejected);
}

static char *status_text(const struct coordinator *coordinator)
{
    json_t *sensors = json_array();
    for (uint32_t i = 0; i < coordinator->plant; i++)
        json_array_append_new(sensors, sensor_status(coordinator, i));
    const char *plant = !coordinator->has_plant     ? "none"
                        : coordinator->plant_silent ? "silent"
                        : coordinator->plant_joined ? "running"
                                                    : "waiting";
    json_t *status =
        json_pack("{ss sI so ss sb ss sI sI so}", "state",
                  coordinator->phase == PHASE_GATHERING ? "starting" : "running", "step",
                  (json_int_t)coordinator->closed, "steps",
                  coordinator->steps == STEP_NEVER ? json_null()
                                                   : json_integer((json_int_t)coordinator->steps),
                  "algorithm", algorithm_names[coordinator->scenario->model.algorithm], "certified",
                  coordinator->design->certified, "plant", plant, "degraded_steps",
                  (json_int_t)coordinator->degraded_steps, "rejected",
                  (json_int_t)coordinator->machine.rejected, "sensors", sensors);
    char *text = json_dumps(status, JSON_COMPACT);
    json_decref(status);
    return text;
}

static bool readmit(struct coordinator *coordinator, uint32_t id, struct error *reply)
{
    long sensor = scenario_find(coordinator->scenario, id);
    if (sensor < 0)
        return error_set(reply, "there is no sensor %u", id);
    if (coordinator->scenario->model.algorithm != ALGORITHM_DETECTION)
        return error_set(reply, "only the detection filter shuts sensors out");
    if (!coordinator->members[sensor].active)
        return error_set(reply, "sensor %u is not running; start it first", id);
    if (!coordinator->members[sensor].last.flagged)
        return error_set(reply, "sensor %u is not detected", id);
    machine_say(&coordinator->machine, (uint32_t)sensor,
                (struct message){.type = MESSAGE_READMIT, .id = id});
    error_format(reply, "sensor %u is readmitted after step %lu", id,
                 (unsigned long)coordinator->closed);
    log_note("%s", reply->text);
    return true;
}

static void send_reply(struct machine *machine, uint32_t slot, bool ok, char *text)
{
    struct cursor cursor =
        machine_compose(machine, (struct message){.type = MESSAGE_REPLY, .ok = ok});
    cursor_bytes(&cursor, text, MIN_OF(strlen(text), cursor_left(&cursor)));
    machine_send(machine, slot, &cursor);
}

bool coordinator_serve_operator(struct coordinator *coordinator, uint32_t slot,
                                const struct message *head)
{
    if (head->type == MESSAGE_STATUS) {
        char *text = status_text(coordinator);
        send_reply(&coordinator->machine, slot, text, text ? text : "out of memory");
        free(text);
    } else if (head->type == MESSAGE_READMIT) {
        struct error reply;
        bool ok = readmit(coordinator, head->id, &reply);
        send_reply(&coordinator->machine, slot, ok, reply.text);
    }
    return head->type == MESSAGE_STATUS || head->type == MESSAGE_READMIT;
}
