#include "common/protocol/attendance.h"

#include <assert.h>

#include "common/base/buffer.h"
#include "common/base/memory.h"
#include "common/fault/fault.h"

enum { MOST_NAMED = 10 };

void attendance_init(struct attendance *attendance, const struct scenario *scenario)
{
    const struct model *model = &scenario->model;
    *attendance = (struct attendance){
        .scenario = scenario,
        .members = memory_new(model->sensor_count, sizeof(struct member)),
        .count = model->sensor_count,
    };
    for (uint32_t i = 0; i < attendance->count; i++) {
        struct member *member = &attendance->members[i];
        uint32_t links = graph_degree(&model->links, i);
        error_require(report_init(&member->last, model, model->sensors[i].outputs, links)
                          ? MODEL_OK
                          : MODEL_NO_MEMORY,
                      NULL);
        health_init(&member->health, links);
        for (uint32_t link = 0; link < links; link++)
            member->health.link_ids[link] =
                model->sensors[graph_neighbours(&model->links, i)[link]].id;
    }
}

void attendance_free(struct attendance *attendance)
{
    for (uint32_t i = 0; i < attendance->count; i++) {
        report_free(&attendance->members[i].last);
        health_free(&attendance->members[i].health);
    }
    free(attendance->members);
}

bool attendance_has_joined(const struct attendance *attendance, uint32_t sensor)
{
    assert(sensor < attendance->count);
    enum presence presence = attendance->members[sensor].presence;
    return presence == PRESENCE_JOINING || presence == PRESENCE_RUNNING;
}

uint32_t attendance_count_joined(const struct attendance *attendance)
{
    uint32_t joined = 0;
    for (uint32_t i = 0; i < attendance->count; i++)
        joined += attendance_has_joined(attendance, i);
    return joined;
}

void attendance_join(struct attendance *attendance, uint32_t sensor)
{
    if (!attendance_has_joined(attendance, sensor))
        attendance->members[sensor].presence = PRESENCE_JOINING;
}

void attendance_ready(struct attendance *attendance, uint32_t sensor, uint64_t next_step)
{
    assert(attendance_has_joined(attendance, sensor));
    attendance->members[sensor].presence = PRESENCE_RUNNING;
    attendance->members[sensor].next_step = next_step;
    attendance->settled = MIN_OF(attendance->settled, sensor);
}

void attendance_leave(struct attendance *attendance, uint32_t sensor)
{
    if (!attendance_has_joined(attendance, sensor))
        return;
    struct member *member = &attendance->members[sensor];
    member->presence = PRESENCE_LOST;
    member->was_lost = true;
    member->must_confirm = false;
    attendance->settled = MIN_OF(attendance->settled, sensor);
}

void attendance_await(struct attendance *attendance, enum awaited awaited, uint64_t step)
{
    assert(step > 0);
    attendance->awaited = awaited;
    attendance->step = step;
    attendance->settled = 0;
}

bool attendance_is_missing(const struct attendance *attendance, uint32_t sensor)
{
    assert(sensor < attendance->count);
    const struct member *member = &attendance->members[sensor];
    bool running = member->presence == PRESENCE_RUNNING;
    uint64_t step = attendance->step;
    switch (attendance->awaited) {
    case AWAIT_READY:
        return !running;
    case AWAIT_REPORTS:
        return running && member->next_step <= step;
    case AWAIT_CONFIRMATIONS:
        return member->must_confirm;
    case AWAIT_RETURNS:
        break;
    }
    return !running && fault_process_state(attendance->scenario, sensor, step) == PROCESS_RUNNING &&
           fault_process_state(attendance->scenario, sensor, step - 1) != PROCESS_RUNNING;
}

uint32_t attendance_first_missing(struct attendance *attendance)
{
    while (attendance->settled < attendance->count &&
           !attendance_is_missing(attendance, attendance->settled))
        attendance->settled++;
    return attendance->settled;
}

void attendance_name_missing(const struct attendance *attendance, bool plant_is_missing,
                             struct error *names)
{
    /* A sensor is ready only once its neighbours are there, so an absent one is the real cause. */
    bool starting = attendance->awaited == AWAIT_READY;
    bool only_absent = starting && attendance_count_joined(attendance) < attendance->count;
    struct buffer text = {0};
    uint32_t count = 0;
    if (plant_is_missing)
        buffer_printf(&text, ", plantd");
    for (uint32_t i = 0; i < attendance->count; i++) {
        if (!attendance_is_missing(attendance, i) ||
            (only_absent && attendance_has_joined(attendance, i)))
            continue;
        if (++count <= MOST_NAMED)
            buffer_printf(&text, ", sensor-%u", attendance->scenario->model.sensors[i].id);
    }
    if (count > MOST_NAMED)
        buffer_printf(&text, " and %u more", count - MOST_NAMED);
    if (count && starting && !only_absent)
        buffer_printf(&text, ", which cannot reach all their neighbours");
    error_format(names, "%s", text.length ? text.text + 2 : "nobody");
    buffer_free(&text);
}
