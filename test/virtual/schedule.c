/* Draws a small scenario, its declared faults, and the mishaps that befall it. */
#include <stdio.h>

#include "common/analysis/run_design.h"
#include "common/base/memory.h"
#include "test/virtual/world.h"

enum { MOST_ROUNDS = 9, ONE_LONG_IN = 50 };

const char *const feature_names[FEATURES] = {
    [FEATURE_LOCK_STEP] = "lock-step",
    [FEATURE_CLUSTER_CLOCK] = "the cluster's clock",
    [FEATURE_SYSTEM_CLOCK] = "the system clock",
    [FEATURE_LOCAL_READINGS] = "local readings",
    [FEATURE_PLANAR] = "two states",
    [FEATURE_INPUTS] = "inputs",
    [FEATURE_MISSING_INPUTS] = "gaps in a controller's inputs",
    [FEATURE_CLOSED_LOOP] = "feedback from an estimate",
    [FEATURE_OFFSETS] = "offsets",
    [FEATURE_RELAY] = "a relay",
    [FEATURE_TRUSTED] = "a trusted sensor",
    [FEATURE_RATES] = "several rates",
    [FEATURE_GAUSSIAN] = "Gaussian noise",
    [FEATURE_RELOAD] = "a reload",
    [FEATURE_NEW_ROSTER] = "a sensor added or removed",
    [FEATURE_FEW_ROUNDS] = "few rounds for relaying",
    [FEATURE_SIGNATURES] = "signatures",
    [FEATURE_ROGUES] = "rogue daemons",
    [FEATURE_LATE_ATTACK] = "an attack after the trouble",
    [FEATURE_EXACT] = "a comparison with the simulator",
    [FEATURE_LONG] = "a long run",
};

/* The sensors that have a part of their own, or NOBODY. No attack is on one of them. */
struct cast {
    uint32_t relay, trusted, mover; /* The mover is added or removed by the reload. */
    uint32_t taken;                 /* A bit for each of those. */
};

static double between(struct world *world, double low, double high)
{
    return random_between(random_next(&world->random), low, high);
}

static uint32_t bit_of(uint32_t sensor)
{
    return sensor == NOBODY ? 0 : 1U << sensor;
}

static uint32_t everybody(const struct world *world)
{
    return (1U << world->sensors) - 1;
}

/* `sensors` has a bit for each candidate. NOBODY if there is none. */
static uint32_t draw_one_of(struct world *world, uint32_t sensors)
{
    sensors &= everybody(world);
    while (sensors) {
        uint32_t sensor = world_draw(world, world->sensors);
        if (sensors >> sensor & 1)
            return sensor;
    }
    return NOBODY;
}

static void set(json_t *object, const char *key, json_t *value)
{
    json_object_set_new(object, key, value);
}

static bool is_guarded(const struct world *world)
{
    return world->algorithm == filter_find("guarded");
}

/* When some trouble begins and ends. Even a short one can outlast every timeout of the protocol. */
static void draw_span(struct world *world, uint64_t *from, uint64_t *to)
{
    bool is_long = world->has[FEATURE_LONG];
    *from = 1 + world_draw(world, is_long ? 39 : 8);
    *to = *from + 1 + world_draw(world, is_long ? 20 : world_chance(world, 3) ? 14 : 5);
    world->calm_step = MAX_OF(world->calm_step, *to);
}

/* What kind of schedule it is. */

static void draw_clock(struct world *world)
{
    bool *has = world->has, may_be_local = is_guarded(world) && !world->hooks.adjust;
    has[FEATURE_LOCK_STEP] = world_chance(world, is_guarded(world) ? 3 : 2);
    has[FEATURE_LOCAL_READINGS] =
        may_be_local && !has[FEATURE_LOCK_STEP] && !world_chance(world, 3);
    has[FEATURE_SYSTEM_CLOCK] = has[FEATURE_LOCAL_READINGS] && !world_chance(world, 3);
    has[FEATURE_CLUSTER_CLOCK] = !has[FEATURE_LOCK_STEP] && !has[FEATURE_SYSTEM_CLOCK];
    if (has[FEATURE_SYSTEM_CLOCK])
        world->first_step = WORLD_EPOCH / 1000 / PERIOD_MS;
    world->fixed_addresses = world_chance(world, 2) || has[FEATURE_SYSTEM_CLOCK];
    world->latency =
        has[FEATURE_LOCK_STEP] ? 1000 + world_draw(world, 3000) : 100 + world_draw(world, 900);
    world->grain = world_chance(world, 4) ? 1 : has[FEATURE_LOCK_STEP] ? 2048 : 512;
}

static void draw_features(struct world *world)
{
    bool *has = world->has, guarded = is_guarded(world), is_large = world->sensors >= 4;
    has[FEATURE_EXACT] = has[FEATURE_LOCK_STEP];
    has[FEATURE_LONG] = world->hooks.adjust || world_chance(world, ONE_LONG_IN);
    if (world->hooks.adjust)
        return;
    has[FEATURE_PLANAR] = world_chance(world, guarded ? 3 : 5);
    has[FEATURE_INPUTS] = world_chance(world, 3);
    has[FEATURE_MISSING_INPUTS] =
        has[FEATURE_INPUTS] && has[FEATURE_LOCAL_READINGS] && world_chance(world, 2);
    has[FEATURE_OFFSETS] = world_chance(world, 3);
    has[FEATURE_RELAY] = is_large && world_chance(world, 5);
    has[FEATURE_TRUSTED] = is_large && world_chance(world, 5);
    has[FEATURE_RATES] = world_chance(world, guarded ? 4 : 20);
    has[FEATURE_GAUSSIAN] = guarded && world_chance(world, 6);
    has[FEATURE_RELOAD] = has[FEATURE_LOCAL_READINGS] && world_chance(world, 3);
    has[FEATURE_NEW_ROSTER] = has[FEATURE_RELOAD] && is_large && !world_chance(world, 3);
    has[FEATURE_FEW_ROUNDS] = guarded && world_chance(world, 4);
    has[FEATURE_SIGNATURES] = guarded && world_chance(world, 3);
}

static uint32_t cast_one(struct world *world, struct cast *cast, enum feature feature)
{
    uint32_t sensor = world->has[feature] ? draw_one_of(world, ~cast->taken) : NOBODY;
    cast->taken |= bit_of(sensor);
    return sensor;
}

/* The plant and its sensors. */

static json_t *draw_system(struct world *world)
{
    bool planar = world->has[FEATURE_PLANAR];
    json_t *A = planar ? json_pack("[[ff][ff]]", 1.0, 0.05, 0.0, 0.98)
                       : json_pack("[[f]]", between(world, 0.95, 1.02));
    json_t *system = json_pack("{so sf sf sf}", "A", A, "process_noise_bound", 0.3,
                               "sensor_noise_bound", 0.1, "initial_error_bound", 10.0);
    if (world->has[FEATURE_GAUSSIAN])
        set(system, "Q", json_real(0.01));
    if (world->has[FEATURE_INPUTS])
        set(system, "B",
            planar ? json_pack("[[ff][ff]]", 1.0, 0.0, 0.3, -1.0) : json_pack("[[f]]", 1.5));
    return system;
}

/* Large beside the noise, so that an input in the wrong step breaks a bound. */
static json_t *draw_signals(struct world *world)
{
    bool planar = world->has[FEATURE_PLANAR];
    json_t *signals = json_pack("[{ss so sf}]", "kind", "sine", "value",
                                planar ? json_pack("[ii]", 2, -1) : json_pack("[i]", 2), "period",
                                between(world, 3, 12));
    if (world_chance(world, 2))
        return signals;
    json_t *K = planar ? json_pack("[[ff][ff]]", 0.05, 0.0, 0.0, -0.05) : json_pack("[[f]]", 0.05);
    json_t *feedback = json_pack("{ss so}", "kind", "feedback", "K", K);
    /* Otherwise the plant's path would depend on which estimates the mishaps let through. */
    world->has[FEATURE_CLOSED_LOOP] = world->has[FEATURE_EXACT];
    if (world->has[FEATURE_CLOSED_LOOP])
        set(feedback, "sensor", json_integer(draw_one_of(world, ~world->rogues)));
    json_array_append_new(signals, feedback);
    return signals;
}

static json_t *draw_plant(struct world *world)
{
    json_t *start = world->has[FEATURE_PLANAR] ? json_pack("[ii]", 50, 50) : json_pack("[i]", 50);
    json_t *plant = json_pack("{so sI}", "initial_state", start, "seed", (json_int_t)world->seed);
    if (!world->has[FEATURE_GAUSSIAN]) {
        set(plant, "process_noise", json_pack("{s[ff]}", "uniform", 0.0, 0.2));
        set(plant, "sensor_noise", json_pack("{s[ff]}", "uniform", -0.1, 0.1));
    }
    if (!world->has[FEATURE_SYSTEM_CLOCK])
        set(plant, "steps", json_integer((json_int_t)world->steps));
    if (world->has[FEATURE_INPUTS])
        set(plant, "inputs", draw_signals(world));
    return plant;
}

/* In the plane a sensor sees both states, or under the guarded filter maybe only the first. */
static json_t *draw_sensor(struct world *world, const struct cast *cast, uint32_t id)
{
    json_t *sensor = json_pack("{si}", "id", (int)id);
    if (id == cast->relay)
        return sensor;
    bool planar = world->has[FEATURE_PLANAR];
    double gain = between(world, 0.5, 2) * (world_chance(world, 2) ? 1 : -1);
    json_t *C = planar ? json_pack("[[ff][ff]]", gain, 0.0, 0.1, 1.0) : json_pack("[f]", gain);
    if (planar && is_guarded(world) && world_chance(world, 2))
        json_array_remove(C, 1);
    set(sensor, "C", C);
    if (world->has[FEATURE_OFFSETS])
        set(sensor, "offset", json_real(between(world, -100, 100)));
    if (world->has[FEATURE_GAUSSIAN])
        set(sensor, "R", json_real(0.003));
    if (world->has[FEATURE_RATES] && (id == 0 || world_chance(world, 3)))
        set(sensor, "every", json_integer(2 + world_draw(world, 3)));
    if (id == cast->trusted)
        set(sensor, "trusted", json_true());
    return sensor;
}

/* A random tree and some more links. The honest sensors are connected without the rogues. */
static json_t *draw_edges(struct world *world, uint32_t members)
{
    json_t *edges = json_array();
    for (uint32_t i = 1; i < world->sensors; i++) {
        uint32_t earlier = members & (bit_of(i) - 1), honest = earlier & ~world->rogues;
        uint32_t parent = draw_one_of(world, honest ? honest : earlier);
        for (uint32_t k = 0; members >> i & 1 && k < i; k++)
            if (k == parent || (earlier >> k & 1 && world_chance(world, 3)))
                json_array_append_new(edges, json_pack("[ii]", (int)k, (int)i));
    }
    return edges;
}

static json_t *draw_filter(struct world *world, uint32_t max_attacked)
{
    json_t *start = world->has[FEATURE_PLANAR] ? json_pack("[ii]", 46, 44) : json_pack("[i]", 41);
    json_t *filter =
        json_pack("{ss si si so ss}", "algorithm", filter_table[world->algorithm]->name, "beta", 12,
                  "max_attacked", (int)max_attacked, "initial_estimate", start, "consensus",
                  consensus_names[world_draw(world, 3) > 0]);
    if (!is_guarded(world) || world->has[FEATURE_FEW_ROUNDS])
        set(filter, "rounds", json_integer(1 + world_draw(world, 3)));
    /* So small that no bound should be wrong by chance in any number of schedules. */
    if (world->has[FEATURE_GAUSSIAN])
        set(filter, "risk", json_real(1e-12));
    return filter;
}

/* Inputs are trusted, so they come from a sensor that does not lie. */
static json_t *draw_network(struct world *world, const struct cast *cast)
{
    json_t *network = json_pack("{si si ss}", "timeout_ms", 300, "start_timeout_ms", 10000,
                                "readings", world_draw(world, 4) ? "broadcast" : "unicast");
    if (!world->has[FEATURE_LOCK_STEP])
        set(network, "period_ms", json_integer(PERIOD_MS));
    if (world->has[FEATURE_SYSTEM_CLOCK])
        set(network, "clock", json_string("system"));
    if (world->has[FEATURE_SIGNATURES])
        set(network, "signatures", json_true());
    if (world->has[FEATURE_LOCAL_READINGS])
        set(network, "readings", json_string("local"));
    uint32_t reader = draw_one_of(world, ~world->attacked & ~bit_of(cast->mover));
    if (world->has[FEATURE_LOCAL_READINGS] && world->has[FEATURE_INPUTS])
        set(network, "inputs_from", json_integer(reader));
    return network;
}

/* The trouble. */

static void draw_victims(struct world *world, const struct cast *cast, uint32_t count)
{
    world->first_attacker = NOBODY;
    uint32_t most = world->sensors - 1 - (cast->mover != NOBODY); /* One is left for the inputs. */
    for (uint32_t i = 0; i < MIN_OF(count, most); i++) {
        uint32_t victim = draw_one_of(world, ~cast->taken & ~world->attacked);
        world->attacked |= bit_of(victim);
        if (i == 0)
            world->first_attacker = victim;
    }
    world->has[FEATURE_LATE_ATTACK] = world->attacked && world_chance(world, 2);
    if (world->has[FEATURE_SIGNATURES] && !world_chance(world, 4))
        world->rogues = world->attacked;
    if (world->has[FEATURE_LATE_ATTACK])
        world->rogues &= ~bit_of(world->first_attacker);
    world->has[FEATURE_ROGUES] = world->rogues != 0;
}

static json_t *draw_attacks(struct world *world)
{
    static const char *const kinds[] = {"scale", "bias", "ramp", "stuck", "random", "stealthy"};
    json_t *attacks = json_array();
    for (uint32_t i = 0; i < world->sensors; i++) {
        if (!(world->attacked >> i & 1))
            continue;
        const char *kind = kinds[world_draw(world, COUNT_OF(kinds))];
        uint64_t from = 1 + world_draw(world, (uint32_t)world->calm_step);
        double value = between(world, -30, 30) / (world_chance(world, 3) ? 100 : 1);
        if (i == world->first_attacker && world->has[FEATURE_LATE_ATTACK]) {
            kind = "bias";
            from = world->has[FEATURE_LONG] ? world->steps - 15 : world->calm_step + 1;
            value = 1e4;
        }
        json_t *attack =
            json_pack("{ss s[i] sf}", "kind", world_is_rogue(world, i) ? "rogue" : kind, "sensors",
                      (int)i, "value", value);
        if (!world_is_rogue(world, i) || !world->has[FEATURE_SYSTEM_CLOCK])
            set(attack, "from", json_integer((json_int_t)from));
        json_array_append_new(attacks, attack);
    }
    return attacks;
}

static json_t *draw_faults(struct world *world, const struct cast *cast)
{
    json_t *faults = json_array();
    for (uint32_t left = world->has[FEATURE_SYSTEM_CLOCK] ? 0 : world_draw(world, 4); left;
         left--) {
        uint32_t kind = world_draw(world, FAULT_FREEZE + 1);
        uint32_t sensor = draw_one_of(world, ~bit_of(cast->mover));
        uint64_t from, to;
        draw_span(world, &from, &to);
        json_t *fault = json_pack("{ss s[i] si si}", "kind", fault_names[kind], "sensors",
                                  (int)sensor, "from", (int)from, "to", (int)to - 1);
        if (kind == FAULT_DROP && world_chance(world, 2))
            json_object_del(fault, "sensors");
        if (kind == FAULT_DROP || kind == FAULT_LOST_READING || kind == FAULT_CORRUPT)
            set(fault, "probability", json_real(between(world, 0, 0.6)));
        if (kind == FAULT_DELAY || kind == FAULT_DELAY_READING)
            set(fault, "jitter_ms", json_real(between(world, 1, 80)));
        if (kind <= FAULT_DELAY)
            set(fault, "one_way", json_boolean(world_chance(world, 2)));
        world->has[FEATURE_EXACT] &= kind < FAULT_CRASH;
        json_array_append_new(faults, fault);
    }
    return faults;
}

/* A wrong clock makes a liar, so it befalls coordd or a sensor that counts as one anyway. */
static void draw_system_clock_mishap(struct world *world, struct mishap *mishap)
{
    if (mishap->kind == MISHAP_BAD_DATAGRAMS) {
        *mishap = (struct mishap){MISHAP_CRASH, world->coordd, .to_step = mishap->to_step,
                                  .duration = 3000000};
    } else if (mishap->kind == MISHAP_CLOCK || mishap->kind == MISHAP_READMIT) {
        mishap->kind = MISHAP_CLOCK;
        if (!(world->attacked >> mishap->host & 1))
            mishap->host =
                world->attacked && world_draw(world, 4) ? world->first_attacker : world->coordd;
        mishap->clock_error = (int64_t)between(world, -2e6, 2e6) / (world_draw(world, 2) ? 1 : 20);
    }
}

static void draw_mishaps(struct world *world)
{
    bool system_clock = world->has[FEATURE_SYSTEM_CLOCK];
    world->mishap_count = world_draw(world, 5) ? 1 + world_draw(world, MOST_MISHAPS) : 0;
    for (size_t i = 0; i < world->mishap_count; i++) {
        struct mishap *mishap = &world->mishaps[i];
        mishap->kind = world_draw(world, system_clock ? MISHAP_KINDS : MISHAP_CLOCK);
        mishap->host = world_draw(world, world->sensors + 2);
        mishap->side = world_draw(world, 1U << (world->sensors + 2));
        draw_span(world, &mishap->from_step, &mishap->to_step);
        mishap->duration =
            1000 * (1 + (int64_t)world_draw(world, world_draw(world, 2) ? 100 : 900));
        world->has[FEATURE_EXACT] = false;
        if (system_clock)
            draw_system_clock_mishap(world, mishap);
    }
}

/* The hosts reload one by one, in any order. */
static void draw_reloads(struct world *world)
{
    uint64_t from, to;
    draw_span(world, &from, &to);
    for (uint32_t i = 0; i <= world->coordd; i++)
        world->hosts[i].reload_step = from + world_draw(world, (uint32_t)(to - from));
}

/* From a document to what the daemons run. */

static void require(bool good, const struct error *error)
{
    if (good)
        return;
    fprintf(stderr, "%s\n", error->text);
    abort();
}

/* A filter whose proof needs them gets more rounds until it is certified, or has the most. */
static void load(struct edition *edition, json_t *document, uint32_t members)
{
    struct scenario *scenario = &edition->scenario;
    struct model *model = &scenario->model;
    struct error error;
    require(scenario_from_json(scenario, document, "virtual", NULL, &error), &error);
    bool rounds_matter = !filter_of(model)->unproven && !filter_of(model)->relays;
    require(design_scenario(&edition->design, scenario, &error), &error);
    while (rounds_matter && !edition->design.certified && model->rounds < MOST_ROUNDS) {
        set(json_object_get(scenario->document, "filter"), "rounds", json_integer(++model->rounds));
        require(design_scenario(&edition->design, scenario, &error), &error);
    }
    struct datagram_place places[MOST_SENSORS];
    datagram_plan(scenario, places);
    edition->members = members;
    for (uint32_t i = 0; i < model->sensor_count; i++)
        sensor_config_init(&edition->configs[model->sensors[i].id], scenario, i, places);
}

/* It has other links, and lacks the mover. */
static void draw_other_edition(struct world *world, const struct cast *cast)
{
    json_t *document = json_deep_copy(world->whole.scenario.document);
    uint32_t members = everybody(world) & ~bit_of(cast->mover);
    if (cast->mover != NOBODY)
        json_array_remove(json_object_get(document, "sensors"), cast->mover);
    set(document, "edges", draw_edges(world, members));
    load(&world->other, document, members);
    if (world_chance(world, 2))
        world->first = &world->other;
    else
        world->last = &world->other;
}

static uint32_t choose_max_attacked(struct world *world, const struct cast *cast)
{
    uint32_t measuring = world->sensors - (cast->relay != NOBODY) - (cast->mover != NOBODY);
    if (is_guarded(world))
        return (measuring - 1) / (2 + world_draw(world, 2));
    return (measuring - 1) / (world->has[FEATURE_PLANAR] ? 6 : 3);
}

void schedule_draw(struct world *world, uint32_t liars)
{
    static const char *const algorithms[] = {"saturation", "detection", "detection", "adaptive",
                                             "sgcf",       "lfre",      "guarded",   "guarded",
                                             "guarded",    "guarded"};
    world->algorithm = filter_find(algorithms[world_draw(world, COUNT_OF(algorithms))]);
    world->sensors = 4 + world_draw(world, world_chance(world, 3) ? MOST_SENSORS - 3 : 2);
    if (world_chance(world, 10) && !liars && !world->hooks.adjust)
        world->sensors = 1 + world_draw(world, 3);
    world->plant = world->sensors;
    world->coordd = world->sensors + 1;
    draw_clock(world);
    draw_features(world);

    struct cast cast = {0};
    cast.relay = cast_one(world, &cast, FEATURE_RELAY);
    cast.trusted = cast_one(world, &cast, FEATURE_TRUSTED);
    cast.mover = cast_one(world, &cast, FEATURE_NEW_ROSTER);
    uint32_t max_attacked = choose_max_attacked(world, &cast);
    draw_victims(world, &cast, max_attacked + liars);

    json_t *document = json_object(), *sensors = json_array();
    world->calm_step = world->has[FEATURE_LONG] ? MOST_STEPS - RECOVERY_STEPS : 8;
    set(document, "faults", draw_faults(world, &cast));
    draw_mishaps(world);
    if (world->has[FEATURE_RELOAD])
        draw_reloads(world);
    world->steps = world->calm_step + RECOVERY_STEPS;
    set(document, "attacks", draw_attacks(world));

    for (uint32_t id = 0; id < world->sensors; id++)
        json_array_append_new(sensors, draw_sensor(world, &cast, id));
    set(document, "sensors", sensors);
    set(document, "edges", draw_edges(world, everybody(world)));
    set(document, "system", draw_system(world));
    set(document, "plant", draw_plant(world));
    set(document, "filter", draw_filter(world, max_attacked));
    set(document, "network", draw_network(world, &cast));
    if (world->hooks.adjust)
        world->hooks.adjust(world, document);
    load(&world->whole, document, everybody(world));
    world->algorithm = world->whole.scenario.model.algorithm;
    world->first = world->last = &world->whole;
    if (world->has[FEATURE_RELOAD])
        draw_other_edition(world, &cast);
}

static void free_edition(struct edition *edition)
{
    for (uint32_t id = 0; id < MOST_SENSORS; id++)
        if (edition->members >> id & 1)
            sensor_config_free(&edition->configs[id]);
    scenario_free(&edition->scenario);
}

void schedule_free(struct world *world)
{
    free_edition(&world->whole);
    if (world->has[FEATURE_RELOAD])
        free_edition(&world->other);
}
