/* How a running coordinator goes on with another scenario. Sensors are matched by id. */
#include <assert.h>

#include "common/base/memory.h"
#include "common/protocol/coordinator.h"

void coordinator_relabel(struct coordinator *coordinator, const struct scenario *scenario)
{
    assert(scenario->model.sensor_count == coordinator->attendance.count);
    coordinator->scenario = coordinator->attendance.scenario = scenario;
    coordinator->open.scenario = scenario;
}

/* Where a sensor is in one of the two coordinators. */
struct seat {
    struct coordinator *coordinator;
    uint32_t sensor;
};

static void code_report(struct cursor *cursor, struct seat seat, struct report *report)
{
    const struct model *model = &seat.coordinator->scenario->model;
    message_code_report(cursor, report, &seat.coordinator->attendance.members[seat.sensor].health,
                        model, model->sensors[seat.sensor].outputs,
                        graph_degree(&model->links, seat.sensor));
}

/* By way of the wire, whose reports are made to be read under another roster. */
static void copy_report(struct seat to, struct report *copy, struct seat from,
                        struct report *report)
{
    size_t size = from.coordinator->machine.peers[from.sensor].most_bytes;
    uint8_t *bytes = memory_new(size, 1);
    struct cursor writer = cursor_writer(bytes, size);
    code_report(&writer, from, report);
    struct cursor reader = cursor_reader(bytes, cursor_used(&writer));
    code_report(&reader, to, copy);
    copy->step = cursor_done(&reader) ? report->step : 0;
    free(bytes);
}

static void copy_member(struct seat to, struct seat from)
{
    struct coordinator *fresh = to.coordinator, *old = from.coordinator;
    uint32_t open = MIN_OF(fresh->open.capacity, old->open.capacity);
    for (uint64_t step = old->closed + 1; step <= old->closed + open; step++) {
        struct report *report = open_steps_report(&old->open, step, from.sensor);
        if (report->step == step)
            copy_report(to, open_steps_report(&fresh->open, step, to.sensor), from, report);
    }
    struct member *member = &fresh->attendance.members[to.sensor],
                  *before = &old->attendance.members[from.sensor], own = *member;
    *member = *before;
    member->last = own.last;
    member->health = own.health;
    if (before->last.step)
        copy_report(to, &member->last, from, &before->last);
}

void coordinator_inherit(struct coordinator *fresh, struct coordinator *old)
{
    assert(!old->has_plant && old->clock.period > 0);
    struct coordinator own = *fresh;
    *fresh = *old;
    fresh->machine = own.machine;
    fresh->scenario = own.scenario;
    fresh->design = own.design;
    fresh->attendance = own.attendance;
    fresh->open = own.open;
    fresh->plant = own.plant;
    fresh->machine.now = old->machine.now;
    fresh->machine.utc_offset = old->machine.utc_offset;
    fresh->machine.rejected = old->machine.rejected;
    fresh->attendance.awaited = old->attendance.awaited;
    fresh->attendance.step = old->attendance.step;

    for (uint32_t i = 0; i < fresh->attendance.count; i++) {
        long before = scenario_find(old->scenario, fresh->machine.peers[i].party);
        if (before >= 0)
            copy_member((struct seat){fresh, i}, (struct seat){old, (uint32_t)before});
    }
    fresh->stall.usual_senders =
        MIN_OF(fresh->stall.usual_senders, attendance_count_joined(&fresh->attendance));
    coordinator_tell_locations(fresh);
}
