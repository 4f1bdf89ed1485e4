/* coordd: keeps a cluster in step, records it, and designs the paper's filters for it. */
#include "common/analysis/run_design.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/base/terminal.h"
#include "common/io/driver.h"
#include "common/io/supervision.h"
#include "daemon/coordd/service.h"

static bool get_design(struct design *design, const struct scenario *scenario, bool supervised,
                       struct error *error)
{
    if (supervised)
        return recv(SUPERVISION_FD, design, sizeof *design, MSG_DONTWAIT) == sizeof *design ||
               error_set(error, "--supervised is only for sensorctl run");
    for (uint32_t i = 0; i < scenario->fault_count; i++)
        if (scenario->faults[i].rule.kind >= FAULT_CRASH)
            log_warning("%s: faults[%u]: is ignored, as only sensorctl run sends signals",
                        scenario->path, i);
    return design_for_run(design, scenario, error);
}

int main(int argc, char **argv)
{
    log_open("coordd", true);
    terminal_guard_stdout();
    driver_prepare_process();
    reload_hold_signal();
    struct service_options given = {.cluster.overrides = SCENARIO_NO_OVERRIDES};
    const struct cli_option options[] = {
        {"out", "DIR", CLI_TEXT, &given.out,
         "record here, or resume an unfinished run (default: under runs/)"},
        {"start-from", "DIR", CLI_TEXT, &given.start_from,
         "start a new run from the last estimate of that one, or none"},
        CLUSTER_OPTIONS(given.cluster),
        {"metrics", "HOST:PORT", CLI_TEXT, &given.metrics,
         "serve Prometheus metrics here, or off, over network.metrics"},
        {"supervised", NULL, CLI_FLAG, &given.supervised, "used by sensorctl run"},
        {0},
    };
    const struct cli cli = {
        "coordd", "SCENARIO|RUN_DIR", 1, 1, "Keeps a cluster in step, and records its run.",
        options};
    cli_parse(&cli, argc, argv, &given.cluster.operand);
    if (!given.out && cluster_is_folder(&given.cluster))
        given.out = given.cluster.operand;

    struct cluster_files *files = memory_new(1, sizeof *files);
    struct design design;
    struct error error;
    if (!cluster_files_load(files, &given.cluster, PARTY_COORDINATOR, &error) ||
        !get_design(&design, &files->scenario, given.supervised, &error)) {
        cluster_files_free(files);
        free(files);
        return error_exit(&error, EXIT_BAD_INPUT);
    }
    if (!files->scenario.network.authentication)
        log_warning("authentication is off: anybody on the network can forge estimates");
    return service_run(files, &design, &given);
}
