/* sensorctl check: what the theorems guarantee for a scenario, before it runs. */
#include <stdio.h>

#include "common/base/json.h"
#include "common/plant/assumptions.h"
#include "daemon/sensorctl/check/findings.h"
#include "daemon/sensorctl/commands.h"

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
