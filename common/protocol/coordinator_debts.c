/* Who coordd is waiting for. */
#include "common/fault/fault.h"
#include "common/protocol/coordinator_parts.h"

enum { MOST_NAMED = 10 };

bool coordinator_sensor_owes(const struct coordinator *coordinator, uint32_t sensor)
{
    const struct member *member = &coordinator->members[sensor];
    uint64_t step = coordinator->closed + 1;
    switch (coordinator->phase) {
    case PHASE_GATHERING:
        return !member->active;
    case PHASE_RUNNING:
        return member->active && member->next_step <= step;
    case PHASE_RESTARTING_PROOF:
        return member->owes_receipt;
    case PHASE_FAULTING:
        break;
    }
    return !member->active &&
           fault_process_state(coordinator->scenario, sensor, step) == PROCESS_RUNNING &&
           fault_process_state(coordinator->scenario, sensor, step - 1) != PROCESS_RUNNING;
}

bool coordinator_sensors_are_done(struct coordinator *coordinator)
{
    while (coordinator->cursor < coordinator->plant &&
           !coordinator_sensor_owes(coordinator, coordinator->cursor))
        coordinator->cursor++;
    return coordinator->cursor == coordinator->plant;
}

bool coordinator_plant_owes(const struct coordinator *coordinator)
{
    if (coordinator->phase == PHASE_GATHERING)
        return coordinator->has_plant && !coordinator->plant_joined;
    return coordinator->phase == PHASE_RUNNING && coordinator->plant_joined &&
           coordinator_open_step(coordinator)->truth.step != coordinator->closed + 1;
}

/* Before the start, it names an absent sensor rather than the neighbours that wait for it. */
void coordinator_name_missing(const struct coordinator *coordinator, struct error *names)
{
    bool gathering = coordinator->phase == PHASE_GATHERING, some_absent = false;
    for (uint32_t i = 0; gathering && i < coordinator->plant; i++)
        some_absent |= !coordinator->members[i].joined;
    struct buffer text = {0};
    uint32_t count = 0;
    if (coordinator_plant_owes(coordinator))
        buffer_printf(&text, ", plantd");
    for (uint32_t i = 0; i < coordinator->plant; i++)
        if ((some_absent ? !coordinator->members[i].joined
                         : coordinator_sensor_owes(coordinator, i)) &&
            ++count <= MOST_NAMED)
            buffer_printf(&text, ", sensor-%u", coordinator->machine.peers[i].party);
    if (count > MOST_NAMED)
        buffer_printf(&text, " and %u more", count - MOST_NAMED);
    if (count && gathering && !some_absent)
        buffer_printf(&text, ", which cannot reach all their neighbours");
    error_format(names, "%s", text.length ? text.text + 2 : "nobody");
    buffer_free(&text);
}

/* Looking at everybody only now and then keeps the cost of a step linear in the cluster's size. */
void coordinator_watch_debtors(struct coordinator *coordinator)
{
    struct machine *machine = &coordinator->machine;
    if (!machine_due(machine, coordinator->next_scan))
        return;
    for (uint32_t slot = 0; slot <= coordinator->plant; slot++)
        if (slot == coordinator->plant ? coordinator_plant_owes(coordinator)
                                       : coordinator_sensor_owes(coordinator, slot))
            machine_await(machine, slot, machine->timing.timeout);
    coordinator->next_scan = machine->now + machine->timing.timeout / 8;
    machine_due(machine, coordinator->next_scan);
}
