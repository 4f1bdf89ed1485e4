#include "common/guarded/relay.h"

#define NO_LINK UINT32_MAX

static void lay_out_shelf(struct shelf *shelf, size_t bytes, size_t sensors, struct arena *arena)
{
    ARENA_TAKE(arena, shelf->bytes, bytes);
    ARENA_TAKE(arena, shelf->link, sensors);
}

void relay_lay_out(struct relay *relay, struct arena *arena)
{
    size_t sensors = relay->sensors, bytes = 0;
    ARENA_TAKE(arena, relay->slot, sensors + 1);
    for (size_t i = 0; i < sensors; i++) {
        bytes += record_size(&relay->formats[i]) + relay->signer.size;
        if (relay->slot)
            relay->slot[i + 1] = (uint32_t)bytes;
    }
    lay_out_shelf(&relay->held, bytes, sensors, arena);
    lay_out_shelf(&relay->published, bytes, sensors, arena);
    ARENA_TAKE(arena, relay->news, sensors);
    ARENA_TAKE(arena, relay->is_news, sensors);
    ARENA_TAKE(arena, relay->outgoing, sensors);
    ARENA_TAKE(arena, relay->is_new_link, relay->links);
    ARENA_TAKE(arena, relay->checks, relay->links);
    ARENA_TAKE(arena, relay->forged, relay->links);
    lay_out_shelf(&relay->early, bytes, sensors, arena);
}

static size_t slot_size(const struct relay *relay, uint32_t sensor)
{
    return relay->slot[sensor + 1] - relay->slot[sensor];
}

void relay_reset(struct relay *relay)
{
    size_t bytes = relay->slot[relay->sensors];
    memset(relay->held.bytes, 0, bytes);
    memset(relay->published.bytes, 0, bytes);
    if (relay->has_early)
        memset(relay->early.bytes, 0, bytes);
    memset(relay->is_news, 0, relay->sensors);
    memset(relay->is_new_link, 0, relay->links);
    memset(relay->forged, 0, relay->links);
    relay->has_early = false;
    relay->flood = NULL;
    relay->step = relay->news_count = relay->outgoing_count = 0;
}

static void put(const struct relay *relay, struct shelf *shelf, uint32_t sensor,
                const uint8_t *record, uint32_t link)
{
    memcpy(shelf->bytes + relay->slot[sensor], record, slot_size(relay, sensor));
    shelf->link[sensor] = link;
}

static void announce(struct relay *relay, uint32_t sensor)
{
    if (!relay->is_news[sensor])
        relay->news[relay->news_count++] = sensor;
    relay->is_news[sensor] = true;
}

void relay_begin(struct relay *relay, uint64_t step, const double *numbers)
{
    relay->step = step;
    if (relay->signer.verify)
        memset(relay->checks, 0, relay->links * sizeof *relay->checks);
    for (uint32_t i = 0; relay->has_early && i < relay->sensors; i++) {
        uint8_t *record = relay->early.bytes + relay->slot[i];
        if (!record_step(record))
            continue;
        put(relay, &relay->held, i, record, relay->early.link[i]);
        announce(relay, i);
        memset(record, 0, RECORD_HEAD);
    }
    relay->has_early = false;
    if (!numbers)
        return;
    const struct record_format *format = &relay->formats[relay->own];
    uint8_t *record = relay->held.bytes + relay->slot[relay->own];
    size_t size = record_size(format);
    record_write(record, format, step, numbers, relay->signer.size);
    if (relay->signer.sign)
        relay->signer.sign(relay->signer.context, record, size, record + size);
    relay->held.link[relay->own] = NO_LINK;
    announce(relay, relay->own);
}

/* Copies the records that it has only pointed to since the last flood. */
static void leave_flood(struct relay *relay)
{
    if (!relay->flood)
        return;
    for (uint32_t i = 0; i < relay->sensors; i++)
        if (i != relay->own)
            put(relay, &relay->held, i, relay_record(relay, i), NO_LINK);
    memcpy(relay->published.bytes, relay->held.bytes, relay->slot[relay->sensors]);
    relay->flood = NULL;
}

void relay_publish(struct relay *relay)
{
    leave_flood(relay);
    for (uint32_t k = 0; k < relay->news_count; k++) {
        uint32_t sensor = relay->outgoing[k] = relay->news[k];
        put(relay, &relay->published, sensor, relay_record(relay, sensor),
            relay->held.link[sensor]);
        relay->is_news[sensor] = false;
    }
    relay->outgoing_count = relay->news_count;
    relay->news_count = 0;
}

/*
 * A sensor's record of this step or the next can pass only once. But a rogue has any number of
 * forged records, and of old ones of its own, so those are checked only up to a limit.
 */
static bool is_rightly_signed(struct relay *relay, uint32_t link, uint32_t sensor,
                              const uint8_t *record)
{
    enum { MOST_FAILED = 4, MOST_STALE_PER_SENSOR = 2 };
    struct link_checks *checks = &relay->checks[link];
    bool stale = record_step(record) < relay->step;
    if (checks->failed >= MOST_FAILED ||
        (stale && checks->stale >= MOST_STALE_PER_SENSOR * relay->sensors))
        return false;
    size_t size = record_size(&relay->formats[sensor]);
    enum signature_verdict verdict =
        relay->signer.verify(relay->signer.context, sensor, record, size, record + size);
    checks->stale += stale;
    checks->failed += verdict == SIGNATURE_BAD;
    relay->forged[link] |= verdict == SIGNATURE_BAD;
    return verdict == SIGNATURE_GOOD;
}

/* The record is of the right sensor and size. */
static inline void offer(struct relay *relay, uint32_t link, uint32_t sensor, const uint8_t *record)
{
    uint64_t step = record_step(record);
    bool early = step > relay->step;
    struct shelf *shelf = early ? &relay->early : &relay->held;
    if (step <= record_step(shelf->bytes + relay->slot[sensor]) || step > relay->step + 1 ||
        sensor == relay->own)
        return;
    if (relay->signer.verify && !is_rightly_signed(relay, link, sensor, record))
        return;
    put(relay, shelf, sensor, record, link);
    if (early)
        relay->has_early = true;
    else
        announce(relay, sensor);
}

void relay_write(struct relay *relay, uint32_t link, struct cursor *cursor)
{
    bool all = relay->is_new_link[link];
    relay->is_new_link[link] = false;
    for (uint32_t k = 0; k < (all ? relay->sensors : relay->outgoing_count); k++) {
        uint32_t sensor = all ? k : relay->outgoing[k];
        uint8_t *record = relay->published.bytes + relay->slot[sensor];
        if (all ? record_step(record) != 0 : relay->published.link[sensor] != link)
            cursor_bytes(cursor, record, slot_size(relay, sensor));
    }
}

void relay_hear(struct relay *relay, uint32_t link, struct relay *from, uint32_t back_link)
{
    bool all = from->is_new_link[back_link];
    from->is_new_link[back_link] = false;
    for (uint32_t k = 0; k < (all ? from->sensors : from->outgoing_count); k++) {
        uint32_t sensor = all ? k : from->outgoing[k];
        if (all || from->published.link[sensor] != back_link)
            offer(relay, link, sensor, from->published.bytes + relay->slot[sensor]);
    }
}

void relay_flood(struct relay *const *relays, uint32_t count, uint8_t *flood)
{
    for (uint32_t i = 0; i < count; i++) {
        struct relay *relay = relays[i];
        memcpy(flood + relay->slot[relay->own], relay_record(relay, relay->own),
               slot_size(relay, relay->own));
        while (relay->news_count)
            relay->is_news[relay->news[--relay->news_count]] = false;
        memset(relay->is_new_link, 0, relay->links);
        relay->flood = flood;
    }
}

/* The first sensor whose id is at least this one, or else the last. */
static uint32_t search(const struct relay *relay, uint32_t id)
{
    uint32_t low = 0, high = relay->sensors - 1;
    while (low < high) {
        uint32_t middle = (low + high) / 2;
        if (relay->formats[middle].id < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The sensor that a record of this size is from, or −1 if it is none that we know. */
static inline __attribute__((always_inline)) long identify(const struct relay *relay,
                                                           const uint8_t *record, size_t size)
{
    /* Most clusters number their sensors without gaps. */
    uint32_t id = record_u32(record), sensor = id - relay->formats[0].id;
    if (sensor >= relay->sensors || relay->formats[sensor].id != id)
        sensor = search(relay, id);
    if (relay->formats[sensor].id != id || size != slot_size(relay, sensor) ||
        record_u32(record + RECORD_DEFINITION_AT) != relay->formats[sensor].definition)
        return -1;
    return sensor;
}

void relay_read(struct relay *relay, uint32_t link, struct cursor *cursor)
{
    leave_flood(relay);
    /* Nothing is taken from a frame until all of it is seen to be in order. */
    const uint8_t *at = cursor->at, *end = cursor->end;
    while (end - at >= RECORD_HEAD && record_length(at) >= RECORD_HEAD &&
           record_length(at) <= (size_t)(end - at))
        at += record_length(at);
    cursor_require(cursor, at == end);
    if (cursor->failed)
        return;
    for (at = cursor->at; at < end;) {
        size_t size = record_length(at);
        long sensor = identify(relay, at, size);
        if (sensor >= 0)
            offer(relay, link, (uint32_t)sensor, at);
        at += size;
    }
    cursor->at = cursor->end;
}

long relay_author(const struct relay *relay, const uint8_t *record)
{
    return identify(relay, record, record_length(record));
}

void relay_inherit(struct relay *relay, const struct relay *old)
{
    relay->step = old->step;
    for (uint32_t i = 0; i < old->sensors; i++) {
        const uint8_t *record = relay_record(old, i);
        long sensor = identify(relay, record, slot_size(old, i));
        if (sensor >= 0 && record_step(record)) {
            put(relay, &relay->held, (uint32_t)sensor, record, NO_LINK);
            announce(relay, (uint32_t)sensor);
        }
    }
}

bool relay_holds_same(const struct relay *a, const struct relay *b)
{
    if (a->step != b->step || a->flood != b->flood)
        return false;
    return a->flood || memcmp(a->held.bytes, b->held.bytes, a->slot[a->sensors]) == 0;
}
