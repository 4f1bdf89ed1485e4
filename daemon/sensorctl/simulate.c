/* sensorctl simulate: one run in one process, or many. */
#include <signal.h>

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/record/folder.h"
#include "common/record/recorder.h"
#include "common/record/summary.h"
#include "common/simulation/simulation.h"
#include "daemon/sensorctl/commands.h"
#include "daemon/sensorctl/progress.h"
#include "daemon/sensorctl/study.h"

static volatile sig_atomic_t interrupted;

static void interrupt(int number)
{
    interrupted = number;
}

static void warn_of_timing(const struct scenario *scenario)
{
    for (uint32_t i = 0; scenario->network.period_ms > 0 && i < scenario->fault_count; i++) {
        uint32_t kind = scenario->faults[i].rule.kind;
        if (kind == FAULT_DELAY || kind == FAULT_DELAY_READING || kind == FAULT_CORRUPT)
            log_warning(
                "%s: faults[%u]: \"%s\" changes nothing here, as the simulator has no clock",
                scenario->path, i, fault_names[kind]);
    }
}

static bool record_run(const struct job *job, bool oracle, const char *folder, struct error *error)
{
    struct simulation simulation;
    struct recorder recorder;
    simulation_init(&simulation, &job->scenario, &job->design, job->replay);
    simulation.oracle = oracle;
    bool good = recorder_open(&recorder, folder, &job->scenario, &job->design, false, error);
    int64_t start = clock_now();
    struct progress progress = {.steps = job->steps, .next = start + 500000};
    while (good && !interrupted && simulation.outcome.step < job->steps) {
        good = simulation_step(&simulation, error) &&
               recorder_step(&recorder, &simulation.outcome, error);
        progress_show(&progress, simulation.outcome.step);
    }
    progress_clear(&progress);
    totals_finish(&recorder.totals);
    double rate = 1e6 * (double)simulation.outcome.step / (double)(clock_now() - start + 1);
    good = good &&
           recorder_summarise(
               &recorder, json_pack("{sb sf}", "complete", !interrupted, "steps_per_second", rate),
               error);
    recorder_close(&recorder);
    simulation_free(&simulation);
    return good;
}

static int simulate_once(struct job *job, bool oracle)
{
    struct error error;
    if (!study_load(job, &error)) {
        scenario_free(&job->scenario);
        return error_exit(&error, EXIT_BAD_INPUT);
    }
    warn_of_timing(&job->scenario);
    signal(SIGINT, interrupt);
    signal(SIGTERM, interrupt);
    signal(SIGXFSZ, SIG_IGN);
    char *folder = folder_create(job->out, &job->scenario, &error);
    int status = !folder                                    ? error_exit(&error, EXIT_BAD_INPUT)
                 : !record_run(job, oracle, folder, &error) ? error_exit(&error, EXIT_FAILED)
                 : summary_print(folder) && !interrupted    ? EXIT_DONE
                                                            : EXIT_FAILED;
    free(folder);
    scenario_free(&job->scenario);
    return status;
}

int command_simulate(int argc, char **argv)
{
    struct job job = {.overrides = SCENARIO_NO_OVERRIDES};
    struct study study = {.runs = CLI_UNSET, .threads = CLI_UNSET, .settle = CLI_UNSET};
    const struct cli_option options[] = {
        JOB_OPTIONS(job),
        {"oracle", NULL, CLI_FLAG, &study.oracle,
         "withhold the attacked readings, as if they were known"},
        {"runs", "N", CLI_COUNT, &study.runs, "give Monte Carlo measures over N seeds"},
        {"sweep", "KEY=A,B,...", CLI_TEXT, &study.sweep, "repeat the runs for each value of a key"},
        {"settle", "STEP", CLI_COUNT, &study.settle,
         "average errors from this step (default: after a fifth)"},
        {"threads", "N", CLI_COUNT, &study.threads, "cores to use for --runs (default: all)"},
        {0},
    };
    const struct cli cli = {"sensorctl simulate",
                            "SCENARIO",
                            1,
                            1,
                            "Runs a scenario in one process, with the same result as the cluster.",
                            options};
    cli_parse(&cli, argc, argv, &job.path);
    if (study.runs == CLI_UNSET && !study.sweep) {
        if (study.threads != CLI_UNSET || study.settle != CLI_UNSET)
            cli_fail(&cli, "--threads and --settle go with --runs");
        return simulate_once(&job, study.oracle);
    }
    if (study.runs == 0 || study.runs > STUDY_MOST_RUNS)
        cli_fail(&cli, "--runs must be from 1 to %d", STUDY_MOST_RUNS);
    if (study.threads == 0 || study.threads > 1024)
        cli_fail(&cli, "--threads must be from 1 to 1024");
    if (job.replay)
        cli_fail(&cli, "--runs and --sweep measure errors, and a replay has no true state");
    return study_run(&study, &job);
}
