/* sensorctl readmit: takes a repaired sensor out of Algorithm 2's detected set. */
#include <stdio.h>

#include "daemon/sensorctl/commands.h"
#include "daemon/sensorctl/query.h"

static int show_reply(const struct query *query, const char *text, size_t length)
{
    (void)query;
    printf("%.*s\n", (int)length, text);
    return EXIT_DONE;
}

int command_readmit(int argc, char **argv)
{
    struct cluster_options cluster = {.overrides = SCENARIO_NO_OVERRIDES};
    int64_t id = CLI_UNSET;
    const struct cli_option options[] = {
        {"id", "ID", CLI_COUNT, &id, "the sensor"}, CLUSTER_OPTIONS(cluster), {0}};
    const struct cli cli = {"sensorctl readmit",
                            "SCENARIO|RUN_DIR",
                            1,
                            1,
                            "Lets a detected sensor use its readings again, once it is repaired.",
                            options};
    cli_parse(&cli, argc, argv, &cluster.operand);
    if (id == CLI_UNSET || (double)id > LIMIT_ID)
        cli_fail(&cli, "--id must name a sensor");
    return query_run(&cluster,
                     &(struct query){.request = {.type = MESSAGE_READMIT, .id = (uint32_t)id},
                                     .show = show_reply});
}
