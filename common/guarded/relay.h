/*
 * The relay: it keeps the newest record of each sensor, and passes on whatever is news. It knows
 * the network, and nothing of what the records mean. A frame is any number of records, end to end.
 */
#pragma once

#include "common/filter/signer.h"
#include "common/guarded/arena.h"
#include "common/guarded/record.h"

/* What a link's signatures have cost in this step. Limits on these keep a rogue from wasting time.
 */
struct link_checks {
    uint32_t failed, stale;
};

/* One record for each sensor. */
struct shelf {
    uint8_t *bytes;
    uint32_t *link; /* Per sensor: where its record came from. */
};

struct relay {
    const struct record_format *formats; /* By ascending id. */
    uint32_t sensors, own, links;
    struct record_signer signer; /* All zeros if records are not signed. */
    uint32_t *slot;              /* Per sensor, and one more: where it starts on a shelf. */

    uint64_t step;
    struct shelf held;      /* None is from after `step`. */
    struct shelf early;     /* From the next step, sent by a neighbour that is ahead. */
    struct shelf published; /* What was held at the start of the round. */
    bool has_early;
    uint32_t *news,
        news_count; /* The sensors whose records have changed since they were published. */
    bool *is_news;
    uint32_t *outgoing, outgoing_count; /* Those that this round's frames carry. */
    bool *is_new_link;                  /* Per link: its next frame carries every record. */
    struct link_checks *checks;         /* Per link. */
    bool *forged; /* Per link: it has brought a bad signature. The relay's owner clears it. */
    /* After relay_flood(), the others' records are here, and the shelves are out of date. */
    const uint8_t *flood;
};

/* Set the first five fields, and then call this as arena.h says. */
void relay_lay_out(struct relay *relay, struct arena *arena);
void relay_reset(struct relay *relay);
/* Moves on to a step. `numbers` is this sensor's record, or NULL if it makes none. */
void relay_begin(struct relay *relay, uint64_t step, const double *numbers);
void relay_publish(struct relay *relay);
void relay_write(struct relay *relay, uint32_t link, struct cursor *cursor);
/*
 * Skips records that are old, from the future, of an unknown sensor or definition, or not rightly
 * signed. It fails the cursor only if the frame does not divide into records.
 */
void relay_read(struct relay *relay, uint32_t link, struct cursor *cursor);
/* The same as writing and reading, for two relays of one model. */
void relay_hear(struct relay *relay, uint32_t link, struct relay *from, uint32_t back_link);
/*
 * The same as enough rounds for every record to reach all the relays of a model, at one step. They
 * share one copy in `flood`, which has the size of a shelf and must last as long as they do.
 */
void relay_flood(struct relay *const *relays, uint32_t count, uint8_t *flood);
/* The sensor that a whole record is from, or −1 if it is none that the relay knows. */
long relay_author(const struct relay *relay, const uint8_t *record);
/* Takes over the records of a relay that had another list of sensors. */
void relay_inherit(struct relay *relay, const struct relay *old);
/* For relays whose rounds are over. It may be false of two that were not flooded together. */
bool relay_holds_same(const struct relay *a, const struct relay *b);

static inline const uint8_t *relay_record(const struct relay *relay, uint32_t sensor)
{
    if (relay->flood && sensor != relay->own)
        return relay->flood + relay->slot[sensor];
    return relay->held.bytes + relay->slot[sensor];
}
