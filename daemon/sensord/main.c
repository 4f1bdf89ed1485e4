/* sensord: one sensor. From its reading and its neighbours it estimates the whole plant. */
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/io/driver.h"
#include "daemon/sensord/sensor.h"
#include "daemon/sensord/spawner.h"

/* Under mpirun or srun, rank r is the sensor with the r-th smallest id. */
static bool find_by_rank(const struct scenario *scenario, long *index, struct error *error)
{
    static const char *const variables[] = {"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK",
                                            "SLURM_PROCID"};
    for (size_t i = 0; i < COUNT_OF(variables); i++) {
        const char *rank = getenv(variables[i]);
        char *end;
        if (!rank)
            continue;
        *index = strtol(rank, &end, 10);
        return (end != rank && !*end && *index >= 0 && *index < scenario->model.sensor_count) ||
               error_set(error, "%s is %s, but %s has ranks 0 to %u", variables[i], rank,
                         scenario->path, scenario->model.sensor_count - 1);
    }
    return error_set(error, "--id is missing, and there is no rank from mpirun or srun");
}

static struct sensor_config *config_from_scenario(const struct cluster_options *cluster, int64_t id,
                                                  struct outline *outline, struct error *error)
{
    struct scenario scenario;
    if (!cluster_load_scenario(cluster, &scenario, error))
        return NULL;
    long rank;
    if (id == CLI_UNSET && find_by_rank(&scenario, &rank, error))
        id = scenario.model.sensors[rank].id;
    struct sensor_config *config = NULL;
    if (id != CLI_UNSET)
        config = sensor_configure(&scenario, (uint64_t)id, error);
    if (config)
        outline_init(outline, &scenario);
    scenario_free(&scenario);
    return config;
}

int main(int argc, char **argv)
{
    log_open("sensord", true);
    driver_prepare_process();
    reload_hold_signal();
    struct sensor_options given = {.cluster.overrides = SCENARIO_NO_OVERRIDES, .baud = CLI_UNSET};
    int64_t id = CLI_UNSET, config_fd = CLI_UNSET;
    const struct cli_option options[] = {
        {"id", "ID", CLI_COUNT, &id, "which sensor this is (default: by mpirun's or srun's rank)"},
        CLUSTER_OPTIONS(given.cluster),
        {"input", "PATH", CLI_TEXT, &given.input,
         "local readings: a pipe, serial device or file (default: -)"},
        {"baud", "N", CLI_COUNT, &given.baud, "the serial device's speed"},
        {"field", "NAME,...", CLI_TEXT, &given.fields,
         "the reading's name in a line of JSON or text"},
        {"print", NULL, CLI_FLAG, &given.print, "print each estimate as a line of JSON"},
        {"brief-fd", "FD", CLI_COUNT, &config_fd, "used by sensorctl run, instead of the scenario"},
        {0},
    };
    const struct cli cli = {"sensord",
                            "SCENARIO|RUN_DIR",
                            1,
                            1,
                            "Runs one sensor's filter, and trades estimates with its neighbours.",
                            options};
    cli_parse(&cli, argc, argv, &given.cluster.operand);

    struct sensor_config *config;
    struct outline outline = {0};
    struct error error;
    if (config_fd != CLI_UNSET) {
        config = memory_new(1, sizeof *config);
        spawner_serve((int)config_fd, strcmp(argv[argc - 2], "--id") ? NULL : argv[argc - 1],
                      config);
        memcpy(outline.id.digest, config->digest, DIGEST_BYTES);
        memcpy(outline.id.identity, config->digest, DIGEST_BYTES);
    } else {
        config = config_from_scenario(&given.cluster, id, &outline, &error);
    }
    if (!config)
        return error_exit(&error, EXIT_BAD_INPUT);
    log_open(party_name(config->self.id).text, true);
    return sensor_serve(config, outline, &given);
}
