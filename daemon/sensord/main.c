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

static bool config_from_scenario(struct sensor_config *config,
                                 const struct cluster_options *cluster, int64_t id,
                                 struct error *error)
{
    struct scenario scenario;
    if (!cluster_load_scenario(cluster, &scenario, error))
        return false;
    long index = scenario_find(&scenario, (uint64_t)id);
    bool found = id == CLI_UNSET ? find_by_rank(&scenario, &index, error)
                                 : index >= 0 || error_set(error, "%s: has no sensor with id %ld",
                                                           scenario.path, (long)id);
    if (found) {
        struct datagram_place *places = memory_new(scenario.model.sensor_count, sizeof *places);
        datagram_plan(&scenario, places);
        sensor_config_init(config, &scenario, (uint32_t)index, places);
        free(places);
    }
    scenario_free(&scenario);
    return found;
}

int main(int argc, char **argv)
{
    log_open("sensord", true);
    driver_prepare_process();
    struct sensor_options given = {.cluster.overrides = SCENARIO_NO_OVERRIDES, .baud = CLI_UNSET};
    int64_t id = CLI_UNSET, config_fd = CLI_UNSET;
    const struct cli_option options[] = {
        {"id", "ID", CLI_COUNT, &id, "which sensor this is (default: by mpirun's or srun's rank)"},
        CLUSTER_OPTIONS(given.cluster),
        {"input", "PATH", CLI_TEXT, &given.input,
         "local readings: a pipe, serial device or file (default: -)"},
        {"baud", "N", CLI_COUNT, &given.baud, "the serial device's speed"},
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

    struct sensor_config config;
    struct error error;
    if (config_fd != CLI_UNSET)
        spawner_serve((int)config_fd, strcmp(argv[argc - 2], "--id") ? NULL : argv[argc - 1],
                      &config);
    else if (!config_from_scenario(&config, &given.cluster, id, &error))
        return error_exit(&error, EXIT_BAD_INPUT);
    log_open(party_name(config.self.id).text, true);
    int status = EXIT_BAD_INPUT;
    if ((given.input || given.baud != CLI_UNSET) && config.network.readings != READINGS_LOCAL)
        log_error("%s: network.readings: must be \"local\" for --input and --baud",
                  given.cluster.operand);
    else
        status = sensor_serve(&config, &given);
    sensor_config_free(&config);
    return status;
}
