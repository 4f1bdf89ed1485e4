/* sensorctl keygen: a key file for every party of a scenario. */
#include <stdio.h>

#include "common/base/file.h"
#include "common/wire/keyring.h"
#include "daemon/sensorctl/commands.h"

int command_keygen(int argc, char **argv)
{
    const char *path, *out = "keys";
    struct overrides overrides = SCENARIO_NO_OVERRIDES;
    const struct cli_option options[] = {
        {"out", "DIR", CLI_TEXT, &out, "write here; it must be empty (default: keys)"},
        SCENARIO_SET_OPTION(overrides),
        {0},
    };
    const struct cli cli = {"sensorctl keygen",
                            "SCENARIO",
                            1,
                            1,
                            "Writes a key file for each sensor, coordd, plantd and the operator.",
                            options};
    cli_parse(&cli, argc, argv, &path);
    struct scenario scenario;
    struct error error;
    if (!scenario_load(&scenario, path, &overrides, &error))
        return error_exit(&error, EXIT_BAD_INPUT);
    bool written = keyring_generate(&scenario, out, &error) && file_sync_folder(out, 0, &error);
    if (written)
        printf("Wrote %u key files to %s. Give each host only its own.\n",
               scenario.model.sensor_count + 3, out);
    scenario_free(&scenario);
    return written ? EXIT_DONE : error_exit(&error, EXIT_BAD_INPUT);
}
