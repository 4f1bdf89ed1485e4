/* How a running agent goes on when the cluster's sensors or links have changed. */
#include "common/protocol/agent_parts.h"

/* Frames that have come early stay, as the neighbour will not send them again. */
static void copy_link(struct link *link, struct link *before)
{
    struct inbox own = link->inbox;
    *link = *before;
    if (own.capacity <= before->inbox.capacity) {
        before->inbox = own;
        return;
    }
    link->inbox = own;
    for (const struct letter *letter = inbox_from(&before->inbox, 0); letter;
         letter = inbox_from(&before->inbox, letter->position + 1))
        inbox_add(&link->inbox, letter, letter->body);
}

/* Takes every field of `old` but those that are sized by the sensors and links. */
static void copy_fields(struct agent *fresh, struct agent *old)
{
    struct agent own = *fresh;
    *fresh = *old;
    fresh->machine = own.machine;
    fresh->config = own.config;
    fresh->uplink.slot = own.uplink.slot;
    fresh->links = own.links;
    fresh->health = own.health;
    fresh->estimator = own.estimator;
    fresh->offer = own.offer;
    /* Each agent frees one of these two. */
    old->reading.values = own.reading.values;
    old->inputs = own.inputs;
    fresh->machine.now = old->machine.now;
    fresh->machine.utc_offset = old->machine.utc_offset;
    fresh->machine.rejected = old->machine.rejected;
}

void agent_inherit(struct agent *fresh, struct agent *old)
{
    assert(old->phase != AGENT_STEPPING && old->estimator.filter->ops->inherit);
    copy_fields(fresh, old);
    if (agent_has_state(fresh)) {
        estimator_reset(&fresh->estimator, fresh->config->initial_estimate);
        estimator_inherit(&fresh->estimator, &old->estimator);
        agent_change(fresh, CHANGE_SET_STATE);
    }
    for (uint32_t link = 0; link < fresh->config->link_count; link++) {
        for (uint32_t before = 0; before < old->config->link_count; before++)
            if (old->config->links[before].id == fresh->config->links[link].id)
                copy_link(&fresh->links[link], &old->links[before]);
        estimator_link_up(&fresh->estimator, link);
    }
    /* Joining again has coordd say where the new neighbours are. */
    if (fresh->machine.peers[fresh->uplink.slot].up)
        fresh->machine.ops->up(&fresh->machine, fresh->uplink.slot);
}
