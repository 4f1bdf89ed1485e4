#include "common/record/recorder.h"

#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/base/json.h"
#include "common/base/memory.h"
#include "common/record/concerns.h"
#include "common/record/folder.h"
#include "common/record/run_rows.h"

enum { SUMMARY_VERSION = 1, FLUSH_BYTES = 1 << 18, LONGEST_FILLED_GAP = 100000 };
/* Room for two rows of estimates.csv at the largest dimension. */
enum { TAIL_BYTES = 128 * LIMIT_DIMENSION };

static bool open_file(struct recorder *recorder, int file, struct error *error)
{
    static const char *const names[] = {"estimates", "truth", "readings", "fused", "episodes"};
    const struct scenario *scenario = recorder->scenario;
    struct buffer header = {0};
    if (file == CSV_ESTIMATES)
        run_rows_estimates_header(&header, scenario, recorder->timed);
    else if (file == CSV_TRUTH)
        run_rows_truth_header(&header, scenario);
    else if (file == CSV_READINGS)
        readings_rows_header(&header, scenario);
    else if (file == CSV_FUSED)
        run_rows_fused_header(&header, scenario);
    else
        buffer_printf(&header, EPISODES_HEADER);
    bool opened = csv_file_open(&recorder->files[file], recorder->folder, names[file], header.text,
                                scenario->recording, error);
    buffer_free(&header);
    return opened;
}

/* A file that was begun without the column of times goes on without it. */
static bool began_untimed(const struct recorder *recorder)
{
    struct buffer header = {0};
    run_rows_estimates_header(&header, recorder->scenario, false);
    buffer_add(&header, "\n", 1);
    bool untimed = csv_file_begins_with(recorder->folder, "estimates", header.text);
    buffer_free(&header);
    return untimed;
}

/* The step of the last row in readings.csv, which a crash can leave apart from estimates.csv. */
static uint64_t find_readings_step(const struct recorder *recorder, uint64_t last_step)
{
    const struct scenario *scenario = recorder->scenario;
    const struct csv_file *readings = &recorder->files[CSV_READINGS];
    bool labels_are_steps =
        scenario->network.readings == READINGS_LOCAL || folder_holds(recorder->folder, "truth.csv");
    uint64_t step = labels_are_steps ? csv_file_last_number(readings) : 0;
    if (step)
        return step;
    if (scenario->recording.max_mb > 0 || folder_holds(recorder->folder, "readings.1.csv"))
        return last_step;
    return MAX_OF(recorder->totals.first_step, 1) - 1 + csv_file_count_rows(readings);
}

/* The last step in estimates.csv, even if that has just been rotated. */
static uint64_t find_estimates_step(const struct recorder *recorder)
{
    struct buffer rows = {0};
    uint64_t step = 0;
    csv_file_read_tail(recorder->folder, "estimates", TAIL_BYTES, &rows);
    for (const char *row = buffer_text(&rows); *row; row = strchr(row, '\n') + 1)
        step = strtoull(row, NULL, 10);
    buffer_free(&rows);
    return step;
}

static void recall_episodes(struct recorder *recorder)
{
    char *path = memory_format("%s/episodes.csv", recorder->folder), *line = NULL;
    FILE *file = fopen(path, "re");
    for (size_t size = 0; file && getline(&line, &size, file) > 0;)
        totals_recall_episode(&recorder->totals, line);
    if (file)
        fclose(file);
    free(line);
    free(path);
}

/* The summary is the oldest of the files, and after a power cut each may end at another step. */
static void recall(struct recorder *recorder)
{
    struct totals *totals = &recorder->totals;
    json_t *summary = folder_read_json(recorder->folder, "summary.json");
    totals_from_json(totals, summary);
    json_decref(summary);
    uint64_t last = find_estimates_step(recorder);
    uint64_t first = csv_file_first_number(&recorder->files[CSV_ESTIMATES]);
    totals_recall_rows(totals, first ? first : last, last);
    recall_episodes(recorder);
    recorder->readings_step = find_readings_step(recorder, totals->now.step);
    recorder->last_step = MAX_OF(totals->now.step, recorder->readings_step);
    for (int file = CSV_TRUTH; file <= CSV_FUSED; file++)
        if (file != CSV_READINGS && recorder->files[file].stem)
            recorder->last_step =
                MAX_OF(recorder->last_step, csv_file_last_number(&recorder->files[file]));
}

bool recorder_open(struct recorder *recorder, const char *folder, const struct scenario *scenario,
                   const struct design *design, bool timed, struct error *error)
{
    *recorder = (struct recorder){.scenario = scenario, .design = design, .folder = folder};
    totals_init(&recorder->totals, scenario, &recorder->files[CSV_EPISODES].rows);
    recorder->timed = timed && !began_untimed(recorder);
    for (int file = 0; file < CSV_FILES; file++)
        if ((file != CSV_TRUTH || folder_holds(folder, "truth.csv")) &&
            !open_file(recorder, file, error))
            return false;
    recall(recorder);
    return true;
}

static bool flush_if_full(struct recorder *recorder, struct error *error)
{
    double most = recorder->scenario->recording.max_mb * 1e6 / 8;
    size_t waiting = 0;
    for (int file = 0; file < CSV_FILES; file++)
        waiting += recorder->files[file].rows.length;
    return (double)waiting < (most > 0 ? fmin(most, FLUSH_BYTES) : FLUSH_BYTES) ||
           recorder_flush(recorder, error);
}

/* Gives each step before `step` that has no row of readings an empty one. */
static bool fill_gap(struct recorder *recorder, uint64_t step, struct error *error)
{
    if (step - recorder->readings_step > LONGEST_FILLED_GAP)
        return true;
    while (++recorder->readings_step < step) {
        readings_rows_add(&recorder->files[CSV_READINGS].rows, &recorder->waiting_row,
                          recorder->scenario, recorder->readings_step, NULL);
        if (!flush_if_full(recorder, error))
            return false;
    }
    return true;
}

bool recorder_step(struct recorder *recorder, const struct step_outcome *outcome,
                   struct error *error)
{
    assert(outcome->step > recorder->last_step);
    struct csv_file *files = recorder->files;
    bool has_state = outcome->truth && outcome->truth->has_state;
    if ((has_state && !files[CSV_TRUTH].stem && !open_file(recorder, CSV_TRUTH, error)) ||
        !fill_gap(recorder, outcome->step, error))
        return false;
    recorder->last_step = recorder->readings_step = outcome->step;
    totals_step(&recorder->totals, outcome);
    run_rows_add_estimates(&files[CSV_ESTIMATES].rows, &recorder->totals, outcome, recorder->timed);
    readings_rows_add(&files[CSV_READINGS].rows, &recorder->waiting_row, recorder->scenario,
                      outcome->step, outcome);
    run_rows_add_fused(&files[CSV_FUSED].rows, &recorder->totals);
    if (has_state)
        run_rows_add_truth(&files[CSV_TRUTH].rows, recorder->scenario, outcome);
    return flush_if_full(recorder, error);
}

bool recorder_flush(struct recorder *recorder, struct error *error)
{
    for (int file = 0; file < CSV_FILES && !recorder->failed; file++)
        recorder->failed = !csv_file_flush(&recorder->files[file], &recorder->failure);
    if (recorder->failed)
        *error = recorder->failure;
    return !recorder->failed;
}

static json_t *summarise(const struct recorder *recorder, json_t *extra)
{
    const struct model *model = &recorder->scenario->model;
    json_t *summary =
        json_pack("{si ss ss si si sb sb}", "version", SUMMARY_VERSION, "algorithm",
                  filter_of(model)->name, "consensus", consensus_names[model->consensus], "sensors",
                  (int)recorder->scenario->model.sensor_count, "max_attacked_outputs",
                  (int)model->max_attacked, "certified", recorder->design->certified,
                  "threshold_diverges", recorder->design->blind);
    const struct filter_entry *filter = filter_of(model);
    json_object_set_new(summary, "filter",
                        json_pack("{ss ss? sb sb sb}", "description", filter->description,
                                  "unproven", filter->unproven, "flags", filter->flags, "convicts",
                                  filter->convicts, "uses_beta",
                                  (filter->keys & FILTER_KEY_BETA) != 0));
    json_object_set_new(summary, "rounds", json_integer(model->rounds));
    json_object_update_new(
        summary, json_pack("{si so so}", "max_attacked", (int)model->max_attacked_sensors, "risk",
                           json_number_or_null(model->gaussian ? model->risk : NAN), "fused_risk",
                           json_number_or_null(model->gaussian ? fused_risk(model) : NAN)));
    json_object_update_new(summary, extra);
    json_object_update_new(summary, totals_to_json(&recorder->totals));
    concerns_add(summary, model);
    return summary;
}

bool recorder_checkpoint(struct recorder *recorder, json_t *extra, struct error *error)
{
    if (!recorder_flush(recorder, error) || !checkpoint_wait(&recorder->checkpoint, error)) {
        json_decref(extra);
        return false;
    }
    json_t *summary = summarise(recorder, extra);
    struct buffer text = {0};
    json_layout(&text, summary);
    json_decref(summary);
    checkpoint_begin(&recorder->checkpoint, recorder->folder, text);
    return true;
}

bool recorder_summarise(struct recorder *recorder, json_t *extra, struct error *error)
{
    return recorder_checkpoint(recorder, extra, error) &&
           checkpoint_wait(&recorder->checkpoint, error);
}

void recorder_close(struct recorder *recorder)
{
    checkpoint_wait(&recorder->checkpoint, &recorder->failure);
    /* A run that is cut short has a row waiting. If that cannot be written, resuming fills the gap.
     */
    if (recorder->waiting_row.step) {
        readings_rows_finish(&recorder->files[CSV_READINGS].rows, &recorder->waiting_row,
                             recorder->scenario);
        recorder_flush(recorder, &recorder->failure);
    }
    for (int file = 0; file < CSV_FILES; file++)
        csv_file_close(&recorder->files[file]);
    totals_free(&recorder->totals);
}
