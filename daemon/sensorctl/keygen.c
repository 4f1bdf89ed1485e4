/* sensorctl keygen: a key file for every party of a scenario. */
#include <stdio.h>
#include <string.h>

#include "common/base/file.h"
#include "common/base/memory.h"
#include "common/io/key_set.h"
#include "daemon/sensorctl/commands.h"

static const struct {
    const char *name, *next;
} changes[] = {
    [KEYS_OFFER] = {"offer", " When all have reloaded, go on with --rotate switch."},
    [KEYS_SWITCH] = {"switch", " When all have reloaded, go on with --rotate retire."},
    [KEYS_RETIRE] = {"retire", " That ends the rotation."},
    [KEYS_EXTEND] = {NULL, ""},
};

static bool create(const struct scenario *scenario, const char *out, struct error *error)
{
    if (!key_set_create(scenario, out, error) || !file_sync_folder(out, 0, error))
        return false;
    printf("Wrote %u key files to %s. Give each host only its own.\n",
           scenario->model.sensor_count + 3, out);
    return true;
}

/* `stage` is NULL to extend only. */
static bool change(const struct scenario *scenario, const char *out, const char *stage,
                   struct error *error)
{
    enum key_change wanted = KEYS_EXTEND;
    for (size_t i = 0; stage && changes[i].name; i++)
        if (!strcmp(stage, changes[i].name))
            wanted = i;
    if (stage && wanted == KEYS_EXTEND)
        return error_set(error, "--rotate: is \"%s\", but must be offer, switch or retire", stage);
    struct key_counts counts;
    if (!key_set_change(scenario, out, wanted, &counts, error))
        return false;
    printf("%s has keys for %zu pairs, of which %zu are new pairs.\n"
           "Give each host its own files, and reload its daemons.%s\n",
           out, counts.kept + counts.made, counts.made, changes[wanted].next);
    return true;
}

int command_keygen(int argc, char **argv)
{
    const char *path, *out = "keys", *stage = NULL;
    bool extend = false;
    struct overrides overrides = SCENARIO_NO_OVERRIDES;
    const struct cli_option options[] = {
        {"out", "DIR", CLI_TEXT, &out, "the folder; empty, for new keys (default: keys)"},
        {"extend", NULL, CLI_FLAG, &extend, "fit the folder's keys to changed sensors and edges"},
        {"rotate", "STAGE", CLI_TEXT, &stage, "replace them in stages: offer, switch, then retire"},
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
    bool written =
        extend || stage ? change(&scenario, out, stage, &error) : create(&scenario, out, &error);
    scenario_free(&scenario);
    return written ? EXIT_DONE : error_exit(&error, EXIT_BAD_INPUT);
}
