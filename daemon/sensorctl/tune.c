/* sensorctl tune: chooses β and L by Theorem 1's certificate, and writes the scenario with them. */
#include <unistd.h>

#include "common/base/json.h"
#include "common/base/log.h"
#include "common/design/bounds.h"
#include "common/plant/assumptions.h"
#include "daemon/sensorctl/check/wording.h"
#include "daemon/sensorctl/commands.h"

struct request {
    int64_t max_rounds;
    const char *out;
    bool force;
};

static struct tuning search(const struct paper_design *design, const struct model *model,
                            int64_t max_rounds)
{
    return max_rounds == CLI_UNSET ? tuning_least_rounds(design, model)
                                   : tuning_within(design, model, (uint32_t)max_rounds);
}

static void explain_failure(const struct assessment *assessment, int64_t max_rounds)
{
    const char *path = assessment->scenario->path;
    if (assessment->obstacle == OBSTACLE_COVERAGE || assessment->obstacle == OBSTACLE_GROWTH) {
        json_t *reason = wording_reason(assessment);
        log_error("%s: nothing certifies: %s", path, json_string_value(reason));
        log_note("sensorctl check gives the remedies");
        json_decref(reason);
        return;
    }
    struct remedies remedies = assessment_remedies(assessment);
    if (remedies.both.found)
        log_error("%s: nothing certifies within %ld rounds; the least L that does is %u", path,
                  (long)max_rounds, remedies.both.rounds);
    else
        log_error("%s: nothing certifies within the limit of %d rounds; add links, raise "
                  "system.initial_error_bound well above the noise, or lower filter.max_attacked",
                  path, LIMIT_ROUNDS);
    if (remedies.chebyshev.found)
        log_note("with --set filter.consensus=chebyshev, the least L is %u",
                 remedies.chebyshev.rounds);
}

static bool write_scenario(const struct scenario *scenario, const struct tuning *tuning,
                           const struct request *request, struct error *error)
{
    json_t *document = json_deep_copy(scenario->document);
    json_t *filter = json_object_get(document, "filter");
    json_object_set_new(filter, "beta", json_real(tuning->beta));
    json_object_set_new(filter, "rounds", json_integer(tuning->rounds));
    bool written = json_save(document, request->out, request->force, error);
    json_decref(document);
    return written;
}

static void describe(const struct assessment *assessment, const struct tuning *tuning)
{
    struct paper_design design = assessment->design;
    struct model model = assessment->model;
    model.beta = tuning->beta;
    model.rounds = tuning->rounds;
    design_complete(&design, &model);
    uint32_t steps = bounds_steps_until(&design, &model, 1.1 * tuning->bound);
    struct buffer settling = {0};
    if (steps > 1 && steps != BOUNDS_NEVER)
        buffer_printf(&settling, ", and is within 10%% of that after %u steps", steps);
    log_note("β = %.15g, L = %u: Algorithm %d's error bound is %.4g in the long run%s",
             tuning->beta, tuning->rounds, filter_of(&model)->excludes ? 2 : 1,
             wording_upward(tuning->bound), buffer_text(&settling));
    buffer_free(&settling);
    if (steps == BOUNDS_NEVER && tuning->bound > 0)
        log_warning("with so small a β the bound takes over a million steps to settle; a larger "
                    "one settles sooner, and sensorctl check shows at what cost");
    if (!proof_applies(&assessment->scenario->model))
        log_warning("tuned by Algorithm 1's certificate, which is not a proof for the adaptive "
                    "filter");
}

static int tune(const struct assessment *assessment, const struct request *request)
{
    struct error error;
    struct model model = assessment->model;
    struct tuning tuning = search(&assessment->design, &model, request->max_rounds);
    if (!tuning.found && filter_of(&model)->excludes && model.max_attacked) {
        model.algorithm = FILTER_DEFAULT;
        tuning = search(&assessment->design, &model, request->max_rounds);
        if (tuning.found)
            log_warning(
                "no β that certifies covers every honest correction, so the proof may lapse "
                "once all attacked sensors are detected; sensorctl check says when");
    }
    if (!tuning.found) {
        explain_failure(assessment, request->max_rounds);
        return EXIT_NOT_CERTIFIED;
    }
    if (!write_scenario(assessment->scenario, &tuning, request, &error))
        return error_exit(&error, EXIT_BAD_INPUT);
    describe(assessment, &tuning);
    return EXIT_DONE;
}

static int tune_scenario(const struct scenario *scenario, const struct request *request)
{
    struct assessment assessment;
    struct error error;
    const struct filter_entry *filter = filter_of(&scenario->model);
    if (!filter->paper_analysis && !filter->unproven) {
        log_error("%s: the %s filter has nothing to tune; sensorctl check says what it guarantees",
                  scenario->path, filter->name);
        return EXIT_BAD_INPUT;
    }
    if (scenario->model.gaussian) {
        log_error("%s: nothing certifies: there is no proof for %s under Gaussian noise",
                  scenario->path, filter->name);
        return EXIT_NOT_CERTIFIED;
    }
    if (!filter->paper_analysis || !(filter->keys & FILTER_KEY_BETA)) {
        log_error("%s: nothing certifies: there is no proof for %s; try --set "
                  "filter.algorithm=saturation",
                  scenario->path, filter_of(&scenario->model)->name);
        return EXIT_NOT_CERTIFIED;
    }
    if (!assessment_begin(&assessment, scenario, &error))
        return error_exit(&error, EXIT_BAD_INPUT);
    assumptions_warn(scenario, true);
    int status = tune(&assessment, request);
    assessment_free(&assessment);
    return status;
}

int command_tune(int argc, char **argv)
{
    struct overrides overrides = SCENARIO_NO_OVERRIDES;
    struct request request = {.max_rounds = CLI_UNSET};
    const struct cli_option options[] = {
        {"max-rounds", "N", CLI_COUNT, &request.max_rounds,
         "find the smallest bound within N rounds, not the fewest rounds"},
        {"out", "FILE", CLI_TEXT, &request.out, "write here, not to standard output"},
        {"force", NULL, CLI_FLAG, &request.force, "replace FILE if it exists"},
        SCENARIO_SET_OPTION(overrides),
        {0},
    };
    const struct cli cli = {"sensorctl tune",
                            "SCENARIO",
                            1,
                            1,
                            "Writes the scenario with the fewest rounds that certify it, and the "
                            "best beta.\nExit status: 0 done, 3 nothing certifies, 2 bad input.",
                            options};
    const char *path;
    cli_parse(&cli, argc, argv, &path);
    if (request.max_rounds > LIMIT_ROUNDS)
        cli_fail(&cli, "--max-rounds: the limit is %d", LIMIT_ROUNDS);
    if (request.out && !request.force && access(request.out, F_OK) == 0)
        cli_fail(&cli, "%s exists; --force replaces it", request.out);

    struct scenario scenario;
    struct error error;
    if (!scenario_load(&scenario, path, &overrides, &error))
        return error_exit(&error, EXIT_BAD_INPUT);
    int status = tune_scenario(&scenario, &request);
    scenario_free(&scenario);
    return status;
}
