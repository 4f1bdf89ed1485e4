/* A scenario, parsed and checked: the description of a whole cluster. See docs/scenario.md. */
#pragma once

#include <jansson.h>

#include "common/base/cli.h"
#include "common/base/error.h"
#include "common/core/limits.h"
#include "common/filter/table.h"
#include "common/scenario/replay.h"

#define STEP_NEVER UINT64_MAX
enum { SCENARIO_VERSION = 1, DIGEST_BYTES = 16 };

/* In the order of their enums, NULL-terminated. */
extern const char *const consensus_names[];
extern const char *const attack_names[], *const fault_names[];

/* What people and the network know a sensor by. The model holds the rest. */
struct sensor_details {
    const char *name, *host; /* NULL when not given. */
    uint32_t port;           /* 0 when not given. */
    uint32_t place;          /* In the scenario's list, for messages. */
    uint64_t every;          /* In the simulated plant, it reports only in every such step. */
};

struct range {
    double low, high;
};

/* Indices into model.sensors, ascending. */
struct sensor_set {
    uint32_t *members;
    uint32_t count;
};

enum attack_kind {
    ATTACK_SCALE,
    ATTACK_BIAS,
    ATTACK_RAMP,
    ATTACK_STUCK,
    ATTACK_RANDOM,
    ATTACK_REPLAY,
    ATTACK_STEALTHY,
    ATTACK_ROGUE, /* It leaves the readings alone: the daemons themselves lie. */
};

struct attack {
    uint32_t kind;
    uint64_t from, to; /* Inclusive. */
    double value;      /* NaN when not given. */
    uint32_t delay;    /* Steps, for a replay. */
    struct sensor_set sensors;
    uint32_t count; /* If not 0, this many of `sensors` are drawn at random... */
    uint64_t every; /* ...and drawn again after this many steps, if not 0. */
};

enum fault_kind {
    /* Of links; FAULT_DELAY is the last of them. */
    FAULT_DROP,
    FAULT_LINK_DOWN,
    FAULT_PARTITION,
    FAULT_DELAY,
    /* Of sensors. */
    FAULT_LOST_READING,
    FAULT_DELAY_READING,
    FAULT_DUPLICATE,
    FAULT_CORRUPT,
    /* Of processes; these come last. */
    FAULT_CRASH,
    FAULT_FREEZE,
};

struct fault_rule {
    uint32_t kind;
    uint32_t index;    /* Its place in the scenario. */
    uint64_t from, to; /* Inclusive. */
    double probability, delay_ms, jitter_ms;
};

struct fault {
    struct fault_rule rule;
    struct sensor_set sensors;
    bool one_way;
    bool *arcs; /* For a fault of links: per entry of links.adjacent, whether it hits that way. */
};

enum readings_mode { READINGS_BROADCAST, READINGS_MULTICAST, READINGS_UNICAST, READINGS_LOCAL };

/* Who says when a step is due: the plant or coordd, or each host's own UTC clock. */
enum clock_mode { CLOCK_OF_CLUSTER, CLOCK_OF_SYSTEM };

struct network {
    double period_ms; /* 0: steps run in lock-step, as fast as they can. */
    uint32_t clock;   /* enum clock_mode */
    double timeout_ms, start_timeout_ms;
    const char *coordinator, *metrics; /* HOST:PORT; NULL when not given. */
    uint32_t readings;                 /* enum readings_mode */
    const char *readings_address, *multicast_interface;
    uint32_t readings_port, multicast_ttl, mtu;
    bool authentication;
    bool signatures; /* Records and inputs are signed, and no daemon trusts a sensor. */
    uint32_t
        inputs_from; /* With local readings and inputs: the id of the daemon that reads them. */
};

/* What the simulated plant adds to one number. */
struct noise {
    struct range uniform;
    double deviation; /* If not 0, the noise is Gaussian instead. */
};

enum signal_kind { SIGNAL_CONSTANT, SIGNAL_STEP, SIGNAL_SINE, SIGNAL_FEEDBACK };

/* One term of the simulated plant's inputs. */
struct signal {
    uint32_t kind;
    uint64_t from, to;    /* Inclusive. */
    double *values;       /* Per input. For feedback K, by rows, in u = −K·(x − reference). */
    double period, phase; /* Of a sine, in steps and degrees. */
    double *reference;    /* Of feedback, per state. */
    bool estimated;       /* Feedback takes the controller's estimate for x. */
};

struct plant {
    double *initial_state;       /* NULL when the scenario can only be replayed. */
    struct noise *process_noise; /* Per state. */
    struct noise *sensor_noise;  /* Per node. */
    /* Where noise is drawn from Q, or from a sensor's R, a factor of that; otherwise NULL. */
    double *process_factor, **sensor_factors;
    struct signal *signals;
    uint32_t signal_count;
    bool closed_loop;    /* Some feedback uses an estimate... */
    uint32_t controller; /* ...which is that of the sensor with this index. */
    uint64_t steps;      /* STEP_NEVER when not given. */
    uint64_t seed;
};

struct recording_limits {
    double max_mb; /* Of one file; 0 for no limit. */
    uint32_t keep;
};

struct scenario {
    json_t *document; /* As run, overrides applied. Owns the strings in this struct. */
    char *path;
    uint8_t digest[DIGEST_BYTES]; /* Of the document's meaning, not its layout. */

    struct model model;
    struct sensor_details *details;    /* Per sensor of the model. */
    double raw_sensor_noise_bound;     /* system.sensor_noise_bound as written, or NaN. */
    char **state_names, **input_names; /* As given, or x1… and u1…. NULL ends each list. */
    bool continuous; /* A and B were written in continuous time. The model's are of one step. */
    bool seems_continuous;    /* A looks like that, and the scenario does not say which it is. */
    double *initial_estimate; /* NULL when it is drawn from initial_range. */
    struct range initial_range;

    struct plant plant;
    struct attack *attacks;
    struct fault *faults;
    uint32_t attack_count, fault_count;
    struct network network;
    struct recording_limits recording;
    struct replay replay;
};

/* Changes from the command line. Start from SCENARIO_NO_OVERRIDES. */
struct overrides {
    struct cli_list sets; /* KEY=VALUE */
    int64_t steps, seed;
};

#define SCENARIO_NO_OVERRIDES ((struct overrides){.steps = CLI_UNSET, .seed = CLI_UNSET})
/* Rows for a cli_option table. */
/* clang-format off */
#define SCENARIO_SET_OPTION(overrides) \
    {"set", "KEY=VALUE", CLI_LIST, &(overrides).sets, "override one key, such as filter.beta=5"}
#define SCENARIO_OPTIONS(overrides) \
    {"steps", "N", CLI_COUNT, &(overrides).steps, "run this many steps"}, \
    {"seed", "N", CLI_COUNT, &(overrides).seed, "seed the noise, attacks and faults"}, \
    SCENARIO_SET_OPTION(overrides)
/* clang-format on */

/* `overrides` may be NULL. On failure there is nothing to free. */
bool scenario_load(struct scenario *scenario, const char *path, const struct overrides *overrides,
                   struct error *error);
/* The same from a document, whose reference it takes over. `path` is for messages. */
bool scenario_from_json(struct scenario *scenario, json_t *document, const char *path,
                        const struct overrides *overrides, struct error *error);
/* True for MODEL_OK. Otherwise it words the problem, with the file and the key. */
bool scenario_accept(const struct scenario *scenario, enum model_status status,
                     const struct model_problem *problem, struct error *error);
void scenario_free(struct scenario *scenario);

bool scenario_has_rogues(const struct scenario *scenario);
/* Whether an attack makes this sensor's daemon a rogue in this step. */
bool scenario_is_rogue(const struct scenario *scenario, uint32_t sensor, uint64_t step);
/* What it then adds to each state in all that it sends; otherwise 0. */
double scenario_lie(const struct scenario *scenario, uint32_t sensor, uint64_t step);
/* Refuses more sensors than can run as processes. */
bool scenario_fits_cluster(const struct scenario *scenario, struct error *error);
/* An attacker forges all of a sensor's outputs, so this counts those of the largest `sensors`. */
uint32_t scenario_attacked_nodes(const struct scenario *scenario, uint32_t sensors);
/* The sensor's index, or -1. */
long scenario_find(const struct scenario *scenario, uint64_t id);
/* Writes the `dimension` numbers that all sensors start from, in a run with this seed. */
void scenario_initial_estimate(const struct scenario *scenario, uint64_t seed, double *estimate);

enum { COLUMN_NAME_SIZE = LIMIT_NAME + 16 };
/* A node's column in a recording: its sensor's name or id, then .1, .2 if it has several. */
void scenario_column_name(const struct scenario *scenario, uint32_t node, bool by_id,
                          char name[COLUMN_NAME_SIZE]);
bool sensor_set_has(const struct sensor_set *set, uint32_t sensor);
