#include "common/protocol/clock_watch.h"

#include "common/base/memory.h"

enum { QUESTION_INTERVAL = 1000000 };

/* Clocks count as agreeing within a tenth of a period. */
static int64_t tolerance(const struct machine *machine)
{
    return (int64_t)(machine->timing.period / 10);
}

static double milliseconds(int64_t duration)
{
    return (double)llabs(duration) / 1000;
}

void clock_watch_tend(struct clock_watch *watch, struct machine *machine)
{
    int64_t jump = machine->utc_offset - watch->utc_offset;
    if (watch->started && llabs(jump) > tolerance(machine)) {
        machine_warn(machine, "clock_stepped", "this host's clock has stepped %s by %.0f ms",
                     jump > 0 ? "forward" : "back", milliseconds(jump));
        watch->next_question = machine->now;
    }
    watch->started = true;
    watch->utc_offset = machine->utc_offset;
    if (!machine_due(machine, watch->next_question))
        return;
    watch->next_question = machine->now + QUESTION_INTERVAL;
    machine_due(machine, watch->next_question);
    for (uint32_t slot = 0; slot < machine->peer_count; slot++) {
        struct peer *peer = &machine->peers[slot];
        if (!peer->up || peer->party == PARTY_OPERATOR || peer->time_asked_at != TIME_NEVER)
            continue;
        peer->time_asked_at = machine->now;
        machine_say(machine, slot, (struct message){.type = MESSAGE_ASK_TIME});
    }
}

/* One peer that disagrees may be the wrong one itself. A majority of several points at this host.
 */
static void count_votes(struct clock_watch *watch, struct machine *machine)
{
    uint32_t voters = 0, ahead = 0, behind = 0;
    for (uint32_t slot = 0; slot < machine->peer_count; slot++) {
        const struct peer *peer = &machine->peers[slot];
        voters += peer->up && peer->party != PARTY_OPERATOR;
        ahead += peer->up && peer->clock_error > 0;
        behind += peer->up && peer->clock_error < 0;
    }
    uint32_t against = MAX_OF(ahead, behind);
    bool outvoted = against >= 2 && 2 * against > voters;
    if (outvoted && !watch->outvoted)
        machine_warn(machine, "own_clock_off",
                     "this host's clock is %s those of %u of its %u peers; check chrony here",
                     ahead > behind ? "behind" : "ahead of", against, voters);
    watch->outvoted = outvoted;
}

void clock_watch_hear(struct clock_watch *watch, struct machine *machine, uint32_t slot,
                      int64_t utc)
{
    struct peer *peer = &machine->peers[slot];
    if (peer->time_asked_at == TIME_NEVER)
        return;
    int64_t least = utc - (machine->now + machine->utc_offset);
    int64_t most = utc - (peer->time_asked_at + machine->utc_offset);
    int64_t proven = MAX_OF(least, 0) + MIN_OF(most, 0), known = peer->clock_error;
    peer->time_asked_at = TIME_NEVER;
    if (llabs(proven) > tolerance(machine)) {
        peer->clock_error = proven;
        if (!known)
            machine_warn(machine, "clock_off", "the clock of %s is at least %.0f ms %s this host's",
                         party_name(peer->party).text, milliseconds(proven),
                         proven > 0 ? "ahead of" : "behind");
    } else if (known && llabs(proven) <= tolerance(machine) / 2 &&
               (known < least || known > most)) {
        /* A slow answer, which leaves room for the known error, does not show that it has gone. */
        peer->clock_error = 0;
        machine_note(machine, "clock_agrees", "the clock of %s agrees with this host's again",
                     party_name(peer->party).text);
    }
    if (!known != !peer->clock_error)
        count_votes(watch, machine);
}
