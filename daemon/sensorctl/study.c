#include "daemon/sensorctl/study.h"

#include <sched.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/record/folder.h"
#include "common/simulation/budget.h"
#include "daemon/sensorctl/study_output.h"

enum { MOST_CASES = 256, MOST_CELLS = 1 << 27 };

/* One value of the swept key. */
struct study_case {
    struct job job;
    char *assignment; /* NULL without a sweep. */
};

bool study_load(struct job *job, struct error *error)
{
    if (!job_load(job, error))
        return false;
    if (job->steps != STEP_NEVER)
        return budget_check(&job->scenario, error) &&
               design_for_run(&job->design, &job->scenario, error);
    return error_set(error, "%s: plant.steps: is missing; add it, or give --steps", job->path);
}

/* The length of the next value: up to a comma outside brackets. */
static size_t value_length(const char *text)
{
    size_t length = 0;
    for (int depth = 0; text[length] && (depth > 0 || text[length] != ','); length++)
        depth += (text[length] == '[' || text[length] == '{') -
                 (text[length] == ']' || text[length] == '}');
    return length;
}

static bool load_case(struct study_case *one, const struct study_case *first, int64_t settle,
                      struct error *error)
{
    struct cli_list *sets = &one->job.overrides.sets;
    if (one->assignment && sets->count == COUNT_OF(sets->items))
        return error_set(error, "--sweep: there are too many --set options beside it");
    if (one->assignment)
        sets->items[sets->count++] = one->assignment;
    if (!study_load(&one->job, error))
        return false;
    const struct scenario *scenario = &one->job.scenario;
    if (scenario->model.sensor_count != first->job.scenario.model.sensor_count)
        return error_set(error, "--sweep: must not change the number of sensors");
    if ((double)one->job.steps * (scenario->model.sensor_count + ETA_SENSORS) > MOST_CELLS)
        return error_set(error, "%s: with --runs, steps × sensors is limited to %d", scenario->path,
                         MOST_CELLS);
    if (settle > (int64_t)one->job.steps)
        return error_set(error, "--settle: is after the last step, %lu",
                         (unsigned long)one->job.steps);
    return true;
}

/* All are checked before any runs. */
static bool load_cases(const struct study *study, const struct job *job, struct study_case *cases,
                       size_t *count, struct error *error)
{
    const char *equals = study->sweep ? strchr(study->sweep, '=') : NULL, *value = equals;
    if (study->sweep && !equals)
        return error_set(error, "--sweep %s: must look like KEY=A,B,...", study->sweep);
    do {
        if (*count == MOST_CASES)
            return error_set(error, "--sweep: has more than the limit of %d values", MOST_CASES);
        struct study_case *one = &cases[(*count)++];
        one->job = *job;
        if (value) {
            size_t length = value_length(++value);
            one->assignment = memory_format("%.*s=%.*s", (int)(equals - study->sweep), study->sweep,
                                            (int)length, value);
            value += length;
        }
        if (!load_case(one, cases, study->settle, error))
            return false;
    } while (value && *value);
    return true;
}

static bool run_case(const struct study *study, const struct study_case *one,
                     struct study_output *output, struct error *error)
{
    cpu_set_t cores;
    struct monte_carlo result = {
        .scenario = &one->job.scenario,
        .design = &one->job.design,
        .runs = study->runs == CLI_UNSET ? 100 : (uint64_t)study->runs,
        .settle = study->settle == CLI_UNSET ? one->job.steps / 5 + 1
                                             : (uint64_t)MAX_OF(study->settle, 1),
        .threads = study->threads != CLI_UNSET                       ? (uint32_t)study->threads
                   : sched_getaffinity(0, sizeof cores, &cores) == 0 ? (uint32_t)CPU_COUNT(&cores)
                                                                     : 1,
        .oracle = study->oracle,
    };
    bool written = false;
    if (monte_carlo_run(&result))
        written = study_output_case(output, &result, one->assignment, error);
    else
        error_format(
            error,
            "%s: one of the study's processes has died; if memory ran out, use fewer --threads",
            one->job.scenario.path);
    free(result.eta);
    free(result.measures);
    return written;
}

static bool run_cases(const struct study *study, const struct study_case *cases, size_t count,
                      const char *folder, struct error *error)
{
    struct study_output output;
    bool good = study_output_open(&output, folder, &cases->job.scenario, error);
    for (size_t i = 0; good && i < count; i++)
        good = run_case(study, &cases[i], &output, error);
    good = good && study_output_finish(&output, study->sweep, study->oracle, error);
    study_output_close(&output);
    return good;
}

int study_run(const struct study *study, const struct job *job)
{
    struct study_case *cases = memory_new(MOST_CASES, sizeof *cases);
    size_t count = 0;
    struct error error;
    char *folder = load_cases(study, job, cases, &count, &error)
                       ? folder_create(job->out, &cases->job.scenario, &error)
                       : NULL;
    int status = !folder ? error_exit(&error, EXIT_BAD_INPUT)
                 : run_cases(study, cases, count, folder, &error) ? EXIT_DONE
                                                                  : error_exit(&error, EXIT_FAILED);
    for (size_t i = 0; i < count; i++) {
        scenario_free(&cases[i].job.scenario);
        free(cases[i].assignment);
    }
    free(cases);
    free(folder);
    return status;
}
