/* sensorctl show: a scenario as the daemons read it, for programs that know only plain JSON. */
#include <stdio.h>

#include "common/scenario/outline.h"
#include "daemon/sensorctl/commands.h"

static bool can_replace(const struct scenario *scenario, const char *running_path,
                        struct error *error)
{
    struct scenario running;
    if (!scenario_load(&running, running_path, NULL, error))
        return false;
    bool allowed = outline_allows_scenario(&running, scenario, error) ||
                   error_wrap(error, "%s", scenario->path);
    scenario_free(&running);
    return allowed;
}

int command_show(int argc, char **argv)
{
    const char *path, *running = NULL;
    struct overrides overrides = SCENARIO_NO_OVERRIDES;
    const struct cli_option options[] = {
        {"replacing", "SCENARIO", CLI_TEXT, &running,
         "refuse it unless daemons that run this one could reload it"},
        SCENARIO_OPTIONS(overrides),
        {0},
    };
    const struct cli cli = {"sensorctl show",
                            "SCENARIO",
                            1,
                            1,
                            "Checks that a scenario is valid, and prints it as plain JSON.",
                            options};
    cli_parse(&cli, argc, argv, &path);
    struct scenario scenario;
    struct error error;
    if (!scenario_load(&scenario, path, &overrides, &error))
        return error_exit(&error, EXIT_BAD_INPUT);
    bool good = !running || can_replace(&scenario, running, &error);
    if (good) {
        json_dumpf(scenario.document, stdout, JSON_ENSURE_ASCII);
        putchar('\n');
    }
    scenario_free(&scenario);
    return good ? EXIT_DONE : error_exit(&error, EXIT_BAD_INPUT);
}
