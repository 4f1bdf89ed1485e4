#include "daemon/sensorctl/init/draft.h"

#include <math.h>

#include "common/base/buffer.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/design/design.h"
#include "common/design/proof.h"
#include "common/filter/table.h"
#include "daemon/sensorctl/init/own_plant.h"
#include "daemon/sensorctl/init/own_recording.h"

#define DRAFT_NAME "the new scenario"
/* The proof bounds disagreement by about √N·β·contraction; this is its aim, as a share of β. */
#define DISAGREEMENT 0.05
enum { MOST_PLAIN_ROUNDS = 20, MOST_ROUNDS = 200 };
/* Under guarded every link carries every record, so past this the paper's filters are far cheaper.
 */
enum { MOST_GUARDED_SENSORS = 1000 };

static json_t *example_document(const struct roster *roster)
{
    json_t *document = json_pack("{si ss s{s[[i]] sf sf si}}", "version", SCENARIO_VERSION,
                                 "description", "One drifting quantity that every sensor measures",
                                 "system", "A", 1, "process_noise_bound", 0.01,
                                 "sensor_noise_bound", 0.01, "initial_error_bound", 10);
    /* Ahead of the long lists, where people find them. */
    json_object_set_new(document, "filter",
                        json_pack("{ss si si si s[i]}", "algorithm", "guarded", "beta", 1, "rounds",
                                  1, "max_attacked", (int)(roster->count / 5), "initial_estimate",
                                  20));
    json_object_set_new(document, "plant",
                        json_pack("{s[i] s{s[ff]} s{s[ff]} si si}", "initial_state", 25,
                                  "process_noise", "uniform", -0.01, 0.01, "sensor_noise",
                                  "uniform", -0.01, 0.01, "steps", 200, "seed", 1));
    roster_write(roster, document);
    return document;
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
    bool relays = filter_of(&scenario->model)->relays;
    if (relays) {
        /* It needs only the diameter. It takes more for the other filters' sake, if they are few.
         */
        uint32_t diameter = MIN_OF(design.diameter, LIMIT_ROUNDS);
        rounds = MAX_OF(diameter, MIN_OF(rounds, MAX_OF(2 * diameter, MOST_PLAIN_ROUNDS)));
    }
    json_object_set_new(filter, "rounds", json_integer(rounds));
    if (relays)
        log_note("rounds %u: enough for a reading to reach every sensor within its step", rounds);
    else if (proof_contraction(consensus, design.gamma, rounds) <= aim)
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
                    const struct survey *recording, const struct overrides *overrides,
                    struct error *error)
{
    json_t *document = example_document(roster);
    bool good = true;
    if (recording)
        json_object_set(document, "replay", recording->replay);
    if (!plant && !recording && roster->count > MOST_GUARDED_SENSORS) {
        log_note("algorithm saturation: the guarded filter costs too much with over %d sensors",
                 MOST_GUARDED_SENSORS);
        json_object_set_new(json_object_get(document, "filter"), "algorithm",
                            json_string("saturation"));
    }
    if (plant)
        good = fit_plant(document, plant, error);
    else if (recording)
        good = own_recording_fit(document, roster, recording, error);
    else
        log_note("plant: an example to edit, one drifting quantity that every sensor measures; "
                 "max_attacked allows for a fifth of them");
    if (good && finish(document, overrides, error))
        return scenario_from_json(scenario, document, DRAFT_NAME, NULL, error);
    json_decref(document);
    return false;
}
