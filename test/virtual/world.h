/*
 * The real protocol machines on a virtual network and clock. One event fires at a time, all
 * chance comes from the seed, and the invariants are checked after each event. They hold for all
 * but the rogues:
 *
 * - No honest sensor is detected, convicted or blamed for a signature, and no sound clock is called
 *   wrong. The assumptions are never called false, and no message is malformed or too long.
 * - No process fails, except a lock-step coordd that gives up after mishaps in a row have kept
 *   every sensor from it.
 * - No estimate exceeds its bound, nor any state its own. No step is reported or recorded twice.
 * - coordd records what the sensors reported, and a lock-step run with no mishap equals the
 *   simulator's, in every entry of the estimates, the bounds and the convictions.
 * - Within 60 steps of the last trouble nothing is degraded, a late attack has been found, and
 *   adaptive sensors agree on their level. Every bound that the design promises is back, unless
 *   liars leave a sensor unable to tell.
 *
 * One schedule in 50 runs all of 120 steps and must end in order. The others stop once the cluster
 * has been sound for three steps. A keyed hash stands in for Ed25519.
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
    MOST_MISHAPS = 6, /* That a seed draws. A test may set one more for each host. */
    MOST_STATES = 2,
    MOST_INPUTS = 2,
    MOST_STEPS = 120,
    RECOVERY_STEPS = 60, /* What a cluster is given to get over its trouble. */
    SPARE_STEPS = 64,    /* Past the end, for a host whose clock is ahead. */
    PERIOD_MS = 50,
};

/* UTC at the world's time 0, in microseconds: a day in 2027. */
#define WORLD_EPOCH INT64_C(1800000000000000)

#define NOBODY UINT32_MAX

/* What a schedule may have, besides its filter. */
enum feature {
    FEATURE_LOCK_STEP,
    FEATURE_CLUSTER_CLOCK,
    FEATURE_SYSTEM_CLOCK,
    FEATURE_LOCAL_READINGS,
    FEATURE_PLANAR,
    FEATURE_INPUTS,
    FEATURE_MISSING_INPUTS,
    FEATURE_CLOSED_LOOP,
    FEATURE_OFFSETS,
    FEATURE_RELAY,
    FEATURE_TRUSTED,
    FEATURE_RATES,
    FEATURE_GAUSSIAN,
    FEATURE_RELOAD,
    FEATURE_NEW_ROSTER, /* The reload adds or removes a sensor. */
    FEATURE_FEW_ROUNDS, /* Fewer than a filter that relays may need to have a bound. */
    FEATURE_SIGNATURES,
    FEATURE_ROGUES,
    FEATURE_LATE_ATTACK,
    FEATURE_EXACT, /* It must give what the simulator gives. */
    FEATURE_LONG,  /* It runs to the scenario's last step. Others end once they have recovered. */
    FEATURES,
};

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

/* A scenario, with what the daemons derive from it. */
struct edition {
    struct scenario scenario;
    struct design design;
    uint32_t members; /* A bit for each sensor in it, by id. */
    struct sensor_config configs[MOST_SENSORS];
};

/* What the plant did in one step. */
struct plant_step {
    double state[MOST_STATES], inputs[MOST_INPUTS], readings[MOST_STATES * MOST_SENSORS];
};

/* A sensor's host has the sensor's id as its index. */
struct host {
    struct world *world;
    uint32_t index;
    struct machine *machine; /* NULL while it is down. */
    int down, frozen;        /* How many mishaps and faults say so. */
    bool done;
    const struct edition *edition;
    uint64_t reload_step; /* When it takes the last edition. */
    int64_t next_tick, clock_offset;
    int64_t next_arrival; /* When the network next has something for it. */
    double clock_rate;
    int64_t utc_error;
    bool utc_was_wrong;
    uint64_t last_report, last_reading;
    uint32_t advice_count; /* How often it has advised a longer period. */
    struct end ends[MOST_HOSTS];
    struct packet *datagrams;
    /* By step. A sensor that restarts, or whose clock goes back, may make a step again. */
    uint64_t report_hashes[MOST_STEPS + SPARE_STEPS + 1];
    uint8_t times_made[MOST_STEPS + SPARE_STEPS + 1];
};

/* What a test may set. All of it is optional. */
struct world_hooks {
    bool verbose;
    /* Changes the scenario of a seed, which then draws a long run of a plain cluster. */
    void (*adjust)(struct world *world, json_t *document);
    void (*booted)(struct host *host); /* The host has a new machine, which is attached. */
    /* May change a report before the invariants see it: as it is made, or as it is recorded. */
    void (*spoil_report)(struct world *world, struct report *report);
    void (*spoil_record)(struct world *world, struct report *report);
};

struct world {
    struct world_hooks hooks;
    uint64_t seed;
    struct random random;
    bool has[FEATURES];

    /* `whole` has every sensor, and is the plant's. A reload goes from `first` to `last`. */
    struct edition whole, other, *first, *last;
    uint32_t sensors, plant, coordd; /* The last two are host numbers. */
    uint32_t attacked;               /* A bit for each sensor. */
    uint32_t rogues;                 /* Those whose daemons lie too. Nothing is asked of them. */
    uint32_t algorithm;              /* It outlasts the scenarios, for the tally. */
    uint32_t first_attacker;         /* The late attack is on this one. */
    bool fixed_addresses;
    uint64_t calm_step, steps; /* All trouble is over at the first, and the run at the second. */
    uint64_t first_step; /* The cluster's number for step 0. The system clock counts from 1970. */
    struct mishap mishaps[MOST_MISHAPS + MOST_HOSTS];
    size_t mishap_count;

    int64_t now, latency;
    int64_t grain; /* Packets arrive at multiples of this, so a host may read several at once. */
    struct host hosts[MOST_HOSTS];
    uint32_t blocked[MOST_HOSTS]; /* Per sender, a bit for each receiver. */
    int bad_datagrams;
    uint64_t connections, step, recorded, faults_wanted;
    enum process_state states[MOST_SENSORS];

    struct simulation reference; /* For an exact schedule. The others have only the feed. */
    struct truth_feed feed;
    struct plant_step truth[MOST_STEPS + SPARE_STEPS + 1];
    int64_t troubled_for; /* For how long mishaps have been active since the last record. */
    bool gave_up;         /* coordd has ended the run, rightly, because no sensor was left. */
    uint32_t sound_steps; /* Recorded in a row since the calm, with nothing left to recover. */
    uint64_t false_accusations, events, bounds_checked, compared_levels, proof_restarts, hash;
    uint64_t state_bounds_checked, convictions, refutations, clocks_named, degraded_reports;
    uint64_t reloads, held_inputs;
    double advised_period_ms;
    bool violated;
    struct error violation;
};

static inline uint32_t world_draw(struct world *world, uint32_t count)
{
    return (uint32_t)(random_next(&world->random) % count);
}

static inline bool world_chance(struct world *world, uint32_t one_in)
{
    return world_draw(world, one_in) == 0;
}

static inline bool world_is_rogue(const struct world *world, uint32_t host)
{
    return world->rogues >> host & 1;
}

/* schedule.c: the scenario and the mishaps of a seed. `liars` are attackers beyond s. */
void schedule_draw(struct world *world, uint32_t liars);
void schedule_free(struct world *world);
extern const char *const feature_names[FEATURES];

/* truth.c: the plant, which is worked out only as far as it is asked for. */
void truth_start(struct world *world);
const struct plant_step *truth_at(struct world *world, uint64_t step);
void truth_finish(struct world *world);

/* network.c */
void network_attach(struct host *host);
void network_close_all(struct host *host, bool silently);
void network_transmit(void *context, const struct address *to, const uint8_t *datagram,
                      size_t length);
/* Gives the host's connections to the machine that replaces its own, as far as that has peers. */
void network_hand_over(struct host *host, struct machine *successor);
/* Works out `next_arrival` again, after a cut has changed. */
void network_review(struct host *host);
void network_fire(struct host *host);
void network_free(struct host *host);

/* world.c */
int64_t host_clock(const struct host *host);
/* False, with world->violation set, if an invariant broke. */
bool world_run(struct world *world, uint64_t seed, uint32_t liars);

/* invariants.c */
void invariants_after_event(struct host *host);
void invariants_on_event(void *context, const struct event *event);
void invariants_on_report(void *context, const struct report *report);
bool invariants_on_record(void *context, const struct step_outcome *outcome, struct error *error);
/* Whether a schedule that need not run to its last step may end now. */
bool invariants_are_settled(const struct world *world);
void invariants_finish(struct world *world);
void violate(struct world *world, const char *format, ...) __attribute__((format(printf, 2, 3)));
