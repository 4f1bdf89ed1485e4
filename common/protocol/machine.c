#include "common/protocol/machine.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>

#include "common/base/memory.h"

struct timing timing_of(const struct network *network)
{
    return (struct timing){1000 * network->period_ms, (int64_t)(1000 * network->timeout_ms),
                           (int64_t)(1000 * network->start_timeout_ms),
                           network->clock == CLOCK_OF_SYSTEM, network->signatures};
}

void machine_init(struct machine *machine, const struct machine_ops *ops, struct timing timing,
                  uint32_t peer_count, size_t outbox_bytes)
{
    *machine = (struct machine){
        .ops = ops,
        .timing = timing,
        .peers = memory_new(peer_count, sizeof(struct peer)),
        .peer_count = peer_count,
        .outbox = memory_resize(NULL, outbox_bytes, 1),
        .outbox_bytes = outbox_bytes,
    };
}

void machine_free(struct machine *machine)
{
    free(machine->peers);
    free(machine->outbox);
}

static void heard_from(struct peer *peer)
{
    peer->owed_since = peer->pinged_at = TIME_NEVER;
}

void machine_up(struct machine *machine, uint32_t slot, const struct address *address, int64_t now)
{
    machine_down(machine, slot, now);
    machine->peers[slot].up = true;
    machine->peers[slot].address = *address;
    machine->peers[slot].time_asked_at = TIME_NEVER;
    heard_from(&machine->peers[slot]);
    if (!machine->finished)
        machine->ops->up(machine, slot);
}

void machine_down(struct machine *machine, uint32_t slot, int64_t now)
{
    machine->now = now;
    if (!machine->peers[slot].up)
        return;
    machine->peers[slot].up = false;
    if (!machine->finished)
        machine->ops->down(machine, slot);
}

static void drop(struct machine *machine, uint32_t slot)
{
    machine->port.drop(machine->port.context, slot);
    machine_down(machine, slot, machine->now);
}

/* The messages that every machine treats alike. False for any other. */
static bool take_common(struct machine *machine, uint32_t slot, const struct message *head)
{
    if (head->type == MESSAGE_PING)
        machine_say(machine, slot, (struct message){.type = MESSAGE_PONG});
    if (head->type == MESSAGE_ASK_TIME)
        machine_say(machine, slot,
                    (struct message){.type = MESSAGE_TIME,
                                     .utc = MAX_OF(machine->now + machine->utc_offset, 0)});
    return head->type == MESSAGE_PING || head->type == MESSAGE_PONG ||
           head->type == MESSAGE_ASK_TIME;
}

/*
 * In real time a sensor may send four times as much as an honest one needs to, and may save that up
 * for a while, since messages pile up during a stall. A new connection brings no new allowance.
 */
static bool sends_too_much(const struct machine *machine, struct peer *peer)
{
    enum { OTHER_MESSAGES = 8, MARGIN = 4, LEAST_PER_SECOND = 100 };
    const struct timing *timing = &machine->timing;
    if (!timing->wary || timing->period == 0 || peer->party >= PARTY_COORDINATOR)
        return false;
    int64_t per_step = MARGIN * ((int64_t)machine->burst + OTHER_MESSAGES);
    int64_t cost = MIN_OF((int64_t)timing->period / per_step, 1000000 / LEAST_PER_SECOND);
    if (peer->paid_until > machine->now + MAX_OF(timing->timeout, 2 * per_step * cost))
        return true;
    peer->paid_until = MAX_OF(peer->paid_until, machine->now) + cost;
    return false;
}

void machine_receive(struct machine *machine, uint32_t slot, const uint8_t *message, size_t length,
                     int64_t now)
{
    if (!machine->peers[slot].up || machine->finished)
        return;
    machine->now = now;
    if (sends_too_much(machine, &machine->peers[slot])) {
        machine->rejected++;
        machine_warn(machine, "too_many_messages",
                     "%s sends far more messages than an honest daemon does; dropping it",
                     party_name(machine->peers[slot].party).text);
        drop(machine, slot);
        return;
    }
    heard_from(&machine->peers[slot]);
    struct cursor cursor = cursor_reader(message, length);
    struct message head = {0};
    message_code(&cursor, &head);

    if (!cursor.failed &&
        (take_common(machine, slot, &head) ||
         machine->ops->message(machine, slot, &head, &cursor)) &&
        cursor_done(&cursor))
        return;
    machine->rejected++;
    machine_warn(machine, "malformed", "%s sent a malformed message of type %u",
                 party_name(machine->peers[slot].party).text, head.type);
    drop(machine, slot);
}

int64_t machine_tick(struct machine *machine, int64_t now)
{
    machine->now = now;
    machine->next_tick = TIME_NEVER;
    machine->needed = NULL;
    machine->quiet = 0;
    if (!machine->finished)
        machine->ops->tick(machine);
    return machine->next_tick;
}

struct cursor machine_compose(struct machine *machine, struct message head)
{
    struct cursor cursor = cursor_writer(machine->outbox, machine->outbox_bytes);
    message_code(&cursor, &head);
    return cursor;
}

void machine_send(struct machine *machine, uint32_t slot, const struct cursor *composed)
{
    assert(!composed->failed);
    if (machine->peers[slot].up)
        machine->port.send(machine->port.context, slot, composed->start, cursor_used(composed));
}

void machine_say(struct machine *machine, uint32_t slot, struct message head)
{
    struct cursor cursor = machine_compose(machine, head);
    machine_send(machine, slot, &cursor);
}

bool machine_due(struct machine *machine, int64_t deadline)
{
    if (deadline > machine->now)
        machine->next_tick = MIN_OF(machine->next_tick, deadline);
    return deadline <= machine->now;
}

bool machine_await(struct machine *machine, uint32_t slot, int64_t timeout)
{
    struct peer *peer = &machine->peers[slot];
    if (!peer->up)
        return false;
    peer->owed_since = MIN_OF(peer->owed_since, machine->now);
    if (peer->pinged_at == TIME_NEVER) {
        /* Even a patient wait pings early: only sending shows that the other end has been reset. */
        if (!machine_due(machine, peer->owed_since + MIN_OF(timeout / 4, machine->timing.timeout)))
            return true;
        peer->pinged_at = machine->now;
        machine_say(machine, slot, (struct message){.type = MESSAGE_PING});
    }
    /* Counting from the ping, a process that was itself frozen blames nobody when it wakes. */
    if (!machine_due(machine, peer->pinged_at + timeout * 3 / 4))
        return true;
    machine_warn(machine, "silent", "%s has not answered for %.0f ms", party_name(peer->party).text,
                 (double)(machine->now - peer->owed_since) / 1000);
    drop(machine, slot);
    return false;
}

void machine_finish(struct machine *machine, enum exit_status status)
{
    machine->finished = true;
    machine->status = status;
}

void machine_emit(const struct machine *machine, enum event_level level, const char *kind,
                  const char *format, ...)
{
    if (!machine->listener.hear)
        return;
    char text[sizeof machine->error.text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    machine->listener.hear(machine->listener.context, &(struct event){level, kind, text});
}
