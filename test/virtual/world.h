/*
 * The real protocol machines on a virtual network and clock. One event fires at a time, all
 * chance comes from the seed, and the invariants are checked after each event.
 */
#pragma once

#include "common/core/random.h"
#include "common/protocol/agent.h"
#include "common/protocol/coordinator.h"
#include "common/protocol/emitter.h"
#include "common/simulation/feed.h"
#include "common/simulation/simulation.h"

enum {
    MOST_SENSORS = 8,
    MOST_HOSTS = MOST_SENSORS + 2,
    MOST_MISHAPS = 6,
    STEPS = 120,
    LATE_ATTACK = 105,
    SPARE_STEPS = 64, /* Past the end, for a host whose clock is ahead. */
    PERIOD_MS = 50,
};

/* UTC at the world's time 0, in microseconds: a day in 2027. */
#define WORLD_EPOCH INT64_C(1800000000000000)

/* What the world does to the cluster, as opposed to the faults that the scenario declares. */
enum mishap_kind {
    MISHAP_CRASH,
    MISHAP_POWER_CUT, /* A crash that closes no connection. */
    MISHAP_FREEZE,
    MISHAP_PARTITION,
    MISHAP_ONE_WAY,
    MISHAP_RESET, /* Of one host's connections. */
    MISHAP_BAD_DATAGRAMS,
    MISHAP_READMIT,
    MISHAP_CLOCK, /* A host's UTC clock steps away, and back. Only on the system clock. */
    MISHAP_KINDS,
};

struct mishap {
    enum mishap_kind kind;
    uint32_t host, side; /* `side` has a bit for each host on one side of a cut. */
    uint64_t from_step, to_step;
    int64_t clock_error;
    int64_t duration, ends_at; /* It ends at `to_step` or after `duration`, whichever is first. */
    enum { MISHAP_AHEAD, MISHAP_ACTIVE, MISHAP_OVER } state;
};

enum packet_kind {
    PACKET_HELLO,
    PACKET_ANSWER,
    PACKET_PROOF,
    PACKET_DATA,
    PACKET_CLOSE,
    PACKET_DATAGRAM
};

struct packet {
    struct packet *next;
    enum packet_kind kind;
    int64_t due;
    uint64_t connection;
    size_t length;
    uint8_t bytes[];
};

/* One host's end of its connection to another, and what is on its way to it from there. */
struct end {
    uint64_t open, opening;
    bool dials, located;
    int64_t redial_at;
    struct packet *first, *last;
};

struct host {
    struct world *world;
    uint32_t index;
    struct machine *machine; /* NULL while it is down. */
    int down, frozen;        /* How many mishaps and faults say so. */
    bool done;
    int64_t next_tick, clock_offset;
    double clock_rate;
    int64_t utc_error;
    bool utc_was_wrong;
    uint64_t last_report, last_reading;
    uint32_t advice_count; /* How often it has advised a longer period. */
    struct end ends[MOST_HOSTS];
    struct packet *datagrams;
    struct sensor_config config;
};

struct world {
    /* A test may set these two. `adjust` changes the scenario that a seed has drawn. */
    bool verbose;
    void (*adjust)(struct world *world, json_t *document);

    uint64_t seed;
    struct random random;
    struct scenario scenario;
    struct design design;
    uint32_t sensors, plant, coordd; /* The last two are host numbers. */
    uint32_t attacked;               /* A bit for each sensor. */
    bool has_late_attack, fixed_addresses, is_exact;
    bool has_few_rounds; /* Fewer than a filter that relays may need to have a bound. */
    uint32_t late_attacker;
    /* On the system clock the sensors read the plant themselves, and steps count from 1970. */
    bool system_clock;
    uint64_t first_step; /* The cluster's number for the world's step 0. */
    struct mishap mishaps[MOST_MISHAPS];
    size_t mishap_count;

    int64_t now, latency;
    struct host hosts[MOST_HOSTS];
    uint32_t blocked[MOST_HOSTS]; /* Per sender, a bit for each receiver. */
    int bad_datagrams;
    uint64_t connections, step, recorded, faults_wanted;
    enum process_state states[MOST_SENSORS];

    struct simulation reference;
    struct moment {
        double state[2], readings[2 * MOST_SENSORS];
    } * truth; /* By step. */
    uint64_t false_accusations, events, bounds_checked, compared_levels, proof_restarts, hash;
    uint64_t state_bounds_checked, convictions, refutations, clocks_named, degraded_reports;
    double advised_period_ms;
    bool violated;
    struct error violation;
};

static inline uint32_t world_draw(struct world *world, uint32_t count)
{
    return (uint32_t)(random_next(&world->random) % count);
}

/* schedule.c: the scenario and the mishaps of a seed. `liars` are attackers beyond s. */
void schedule_draw(struct world *world, uint32_t liars);

/* network.c */
void network_attach(struct host *host);
void network_close_all(struct host *host, bool silently);
void network_transmit(void *context, const struct address *to, const uint8_t *datagram,
                      size_t length);
/* When the host's next network event is due, and firing it. */
int64_t network_next(const struct host *host);
void network_fire(struct host *host);
void network_free(struct host *host);

/* world.c */
int64_t host_clock(const struct host *host);
/* False, with world->violation set, if an invariant broke. */
bool world_run(struct world *world, uint64_t seed, uint32_t liars);

/* invariants.c */
void invariants_start(struct world *world);
void invariants_after_event(struct host *host);
void invariants_on_event(void *context, const struct event *event);
void invariants_on_report(void *context, const struct report *report);
bool invariants_on_record(void *context, const struct step_outcome *outcome, struct error *error);
void invariants_finish(struct world *world);
void violate(struct world *world, const char *format, ...) __attribute__((format(printf, 2, 3)));
