/* Draws a small scenario, its declared faults, and the mishaps that befall it. */
#include <stdio.h>

#include "common/analysis/run_design.h"
#include "common/base/memory.h"
#include "test/virtual/world.h"

enum { LAST_TROUBLE_STEP = 60, MOST_ROUNDS = 9 };

static double between(struct world *world, double low, double high)
{
    return random_between(random_next(&world->random), low, high);
}

/* In the plane a sensor sees both states, or under the guarded filter maybe only the first. */
static json_t *draw_sensors(struct world *world, bool planar, bool guarded)
{
    json_t *sensors = json_array();
    for (uint32_t i = 0; i < world->sensors; i++) {
        double gain = between(world, 0.5, 2) * (world_draw(world, 2) ? 1 : -1);
        json_t *C = planar ? json_pack("[[ff][ff]]", gain, 0.0, 0.1, 1.0) : json_pack("[f]", gain);
        if (planar && guarded && world_draw(world, 2))
            json_array_remove(C, 1);
        json_array_append_new(sensors, json_pack("{si so}", "id", (int)i, "C", C));
    }
    return sensors;
}

static json_t *draw_edges(struct world *world)
{
    json_t *edges = json_array();
    for (uint32_t i = 1; i < world->sensors; i++)
        for (uint32_t parent = world_draw(world, i), k = 0; k < i; k++)
            if (k == parent || world_draw(world, 3) == 0)
                json_array_append_new(edges, json_pack("[ii]", (int)k, (int)i));
    return edges;
}

static json_t *draw_attacks(struct world *world, uint32_t count)
{
    json_t *attacks = json_array();
    uint32_t first = world_draw(world, world->sensors);
    for (uint32_t i = 0; i < count; i++) {
        static const char *const kinds[] = {"scale", "bias", "ramp", "stuck", "random", "stealthy"};
        uint32_t victim = (first + i) % world->sensors;
        bool late = i == 0 && world_draw(world, 2);
        world->attacked |= 1U << victim;
        world->has_late_attack |= late;
        world->late_attacker = first;
        json_array_append_new(
            attacks, json_pack("{ss s[i] si sf}", "kind",
                               late ? "bias" : kinds[world_draw(world, COUNT_OF(kinds))], "sensors",
                               (int)victim, "from",
                               late ? LATE_ATTACK : 1 + (int)world_draw(world, LAST_TROUBLE_STEP),
                               "value", late ? 1e4 : between(world, -30, 30)));
    }
    return attacks;
}

static json_t *draw_faults(struct world *world)
{
    json_t *faults = json_array();
    for (uint32_t left = world_draw(world, 4); left; left--) {
        uint32_t kind = world_draw(world, FAULT_FREEZE + 1),
                 from = 1 + world_draw(world, LAST_TROUBLE_STEP - 20);
        json_t *fault = json_pack("{ss s[i] si si}", "kind", fault_names[kind], "sensors",
                                  (int)world_draw(world, world->sensors), "from", (int)from, "to",
                                  (int)(from + world_draw(world, 20)));
        if (kind == FAULT_DROP && world_draw(world, 2))
            json_object_del(fault, "sensors");
        if (kind == FAULT_DROP || kind == FAULT_LOST_READING || kind == FAULT_CORRUPT)
            json_object_set_new(fault, "probability", json_real(between(world, 0, 0.6)));
        if (kind == FAULT_DELAY || kind == FAULT_DELAY_READING)
            json_object_set_new(fault, "jitter_ms", json_real(between(world, 1, 80)));
        if (kind <= FAULT_DELAY)
            json_object_set_new(fault, "one_way", json_boolean(world_draw(world, 2)));
        world->is_exact &= kind < FAULT_CRASH;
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
                world->attacked && world_draw(world, 4) ? world->late_attacker : world->coordd;
        mishap->clock_error = (int64_t)between(world, -2e6, 2e6) / (world_draw(world, 2) ? 1 : 20);
    }
}

static void draw_mishaps(struct world *world)
{
    world->mishap_count = world_draw(world, 5) ? 1 + world_draw(world, MOST_MISHAPS) : 0;
    for (size_t i = 0; i < world->mishap_count; i++) {
        struct mishap *mishap = &world->mishaps[i];
        mishap->kind = world_draw(world, world->system_clock ? MISHAP_KINDS : MISHAP_CLOCK);
        mishap->host = world_draw(world, world->sensors + 2);
        mishap->side = world_draw(world, 1U << (world->sensors + 2));
        mishap->from_step = 1 + world_draw(world, LAST_TROUBLE_STEP - 20);
        mishap->to_step = mishap->from_step + 1 + world_draw(world, 20);
        mishap->duration =
            1000 * (1 + (int64_t)world_draw(world, world_draw(world, 2) ? 100 : 900));
        world->is_exact = false;
        if (world->system_clock)
            draw_system_clock_mishap(world, mishap);
    }
}

/* Takes the first number of rounds that certifies, or the most. */
static void load(struct world *world, json_t *document, bool default_rounds)
{
    struct error error;
    for (int rounds = 1 + (int)world_draw(world, 3);; rounds++) {
        if (!default_rounds)
            json_object_set_new(json_object_get(document, "filter"), "rounds",
                                json_integer(rounds));
        if (!scenario_from_json(&world->scenario, json_incref(document), "virtual", NULL, &error)) {
            fprintf(stderr, "%s\n", error.text);
            abort();
        }
        const struct filter_entry *filter = filter_of(&world->scenario.model);
        bool rounds_matter = !filter->unproven && !filter->relays;
        if (design_scenario(&world->design, &world->scenario, &error) &&
            (world->design.certified || !rounds_matter || rounds >= MOST_ROUNDS))
            break;
        scenario_free(&world->scenario);
    }
    json_decref(document);
}

void schedule_draw(struct world *world, uint32_t liars)
{
    static const char *const algorithms[] = {"saturation", "detection", "detection",
                                             "adaptive",   "guarded",   "guarded"};
    const char *algorithm = algorithms[world_draw(world, COUNT_OF(algorithms))];
    bool guarded = !strcmp(algorithm, "guarded");
    world->sensors = world_draw(world, 10) || liars ? 4 + world_draw(world, MOST_SENSORS - 3)
                                                    : 1 + world_draw(world, 3);
    world->plant = world->sensors;
    world->coordd = world->sensors + 1;
    bool planar = world_draw(world, guarded ? 2 : 5) == 0,
         real_time = world_draw(world, guarded ? 3 : 2);
    world->system_clock = guarded && real_time && world_draw(world, 2);
    uint32_t allowed = (world->sensors - 1) / (planar && !guarded ? 6 : 3);
    world->is_exact = !real_time;
    world->fixed_addresses = world_draw(world, 2) || world->system_clock;
    world->latency = real_time ? 100 + world_draw(world, 900) : 1000 + world_draw(world, 3000);

    json_t *A = planar ? json_pack("[[ff][ff]]", 1.0, 0.05, 0.0, 0.98)
                       : json_pack("[[f]]", between(world, 0.95, 1.02));
    json_t *system = json_pack("{so sf sf sf}", "A", A, "process_noise_bound", 0.3,
                               "sensor_noise_bound", 0.1, "initial_error_bound", 10.0);
    json_t *filter =
        json_pack("{ss si si so}", "algorithm", algorithm, "beta", 12, "max_attacked", (int)allowed,
                  "initial_estimate", planar ? json_pack("[ii]", 46, 44) : json_pack("[i]", 41));
    json_object_set_new(filter, "consensus",
                        json_string(consensus_names[world_draw(world, 3) > 0]));
    json_t *plant = json_pack("{so s{s[ff]} s{s[ff]} si sI}", "initial_state",
                              planar ? json_pack("[ii]", 50, 50) : json_pack("[i]", 50),
                              "process_noise", "uniform", 0.0, 0.2, "sensor_noise", "uniform", -0.1,
                              0.1, "steps", STEPS, "seed", (json_int_t)world->seed);
    json_t *network = json_pack("{si si ss}", "timeout_ms", 300, "start_timeout_ms", 10000,
                                "readings", world_draw(world, 4) ? "broadcast" : "unicast");
    if (real_time)
        json_object_set_new(network, "period_ms", json_integer(PERIOD_MS));
    if (world->system_clock) {
        world->first_step = WORLD_EPOCH / 1000 / PERIOD_MS;
        json_object_update_new(network,
                               json_pack("{ss ss}", "clock", "system", "readings", "local"));
        json_object_del(plant, "steps");
    }
    json_t *document = json_pack("{so so so so}", "system", system, "filter", filter, "plant",
                                 plant, "network", network);
    json_object_set_new(document, "sensors", draw_sensors(world, planar, guarded));
    json_object_set_new(document, "edges", draw_edges(world));
    json_object_set_new(document, "attacks",
                        draw_attacks(world, MIN_OF(allowed + liars, world->sensors)));
    if (!world->system_clock)
        json_object_set_new(document, "faults", draw_faults(world));
    draw_mishaps(world);
    if (world->adjust)
        world->adjust(world, document);
    world->has_few_rounds = guarded && world_draw(world, 3) == 0;
    load(world, document, guarded && !world->has_few_rounds);
}
