#include "daemon/sensorctl/study_output.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/base/json.h"
#include "common/record/folder.h"

#define RUNS_HEADER                                                                                \
    "value,seed,final_max_error,mean_max_error,attacked,found,steps_to_flag,false_flags"

bool study_output_open(struct study_output *output, const char *folder,
                       const struct scenario *scenario, struct error *error)
{
    *output = (struct study_output){.folder = folder, .cases = json_array()};
    struct buffer header = {0};
    struct recording_limits none = {0};
    buffer_printf(&header, "value,step,eta_max,eta_attacked,eta_attack_free");
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++)
        buffer_printf(&header, ",eta_%u", scenario->model.sensors[i].id);
    bool opened = csv_file_open(&output->eta, folder, "eta", header.text, none, error) &&
                  csv_file_open(&output->runs, folder, "runs", RUNS_HEADER, none, error);
    buffer_free(&header);
    printf("%-28s %6s %12s %12s %15s %14s\n", "case", "runs", "eta_max", "eta_attacked",
           "eta_attack_free", "mean_max_error");
    return opened;
}

static bool write_eta(struct csv_file *file, const struct monte_carlo *result, const char *value,
                      struct error *error)
{
    size_t columns = ETA_SENSORS + result->scenario->model.sensor_count;
    for (uint64_t step = 1; step <= result->scenario->plant.steps; step++) {
        buffer_add_cell(&file->rows, value);
        buffer_printf(&file->rows, ",%lu", (unsigned long)step);
        for (size_t column = 0; column < columns; column++) {
            buffer_add(&file->rows, ",", 1);
            buffer_add_number(&file->rows, result->eta[(step - 1) * columns + column]);
        }
        buffer_add(&file->rows, "\n", 1);
        if (file->rows.length > 1 << 20 && !csv_file_flush(file, error))
            return false;
    }
    return csv_file_flush(file, error);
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

bool study_output_case(struct study_output *output, const struct monte_carlo *result,
                       const char *assignment, struct error *error)
{
    const char *value = assignment ? strchr(assignment, '=') + 1 : "";
    struct run_measures total = add_runs(&output->runs.rows, result, value);
    uint64_t steps = result->scenario->plant.steps;
    const double *last =
        result->eta + (steps - 1) * (ETA_SENSORS + result->scenario->model.sensor_count);
    double mean = total.mean_max_error / (double)result->runs;
    json_array_append_new(
        output->cases,
        json_pack("{ss sI sI sI so so so so so so so so}", "value", value, "runs",
                  (json_int_t)result->runs, "steps", (json_int_t)steps, "settle",
                  (json_int_t)result->settle, "eta_max", json_number_or_null(last[ETA_MAX]),
                  "eta_attacked", json_number_or_null(last[ETA_ATTACKED]), "eta_attack_free",
                  json_number_or_null(last[ETA_ATTACK_FREE]), "mean_max_error",
                  json_number_or_null(mean), "found_fraction",
                  json_number_or_null((double)total.found / total.attacked), "steps_to_flag",
                  json_number_or_null(total.steps_to_flag / total.found), "false_flag_rate",
                  json_number_or_null((double)total.false_flags / (double)total.honest_rows),
                  "eta_sensors",
                  json_numbers(last + ETA_SENSORS, result->scenario->model.sensor_count)));
    printf("%-28s %6lu %12.4g %12.4g %15.4g %14.4g\n", assignment ? assignment : "-",
           (unsigned long)result->runs, last[ETA_MAX], last[ETA_ATTACKED], last[ETA_ATTACK_FREE],
           mean);
    return write_eta(&output->eta, result, value, error) && csv_file_flush(&output->runs, error);
}

bool study_output_finish(const struct study_output *output, const char *sweep, bool oracle,
                         struct error *error)
{
    json_t *summary = json_pack("{si so sb sO}", "version", 1, "sweep",
                                sweep ? json_stringn(sweep, strcspn(sweep, "=")) : json_null(),
                                "oracle", oracle, "cases", output->cases);
    bool written = folder_write_json(output->folder, "summary.json", summary, error);
    if (written)
        printf("The eta columns are for the last step. Every step, sensor and run: %s\n",
               output->folder);
    json_decref(summary);
    return written;
}

void study_output_close(struct study_output *output)
{
    json_decref(output->cases);
    csv_file_close(&output->eta);
    csv_file_close(&output->runs);
}
