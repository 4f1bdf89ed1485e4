/* What would earn one of the paper's filters a certificate. Each remedy has been tried. */
#include <math.h>

#include "common/analysis/variant.h"
#include "common/base/memory.h"
#include "common/design/bounds.h"
#include "common/design/dense.h"
#include "daemon/sensorctl/check/names.h"
#include "daemon/sensorctl/check/wording.h"

enum { MOST_TRIALS = 8, MOST_TRIED_NODES = 300 };

/* Adds the options for whatever the tuning changes. */
static void add_options(struct buffer *text, const struct assessment *assessment,
                        const struct tuning *tuning)
{
    if (assessment->model.algorithm != assessment->scenario->model.algorithm)
        buffer_printf(text, " --set filter.algorithm=%s", filter_of(&assessment->model)->name);
    if (tuning->rounds != assessment->model.rounds)
        buffer_printf(text, " --set filter.rounds=%u", tuning->rounds);
    if (tuning->beta != assessment->model.beta) {
        buffer_printf(text, " --set filter.beta=");
        buffer_add_number(text, tuning->beta);
    }
}

/* `option` is one more, or "". */
static void suggest(json_t *list, const char *lead, const struct assessment *assessment,
                    const struct tuning *tuning, const char *option)
{
    struct buffer text = {0};
    if (!tuning->found)
        return;
    buffer_printf(&text, "%s, for a bound of %.4g:%s", lead, wording_upward(tuning->bound), option);
    add_options(&text, assessment, tuning);
    json_array_append_new(list, wording_take(&text));
}

/* Adds copies of the sensor that best sees the weakest direction. False if none sees much of it. */
static bool add_copies(const struct assessment *found, const struct model *model, uint32_t *copies)
{
    uint32_t best = 0;
    double most = 0;
    for (uint32_t node = 0; node < model->nodes; node++) {
        double seen = fabs(dense_dot(model->C + (size_t)node * model->dimension,
                                     found->coverage.direction, model->dimension));
        if (seen > most) {
            most = seen;
            best = node;
        }
    }
    uint32_t missing = assessment_missing_nodes(found);
    if (most * most < 0.5 || missing > MOST_TRIED_NODES)
        return false;
    copies[model->owner[best]] += MAX_OF(missing, 1);
    return true;
}

static void suggest_sensors(json_t *list, json_t *additions, const struct assessment *assessment)
{
    const struct scenario *scenario = assessment->scenario;
    uint32_t *copies = memory_new(scenario->model.sensor_count, sizeof *copies);
    bool more = scenario->model.nodes <= MOST_TRIED_NODES &&
                add_copies(assessment, &scenario->model, copies);
    struct scenario variant;
    for (int trial = 0;
         more && trial < MOST_TRIALS && variant_with_copies(&variant, scenario, copies); trial++) {
        struct assessment found;
        struct error error;
        if (!assessment_begin(&found, &variant, &error)) {
            scenario_free(&variant);
            break;
        }
        struct tuning tuning = tuning_least_rounds(&found.design, &found.model);
        if (tuning.found) {
            struct buffer text = {0};
            buffer_printf(&text, "Add ");
            names_print_copies(&text, scenario, copies);
            buffer_printf(&text, ", for a bound of %.4g with L = %u and β = %.15g",
                          wording_upward(tuning.bound), tuning.rounds, tuning.beta);
            json_object_update_new(additions, names_additions(scenario, variant.document));
            if (names_print_additions(&text, scenario, additions, "certifying.additions"))
                add_options(&text, assessment, &tuning);
            json_array_append_new(list, wording_take(&text));
        }
        more = !tuning.found && add_copies(&found, &scenario->model, copies);
        assessment_free(&found);
        scenario_free(&variant);
    }
    free(copies);
}

static void suggest_fewer_liars(json_t *list, const struct assessment *assessment)
{
    for (uint32_t i = assessment->resilience_count; i--;) {
        const struct resilience *row = &assessment->resilience[i];
        const struct tuning *tuning =
            assessment->model.consensus == CONSENSUS_PLAIN ? &row->plain : &row->chebyshev;
        if (row->sensors >= assessment->model.max_attacked_sensors || !tuning->found)
            continue;
        char *option = memory_format(" --set filter.max_attacked=%u", row->sensors);
        suggest(list, "Assume fewer attacked sensors", assessment, tuning, option);
        free(option);
        return;
    }
}

static void suggest_settings(json_t *list, const struct assessment *assessment,
                             const struct remedies *remedies)
{
    const struct model *model = &assessment->model;
    suggest(list, "Change β", assessment, &remedies->beta, "");
    suggest(list, "Keep β and use more rounds", assessment, &remedies->rounds, "");
    if (!remedies->beta.found) {
        suggest(list, "Use the fewest rounds that any β allows", assessment, &remedies->both, "");
        suggest(list, "Use Chebyshev consensus", assessment, &remedies->chebyshev,
                " --set filter.consensus=chebyshev");
    }
    /* A bound far above the error at the start is true, but of no use to anybody. */
    if (remedies->initial_error_bound <= 2 * model->initial_error_bound) {
        struct model wider = *model;
        struct paper_design design = assessment->design;
        wider.initial_error_bound = remedies->initial_error_bound;
        design_complete(&design, &wider);
        struct tuning same = {true, model->rounds, model->beta, bounds_limit(&design, &wider, 0)};
        char *option =
            memory_format(" --set system.initial_error_bound=%g", wider.initial_error_bound);
        suggest(list, "Allow a larger error at the start", assessment, &same, option);
        free(option);
    }
}

json_t *wording_remedies(const struct assessment *assessment, const struct remedies *remedies,
                         json_t *additions)
{
    const struct model *model = &assessment->model;
    json_t *list = json_array();
    if (model->gaussian)
        return list;
    if (assessment->obstacle == OBSTACLE_COVERAGE || assessment->obstacle == OBSTACLE_GROWTH) {
        suggest_sensors(list, additions, assessment);
        suggest_fewer_liars(list, assessment);
    } else if (assessment->obstacle != OBSTACLE_NONE) {
        suggest_settings(list, assessment, remedies);
    } else if (!assessment_is_certified(assessment)) {
        json_array_append_new(
            list, json_sprintf("For a proof, use Algorithm 1: --set filter.algorithm=%s",
                               filter_of(model)->name));
    }
    return list;
}
