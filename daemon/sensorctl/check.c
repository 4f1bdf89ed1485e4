/* sensorctl check: what the theorems guarantee for a scenario, before it runs. */
#include <stdio.h>

#include "common/analysis/run_design.h"
#include "common/base/json.h"
#include "common/plant/assumptions.h"
#include "daemon/sensorctl/check/findings.h"
#include "daemon/sensorctl/commands.h"

/* For a filter that the paper's theorems do not cover, its own design says what is proven. */
static int check_by_design(const struct scenario *scenario, bool as_json)
{
    const struct filter_entry *filter = filter_of(&scenario->model);
    struct design design;
    struct error error;
    if (!design_scenario(&design, scenario, &error))
        return error_exit(&error, EXIT_BAD_INPUT);
    assumptions_warn(scenario, true);
    struct buffer verdict = {0}, out = {0};
    if (design.certified)
        buffer_printf(&verdict, "Certified: the %s filter proves a bound on this scenario.",
                      filter->name);
    else if (filter->unproven)
        buffer_printf(&verdict, "Not certified: there is no proof for %s.", filter->unproven);
    else
        buffer_printf(&verdict,
                      "Not certified: the scenario runs, but no bound on its error is proven.");
    json_t *findings = json_pack("{sb ss ss}", "certified", design.certified, "verdict",
                                 verdict.text, "algorithm", filter->name);
    if (as_json)
        json_layout(&out, findings);
    else
        buffer_printf(&out, "%s\n", verdict.text);
    fputs(buffer_text(&out), stdout);
    json_decref(findings);
    buffer_free(&verdict);
    buffer_free(&out);
    return design.certified ? EXIT_DONE : EXIT_NOT_CERTIFIED;
}

int command_check(int argc, char **argv)
{
    struct overrides overrides = SCENARIO_NO_OVERRIDES;
    bool as_json = false;
    const struct cli_option options[] = {
        {"json", NULL, CLI_FLAG, &as_json, "print the results as JSON"},
        SCENARIO_SET_OPTION(overrides),
        {0},
    };
    const struct cli cli = {
        "sensorctl check",
        "SCENARIO",
        1,
        1,
        "Says whether the error is proven to stay bounded, and if not, why and "
        "what would help.\nExit status: 0 certified, 3 not certified, 2 bad input.",
        options};
    const char *path;
    cli_parse(&cli, argc, argv, &path);

    struct scenario scenario;
    struct assessment assessment;
    struct error error;
    if (!scenario_load(&scenario, path, &overrides, &error))
        return error_exit(&error, EXIT_BAD_INPUT);
    if (!filter_of(&scenario.model)->paper_analysis) {
        int status = check_by_design(&scenario, as_json);
        scenario_free(&scenario);
        return status;
    }
    if (!assessment_begin(&assessment, &scenario, &error)) {
        scenario_free(&scenario);
        return error_exit(&error, EXIT_BAD_INPUT);
    }
    assumptions_warn(&scenario, true);
    assessment_complete(&assessment);

    struct buffer out = {0};
    json_t *findings = findings_collect(&assessment);
    if (as_json)
        json_layout(&out, findings);
    else
        findings_print(&out, findings);
    fputs(buffer_text(&out), stdout);

    int status = assessment_is_certified(&assessment) ? EXIT_DONE : EXIT_NOT_CERTIFIED;
    buffer_free(&out);
    json_decref(findings);
    assessment_free(&assessment);
    scenario_free(&scenario);
    return status;
}
