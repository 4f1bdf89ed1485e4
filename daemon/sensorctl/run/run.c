/* sensorctl run: a whole cluster on this machine, as real processes. */
#include <unistd.h>

#include "common/base/endpoint.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/io/driver.h"
#include "common/io/net.h"
#include "common/record/folder.h"
#include "common/record/summary.h"
#include "common/simulation/budget.h"
#include "daemon/sensorctl/commands.h"
#include "daemon/sensorctl/run/key_folder.h"
#include "daemon/sensorctl/run/supervisor.h"

static bool is_this_machine(const char *host)
{
    if (!net_is_literal(host))
        return false;
    struct address address = net_listening_address(host, 0);
    int fd = net_bind(&address, SOCK_DGRAM, false);
    return fd >= 0 && close(fd) == 0;
}

static bool names_other_hosts(const struct scenario *scenario)
{
    struct endpoint endpoint;
    bool others = scenario->network.coordinator &&
                  endpoint_parse(&endpoint, scenario->network.coordinator, &(struct error){0}) &&
                  !is_this_machine(endpoint.host);
    for (uint32_t i = 0; !others && i < scenario->model.sensor_count; i++)
        others = scenario->details[i].host && !is_this_machine(scenario->details[i].host);
    return others;
}

/* So that a deployment's scenario can be rehearsed without a packet reaching its hosts. */
static bool move_to_loopback(struct job *job, struct error *error)
{
    static const char *const keys[] = {"coordinator",      "metrics",       "readings",
                                       "readings_address", "readings_port", "multicast_interface"};
    json_t *document = json_incref(job->scenario.document), *sensor;
    scenario_free(&job->scenario);
    size_t i;
    json_array_foreach (json_object_get(document, "sensors"), i, sensor) {
        json_object_del(sensor, "host");
        json_object_del(sensor, "port");
    }
    for (i = 0; i < COUNT_OF(keys); i++)
        json_object_del(json_object_get(document, "network"), keys[i]);
    log_note("%s: names other hosts; running it on loopback instead", job->path);
    return scenario_from_json(&job->scenario, document, job->path, NULL, error);
}

static bool prepare(struct job *job, struct error *error)
{
    if (!job_load(job, error))
        return false;
    if (job->scenario.network.readings == READINGS_LOCAL)
        return error_set(
            error,
            "%s: network.readings: is \"local\", which needs each sensord started with its input; "
            "to rehearse, add --set network.readings=broadcast",
            job->path);
    return scenario_fits_cluster(&job->scenario, error) &&
           (!names_other_hosts(&job->scenario) || move_to_loopback(job, error)) &&
           budget_check(&job->scenario, error) &&
           design_for_run(&job->design, &job->scenario, error);
}

static int launch(const struct job *job, const char *folder)
{
    struct error error;
    struct key_folder keys;
    /* A path that starts with a dash would be an option to the daemons. */
    char *operand = memory_format(folder[0] == '-' ? "./%s" : "%s", folder);
    log_note("starting %u sensors, recording in %s", job->scenario.model.sensor_count, folder);
    int status = key_folder_make(&keys, &job->scenario, folder, &error)
                     ? supervisor_run(job, operand)
                     : error_exit(&error, EXIT_FAILED);
    key_folder_remove(&keys);
    summary_print(folder);
    free(operand);
    return status;
}

int command_run(int argc, char **argv)
{
    struct job job = {.overrides = SCENARIO_NO_OVERRIDES};
    const struct cli_option options[] = {JOB_OPTIONS(job), {0}};
    const struct cli cli = {
        "sensorctl run",
        "SCENARIO",
        1,
        1,
        "Runs a cluster on this machine: plantd, coordd, and a sensord for each sensor.",
        options};
    cli_parse(&cli, argc, argv, &job.path);
    driver_prepare_process();
    struct error error;
    char *folder = prepare(&job, &error) ? folder_create(job.out, &job.scenario, &error) : NULL;
    int status = folder ? launch(&job, folder) : error_exit(&error, EXIT_BAD_INPUT);
    free(folder);
    scenario_free(&job.scenario);
    return status;
}
