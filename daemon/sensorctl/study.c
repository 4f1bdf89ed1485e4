#include "daemon/sensorctl/study.h"

#include <math.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>

#include "common/base/json.h"
#include "common/base/memory.h"
#include "common/record/folder.h"
#include "common/record/ledger.h"
#include "common/simulation/monte_carlo.h"

enum { MOST_CASES = 256, MOST_CELLS = 1 << 27 };

/* One value of the swept key. */
struct study_case {
    struct job job;
    char *assignment; /* NULL without a sweep. */
};

struct output {
    struct ledger eta, runs;
    json_t *cases;
};

bool study_load(struct job *job, struct error *error)
{
    if (!job_load(job, error))
        return false;
    if (job->steps != STEP_NEVER)
        return design_for_run(&job->design, &job->scenario, error);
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
    if (scenario->sensor_count != first->job.scenario.sensor_count)
        return error_set(error, "--sweep: must not change the number of sensors");
    if ((double)one->job.steps * (scenario->sensor_count + ETA_SENSORS) > MOST_CELLS)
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

static bool write_eta(struct ledger *ledger, const struct monte_carlo *result, const char *value,
                      struct error *error)
{
    size_t columns = ETA_SENSORS + result->scenario->sensor_count;
    for (uint64_t step = 1; step <= result->scenario->plant.steps; step++) {
        buffer_add_cell(&ledger->rows, value);
        buffer_printf(&ledger->rows, ",%lu", (unsigned long)step);
        for (size_t column = 0; column < columns; column++) {
            buffer_add(&ledger->rows, ",", 1);
            buffer_add_number(&ledger->rows, result->eta[(step - 1) * columns + column]);
        }
        buffer_add(&ledger->rows, "\n", 1);
        if (ledger->rows.length > 1 << 20 && !ledger_flush(ledger, error))
            return false;
    }
    return ledger_flush(ledger, error);
}

/* Adds a row for each run, and returns their sum. */
static struct run_measures add_runs(struct buffer *rows, const struct monte_carlo *result,
                                    const char *value)
{
    struct run_measures total = {0};
    for (uint64_t i = 0; i < result->runs; i++) {
        const struct run_measures *run = &result->measures[i];
        buffer_add_cell(rows, value);
        buffer_printf(rows, ",%lu,", (unsigned long)(result->scenario->plant.seed + i));
        buffer_add_number(rows, run->final_max_error);
        buffer_add(rows, ",", 1);
        buffer_add_number(rows, run->mean_max_error);
        buffer_printf(rows, ",%u,%u,", run->attacked, run->found);
        buffer_add_number(rows, run->found ? run->steps_to_flag / run->found : NAN);
        buffer_printf(rows, ",%lu\n", (unsigned long)run->false_flags);
        total.mean_max_error += run->mean_max_error;
        total.attacked += run->attacked;
        total.found += run->found;
        total.steps_to_flag += run->steps_to_flag;
        total.honest_rows += run->honest_rows;
        total.false_flags += run->false_flags;
    }
    return total;
}

static bool run_case(const struct study *study, const struct study_case *one, struct output *output,
                     struct error *error)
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
    monte_carlo_run(&result);
    const char *value = one->assignment ? strchr(one->assignment, '=') + 1 : "";
    struct run_measures total = add_runs(&output->runs.rows, &result, value);
    const double *last =
        result.eta + (one->job.steps - 1) * (ETA_SENSORS + result.scenario->sensor_count);
    double mean = total.mean_max_error / (double)result.runs;
    json_array_append_new(
        output->cases,
        json_pack("{ss sI sI sI so so so so so so so so}", "value", value, "runs",
                  (json_int_t)result.runs, "steps", (json_int_t)one->job.steps, "settle",
                  (json_int_t)result.settle, "eta_max", json_number_or_null(last[ETA_MAX]),
                  "eta_attacked", json_number_or_null(last[ETA_ATTACKED]), "eta_attack_free",
                  json_number_or_null(last[ETA_ATTACK_FREE]), "mean_max_error",
                  json_number_or_null(mean), "found_fraction",
                  json_number_or_null((double)total.found / total.attacked), "steps_to_flag",
                  json_number_or_null(total.steps_to_flag / total.found), "false_flag_rate",
                  json_number_or_null((double)total.false_flags / (double)total.honest_rows),
                  "eta_sensors", json_numbers(last + ETA_SENSORS, result.scenario->sensor_count)));
    printf("%-28s %6lu %12.4g %12.4g %15.4g %14.4g\n", one->assignment ? one->assignment : "-",
           (unsigned long)result.runs, last[ETA_MAX], last[ETA_ATTACKED], last[ETA_ATTACK_FREE],
           mean);
    bool written =
        write_eta(&output->eta, &result, value, error) && ledger_flush(&output->runs, error);
    free(result.eta);
    free(result.measures);
    return written;
}

static bool run_cases(const struct study *study, const struct study_case *cases, size_t count,
                      const char *folder, struct error *error)
{
    const struct scenario *scenario = &cases->job.scenario;
    struct output output = {.cases = json_array()};
    struct buffer header = {0};
    struct recording_limits none = {0};
    buffer_printf(&header, "value,step,eta_max,eta_attacked,eta_attack_free");
    for (uint32_t i = 0; i < scenario->sensor_count; i++)
        buffer_printf(&header, ",eta_%u", scenario->sensors[i].id);
    bool good =
        ledger_open(&output.eta, folder, "eta", header.text, none, NULL, error) &&
        ledger_open(
            &output.runs, folder, "runs",
            "value,seed,final_max_error,mean_max_error,attacked,found,steps_to_flag,false_flags",
            none, NULL, error);
    printf("%-28s %6s %12s %12s %15s %14s\n", "case", "runs", "eta_max", "eta_attacked",
           "eta_attack_free", "mean_max_error");
    for (size_t i = 0; good && i < count; i++)
        good = run_case(study, &cases[i], &output, error);
    json_t *summary = json_pack(
        "{si so sb so}", "version", 1, "sweep",
        study->sweep ? json_stringn(study->sweep, strcspn(study->sweep, "=")) : json_null(),
        "oracle", study->oracle, "cases", output.cases);
    good = good && folder_write_json(folder, "summary.json", summary, error);
    if (good)
        printf("The eta columns are for the last step. Every step, sensor and run: %s\n", folder);
    json_decref(summary);
    ledger_close(&output.eta);
    ledger_close(&output.runs);
    buffer_free(&header);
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
