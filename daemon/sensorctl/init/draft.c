#include "daemon/sensorctl/init/draft.h"

#include <math.h>

#include "common/base/buffer.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/design/design.h"
#include "common/design/proof.h"
#include "common/import/rounding.h"
#include "common/import/statistics.h"
#include "daemon/sensorctl/init/own_plant.h"

#define DRAFT_NAME "the new scenario"
#define LARGEST_SCALE 1e100
/* The proof bounds disagreement by about √N·β·contraction; this is its aim, as a share of β. */
#define DISAGREEMENT 0.05
enum { MOST_PLAIN_ROUNDS = 20, MOST_ROUNDS = 200, SUSPECTS_SHOWN = 5 };

static json_t *example_document(const struct roster *roster)
{
    json_t *document = json_pack("{si ss s{s[[i]] sf sf si}}", "version", SCENARIO_VERSION,
                                 "description", "One drifting quantity that every sensor measures",
                                 "system", "A", 1, "process_noise_bound", 0.01,
                                 "sensor_noise_bound", 0.01, "initial_error_bound", 10);
    /* Ahead of the long lists, where people find them. */
    json_object_set_new(document, "filter",
                        json_pack("{ss si si si s[i]}", "algorithm", "saturation", "beta", 1,
                                  "rounds", 1, "max_attacked", (int)(roster->count / 5),
                                  "initial_estimate", 20));
    json_object_set_new(document, "plant",
                        json_pack("{s[i] s{s[ff]} s{s[ff]} si si}", "initial_state", 25,
                                  "process_noise", "uniform", -0.01, 0.01, "sensor_noise",
                                  "uniform", -0.01, 0.01, "steps", 200, "seed", 1));
    roster_write(roster, document);
    return document;
}

static void name_suspects(const struct scenario *scenario, double *shares)
{
    struct buffer list = {0};
    uint32_t silent = 0;
    char name[COLUMN_NAME_SIZE];
    for (int shown = 0; shown < SUSPECTS_SHOWN; shown++) {
        uint32_t worst = 0;
        for (uint32_t node = 1; node < scenario->model.nodes; node++)
            if (shares[node] > shares[worst] || isnan(shares[worst]))
                worst = node;
        if (!(shares[worst] >= 0.01))
            break;
        scenario_column_name(scenario, worst, false, name);
        buffer_printf(&list, "%s%s (%.0f%%)", shown ? ", " : "", name, 100 * shares[worst]);
        shares[worst] = 0;
    }
    if (list.length)
        log_note("most often beyond the noise bound: %s", list.text);
    for (uint32_t node = 0; node < scenario->model.nodes; node++)
        if (isnan(shares[node]) && silent++ == 0)
            scenario_column_name(scenario, node, false, name);
    if (silent)
        log_warning("sensor \"%s\" has no readings (%u such in all)", name, silent);
    buffer_free(&list);
}

static uint32_t choose_max_attacked(const struct statistics *statistics)
{
    uint32_t minority = (statistics->present - 1) / 2;
    uint32_t chosen =
        MIN_OF(MAX_OF(statistics->outliers, MAX_OF(statistics->present / 4, 1)), minority);
    log_note("max_attacked %u: up to %u of usually %u readings stray at once; allowing for at "
             "least a quarter, and fewer than half",
             chosen, statistics->outliers, statistics->present);
    if (minority == 0)
        log_warning("with fewer than 3 readings in a step, a broken sensor cannot be outvoted");
    else if (statistics->outliers > minority)
        log_warning("in some steps half the readings or more stray; there the estimate may follow "
                    "the broken sensors, and sound ones may be flagged");
    return chosen;
}

static void apply_statistics(json_t *document, const struct statistics *statistics)
{
    double noise = round_up(statistics->noise_bound, 2),
           move = round_up(statistics->largest_move, 2);
    double beta = round_up(noise + move, 2);
    /* A flag takes three times this: more than noise and a usual move can explain. */
    double beta_min = round_up((statistics->noise_bound + statistics->usual_move) / 3, 2);
    double start = round_to(statistics->start, 12);
    log_note("sensor_noise_bound %g: how far sound readings lie from their step's median, going "
             "by robust standard deviations",
             noise);
    log_note("process_noise_bound %g: how far that median moves in a step", move);
    log_note("beta %g: their sum, the most that a sound reading differs from a good estimate",
             beta);
    log_note("beta_min %g: so a reading is flagged only when it is off by more than %g", beta_min,
             3 * beta_min);
    log_note("initial_estimate %g: the median of the first readings", start);
    json_object_del(document, "plant");
    json_object_update_new(
        document,
        json_pack("{ss s{s[[i]] sf sf sf} s{ss sf sf si si s[f]}}", "description",
                  "One drifting quantity that every sensor measures, fitted to a recording",
                  "system", "A", 1, "process_noise_bound", move, "sensor_noise_bound", noise,
                  "initial_error_bound", 2 * beta, "filter", "algorithm", "adaptive", "beta", beta,
                  "beta_min", beta_min, "rounds", 1, "max_attacked",
                  (int)choose_max_attacked(statistics), "initial_estimate", start));
}

static bool fit_recording(json_t *document, const char *path, struct error *error)
{
    struct scenario sensors;
    struct statistics statistics;
    if (!scenario_from_json(&sensors, json_incref(document), DRAFT_NAME, NULL, error))
        return false;
    bool good = statistics_gather(&statistics, path, &sensors, error);
    if (good &&
        fabs(statistics.start) + statistics.noise_bound + statistics.largest_move > LARGEST_SCALE)
        good = error_set(error, "%s: the readings go beyond %g; use a larger unit", path,
                         LARGEST_SCALE);
    if (good) {
        log_note("%s: %llu steps; assuming that all sensors measure one quantity in one unit", path,
                 (unsigned long long)statistics.steps);
        apply_statistics(document, &statistics);
        name_suspects(&sensors, statistics.outlier_share);
    }
    free(statistics.outlier_share);
    scenario_free(&sensors);
    return good;
}

/* MOST_ROUNDS if no fewer will do. */
static uint32_t least_rounds(enum consensus consensus, double gamma, double contraction)
{
    uint32_t rounds = 1;
    while (rounds < MOST_ROUNDS && proof_contraction(consensus, gamma, rounds) > contraction)
        rounds++;
    return rounds;
}

static bool choose_rounds(const struct scenario *scenario, struct error *error)
{
    struct paper_design design;
    struct spectrum spectrum;
    struct model_problem problem;
    enum model_status status = design_network(&design, &spectrum, &scenario->model, &problem);
    if (!scenario_accept(scenario, status, &problem, error))
        return false;
    json_t *filter = json_object_get(scenario->document, "filter");
    double aim = DISAGREEMENT / sqrt(scenario->model.nodes) / fmax(design.norm_A, 1);
    enum consensus consensus = scenario->model.consensus;
    if (!json_object_get(filter, "consensus") &&
        least_rounds(consensus, design.gamma, aim) > MOST_PLAIN_ROUNDS) {
        consensus = CONSENSUS_CHEBYSHEV;
        json_object_set_new(filter, "consensus", json_string(consensus_names[consensus]));
    }
    uint32_t rounds = least_rounds(consensus, design.gamma, aim);
    json_object_set_new(filter, "rounds", json_integer(rounds));
    if (proof_contraction(consensus, design.gamma, rounds) <= aim)
        log_note("rounds %u, with %s consensus: the fewest that keep the sensors within about "
                 "%g of beta from their average",
                 rounds, consensus_names[consensus], DISAGREEMENT);
    else
        log_warning("rounds %u, with %s consensus: may be too few for close agreement, as the "
                    "network mixes slowly; add links, or raise filter.rounds",
                    rounds, consensus_names[consensus]);
    return true;
}

static const json_t *rounds_in(const json_t *document)
{
    return json_object_get(json_object_get(document, "filter"), "rounds");
}

/* Rounds are chosen last, because overrides may change what they depend on. */
static bool finish(json_t *document, const struct overrides *overrides, struct error *error)
{
    struct scenario scenario;
    json_t *placeholder = json_incref((json_t *)rounds_in(document));
    bool good = scenario_from_json(&scenario, json_incref(document), DRAFT_NAME, overrides, error);
    if (good) {
        for (size_t i = 0; i < overrides->sets.count; i++)
            log_note("%s, as asked", overrides->sets.items[i]);
        good = rounds_in(document) != placeholder || choose_rounds(&scenario, error);
        scenario_free(&scenario);
    }
    json_decref(placeholder);
    return good;
}

static bool fit_plant(json_t *document, json_t *plant, struct error *error)
{
    struct scenario scenario;
    own_plant_lay_over(document, plant);
    if (!scenario_from_json(&scenario, json_incref(document), DRAFT_NAME, NULL, error))
        return false;
    own_plant_choose_settings(&scenario, plant);
    scenario_free(&scenario);
    return true;
}

bool draft_scenario(struct scenario *scenario, const struct roster *roster, json_t *plant,
                    const char *recording, const struct overrides *overrides, struct error *error)
{
    json_t *document = example_document(roster);
    bool good = true;
    if (plant)
        good = fit_plant(document, plant, error);
    else if (recording)
        good = fit_recording(document, recording, error);
    else
        log_note("plant: an example to edit, one drifting quantity that every sensor measures; "
                 "max_attacked allows for a fifth of them");
    if (good && finish(document, overrides, error))
        return scenario_from_json(scenario, document, DRAFT_NAME, NULL, error);
    json_decref(document);
    return false;
}
