#include "test/support/systems.h"

#include <math.h>

#include "common/analysis/run_design.h"
#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/design/design.h"

enum { MOST_DIMENSION = 3, MOST_ROUNDS = 60, MOST_DRAWS = 200 };

static struct random dice;

static double between(double low, double high)
{
    return random_between(random_next(&dice), low, high);
}

static int pick(int low, int high)
{
    return low + (int)(random_next(&dice) % (uint64_t)(high - low + 1));
}

static json_t *vector_of(const double *values, int n, double factor)
{
    json_t *vector = json_array();
    for (int j = 0; j < n; j++)
        json_array_append_new(vector, json_real(factor * values[j]));
    return vector;
}

static json_t *random_vector(int n, double length)
{
    double values[MOST_DIMENSION], squares = 0;
    for (int j = 0; j < n; j++) {
        values[j] = between(-1, 1);
        squares += values[j] * values[j];
    }
    return vector_of(values, n, length / sqrt(squares));
}

/* A diagonal matrix, turned on both sides, so that its singular values are known. */
static json_t *random_dynamics(int n, bool ideal)
{
    double A[MOST_DIMENSION][MOST_DIMENSION] = {0};
    for (int j = 0; j < n; j++)
        A[j][j] = ideal ? 1 : between(0.85, 1.05);
    for (int turn = 0; n > 1 && turn < 2 * n; turn++) {
        int p = turn / 2, q = (p + 1) % n;
        double angle = between(-0.5, 0.5);
        for (int j = 0; j < n; j++) {
            double *a = turn % 2 ? &A[j][p] : &A[p][j], *b = turn % 2 ? &A[j][q] : &A[q][j];
            double turned = cos(angle) * *a - sin(angle) * *b;
            *b = sin(angle) * *a + cos(angle) * *b;
            *a = turned;
        }
    }
    json_t *rows = json_array();
    for (int j = 0; j < n; j++)
        json_array_append_new(rows, vector_of(A[j], n, 1));
    return rows;
}

static void add_network(json_t *document, int count, int n, bool ideal)
{
    json_t *sensors = json_array(), *edges = json_array();
    double density = between(0.1, 0.6);
    for (int id = 1; id <= count; id++) {
        json_t *C = json_array();
        for (int outputs = !ideal && pick(1, 8) == 1 ? 2 : 1; outputs > 0; outputs--)
            json_array_append_new(C, random_vector(n, between(0.5, 2)));
        json_array_append_new(sensors, json_pack("{si so}", "id", id, "C", C));
        int parent = id > 1 ? pick(1, id - 1) : 0;
        for (int other = 1; other < id; other++)
            if (other == parent || between(0, 1) < density)
                json_array_append_new(edges, json_pack("[ii]", other, id));
    }
    json_object_update_new(document, json_pack("{so so}", "sensors", sensors, "edges", edges));
}

static json_t *random_attack(const struct recipe *recipe, int victims)
{
    json_t *attack = json_pack("{ss si si}", "kind", attack_names[recipe->attack], "count", victims,
                               "from", pick(1, 30));
    /* From far below the threshold to far above it. */
    double size = recipe->ideal ? 1000 : pow(10, between(-1, 3));
    if (recipe->attack == ATTACK_REPLAY)
        json_object_set_new(attack, "delay", json_integer(pick(1, 30)));
    else if (recipe->attack != ATTACK_STUCK || pick(0, 1))
        json_object_set_new(attack, "value", json_real(pick(0, 1) ? size : -size));
    /* Only Algorithm 1 allows the attacked set to move. */
    if (recipe->algorithm == filter_find("saturation") && !recipe->ideal && pick(0, 1))
        json_object_set_new(attack, "every", json_integer(pick(1, 20)));
    return attack;
}

static json_t *random_faults(int count)
{
    static const enum fault_kind kinds[] = {FAULT_DROP, FAULT_PARTITION, FAULT_LOST_READING,
                                            FAULT_CRASH, FAULT_FREEZE};
    json_t *faults = json_array();
    for (int left = pick(1, 3); left > 0; left--) {
        enum fault_kind kind = kinds[pick(0, COUNT_OF(kinds) - 1)];
        int from = pick(1, FAULTS_END), to = pick(from, FAULTS_END);
        json_t *fault = json_pack("{ss si si}", "kind", fault_names[kind], "from", from, "to", to);
        if (kind == FAULT_DROP || kind == FAULT_LOST_READING)
            json_object_set_new(fault, "probability", json_real(between(0.01, 1)));
        else
            json_object_set_new(fault, "sensors", json_pack("[ii]", pick(1, count - 1), count));
        json_array_append_new(faults, fault);
    }
    return faults;
}

static json_t *random_document(const struct recipe *recipe, uint64_t seed)
{
    int n = pick(1, MOST_DIMENSION), count = pick(8, 14), allowed = pick(1, 2);
    double noise = recipe->ideal ? 0 : between(0.001, 0.1), radius = between(2, 20);
    /* Noise that keeps to one edge of its range is harder on a bound than noise that cancels. */
    double least_noise = pick(0, 1) ? -noise : 0.9 * noise;
    json_t *state = random_vector(n, 100), *estimate = random_vector(n, 0.999 * radius);
    for (int j = 0; j < n; j++) {
        json_t *entry = json_array_get(estimate, j);
        json_real_set(entry, json_real_value(entry) + json_real_value(json_array_get(state, j)));
    }
    json_t *document =
        json_pack("{si s{so sf sf sf}}", "version", 1, "system", "A",
                  random_dynamics(n, recipe->ideal), "process_noise_bound", sqrt(n) * noise,
                  "sensor_noise_bound", noise, "initial_error_bound", radius);
    json_object_set_new(document, "filter",
                        json_pack("{ss ss si si si so}", "algorithm",
                                  filter_table[recipe->algorithm]->name, "consensus",
                                  consensus_names[pick(0, 1)], "beta", 1, "rounds", 1000,
                                  "max_attacked", allowed, "initial_estimate", estimate));
    json_object_set_new(document, "plant",
                        json_pack("{so s{s[ff]} s{s[ff]} sI}", "initial_state", state,
                                  "process_noise", "uniform", least_noise, noise, "sensor_noise",
                                  "uniform", least_noise, noise, "seed", (json_int_t)seed));
    add_network(document, count, n, recipe->ideal);
    json_t *attack = random_attack(recipe, recipe->majority ? count - 2 : allowed);
    json_object_set_new(document, "attacks", json_pack("[o]", attack));
    if (recipe->faults)
        json_object_set_new(document, "faults", random_faults(count));
    return document;
}

/* The least L for a random β: the edge of the proof, where an error in it would show. */
static bool certify(struct system *system)
{
    struct model *model = &system->scenario.model;
    for (int attempt = 0; attempt < 10; attempt++) {
        model->beta = model->initial_error_bound * pow(10, between(-1, 0.5));
        for (model->rounds = 1; model->rounds <= MOST_ROUNDS; model->rounds++) {
            design_complete(paper_design_of(&system->design), model);
            system->design.certified = paper_design_of(&system->design)->certified;
            if (system->design.certified)
                return true;
        }
    }
    return false;
}

void system_draw(struct system *system, const struct recipe *recipe, uint64_t seed)
{
    struct error error;
    system->seed = seed;
    dice = (struct random){random_at(seed, recipe->attack), 0};
    for (int draw = 0; draw < MOST_DRAWS; draw++) {
        bool valid = scenario_from_json(&system->scenario, random_document(recipe, seed), "random",
                                        NULL, &error) &&
                     design_scenario(&system->design, &system->scenario, &error);
        ck_assert_msg(valid, "seed %lu: %s", seed, error.text);
        if (certify(system))
            return;
        scenario_free(&system->scenario);
    }
    ck_abort_msg("seed %lu: no draw was certified", seed);
}
