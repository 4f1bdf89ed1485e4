/* sensorctl check: what is guaranteed for a scenario, before it runs. */
#include <stdio.h>

#include "common/analysis/run_design.h"
#include "common/base/json.h"
#include "common/plant/assumptions.h"
#include "daemon/sensorctl/check/findings.h"
#include "daemon/sensorctl/check/safety.h"
#include "daemon/sensorctl/commands.h"

/* Of a filter that neither the paper's theorems nor a forecast cover, its design is all we know. */
static void put_design(json_t *findings, const struct scenario *scenario,
                       const struct design *design)
{
    const struct filter_entry *filter = filter_of(&scenario->model);
    json_t *verdict;
    if (design->certified)
        verdict =
            json_sprintf("Certified: the %s filter proves a bound on this scenario.", filter->name);
    else if (filter->unproven)
        verdict = json_sprintf("Not certified: there is no proof for %s.", filter->unproven);
    else
        verdict =
            json_string("Not certified: the scenario runs, but no bound on its error is proven.");
    json_object_update_new(findings, json_pack("{sb so ss}", "certified", design->certified,
                                               "verdict", verdict, "algorithm", filter->name));
}

static void put_safety(json_t *findings, const struct scenario *scenario)
{
    assumptions_warn(scenario, true);
    struct capacity capacity = capacity_assess(&scenario->model);
    safety_put_liars(findings, scenario, &capacity);
    safety_put_rogues(findings, scenario);
    capacity_free(&capacity);
}

static bool collect(json_t *findings, const struct scenario *scenario, struct error *error)
{
    const struct filter_entry *filter = filter_of(&scenario->model);
    if (filter->paper_analysis) {
        struct assessment assessment;
        if (!assessment_begin(&assessment, scenario, error))
            return false;
        put_safety(findings, scenario);
        assessment_complete(&assessment);
        findings_put_paper(findings, &assessment);
        assessment_free(&assessment);
        return true;
    }
    struct design design;
    if (!design_scenario(&design, scenario, error))
        return false;
    put_safety(findings, scenario);
    if (!filter->ops->forecast)
        put_design(findings, scenario, &design);
    return true;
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
        "Says how many liars the network can take and what bounds to expect.\nIf the error is not "
        "proven to stay bounded, it says why and what would help.\nExit status: 0 certified, 3 not "
        "certified, 2 bad input.",
        options};
    const char *path;
    cli_parse(&cli, argc, argv, &path);

    struct scenario scenario;
    struct error error;
    if (!scenario_load(&scenario, path, &overrides, &error))
        return error_exit(&error, EXIT_BAD_INPUT);
    /* These come first in the document, and are filled in later. */
    json_t *findings = json_pack("{sn sn}", "certified", "verdict");
    struct buffer out = {0};
    int status = EXIT_NOT_CERTIFIED;
    if (!collect(findings, &scenario, &error))
        status = error_exit(&error, EXIT_BAD_INPUT);
    else if (as_json)
        json_layout(&out, findings);
    else
        findings_print(&out, findings);
    fputs(buffer_text(&out), stdout);
    if (json_is_true(json_object_get(findings, "certified")))
        status = EXIT_DONE;
    buffer_free(&out);
    json_decref(findings);
    scenario_free(&scenario);
    return status;
}
