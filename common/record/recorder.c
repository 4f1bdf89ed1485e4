#include "common/record/recorder.h"

#include <math.h>

#include "common/base/json.h"
#include "common/base/memory.h"
#include "common/record/folder.h"

enum { SUMMARY_VERSION = 1, FLUSH_BYTES = 1 << 18, LONGEST_FILLED_GAP = 100000 };

static void add_state_header(struct buffer *header, uint32_t dimension)
{
    for (uint32_t j = 1; j <= dimension; j++)
        buffer_printf(header, ",x%u", j);
}

static bool open_file(struct recorder *recorder, int file, struct error *error)
{
    static const char *const names[] = {"estimates", "truth", "readings", "episodes"};
    const struct scenario *scenario = recorder->scenario;
    struct buffer header = {0};
    buffer_printf(&header, file == CSV_EPISODES    ? EPISODES_HEADER
                           : file == CSV_ESTIMATES ? "step,sensor"
                                                   : "step");
    if (file == CSV_ESTIMATES || file == CSV_TRUTH)
        add_state_header(&header, scenario->model.dimension);
    if (file == CSV_ESTIMATES)
        buffer_printf(&header, ",flagged,bound,degraded,detected,threshold");
    if (file == CSV_READINGS)
        readings_rows_header(&header, scenario);
    bool opened = csv_file_open(&recorder->files[file], recorder->folder, names[file], header.text,
                                scenario->recording, error);
    buffer_free(&header);
    return opened;
}

/* The step of the last row in readings.csv, which a crash can leave apart from estimates.csv. */
static uint64_t find_readings_step(const struct recorder *recorder)
{
    const struct scenario *scenario = recorder->scenario;
    const struct csv_file *readings = &recorder->files[CSV_READINGS];
    bool labels_are_steps =
        scenario->network.readings == READINGS_LOCAL || folder_holds(recorder->folder, "truth.csv");
    uint64_t step = labels_are_steps ? csv_file_last_number(readings) : 0;
    if (step)
        return step;
    return scenario->recording.max_mb > 0 ? recorder->last_step : csv_file_count_rows(readings);
}

bool recorder_open(struct recorder *recorder, const char *folder, const struct scenario *scenario,
                   const struct design *design, struct error *error)
{
    *recorder = (struct recorder){.scenario = scenario, .design = design, .folder = folder};
    totals_init(&recorder->totals, scenario, &recorder->files[CSV_EPISODES].rows);
    json_t *summary = folder_read_json(folder, "summary.json");
    totals_from_json(&recorder->totals, summary);
    json_decref(summary);
    if (!open_file(recorder, CSV_ESTIMATES, error) || !open_file(recorder, CSV_READINGS, error) ||
        !open_file(recorder, CSV_EPISODES, error))
        return false;
    recorder->last_step =
        MAX_OF(recorder->totals.steps, csv_file_last_number(&recorder->files[CSV_ESTIMATES]));
    recorder->readings_step = find_readings_step(recorder);
    recorder->last_step = MAX_OF(recorder->last_step, recorder->readings_step);
    /* Rows written after the last summary are in the files, so they are not unrecorded. */
    recorder->totals.steps = recorder->last_step;
    return true;
}

static void add_numbers(struct buffer *rows, const double *values, size_t count, bool spell_nan)
{
    for (size_t j = 0; j < count; j++) {
        buffer_add(rows, ",nan", spell_nan && isnan(values[j]) ? 4 : 1);
        buffer_add_number(rows, values[j]);
    }
}

static void add_estimates(struct recorder *recorder, const struct step_outcome *outcome)
{
    struct buffer *rows = &recorder->files[CSV_ESTIMATES].rows;
    for (uint32_t i = 0; i < recorder->scenario->model.sensor_count; i++) {
        const struct report *report = outcome->reports[i];
        if (!report)
            continue;
        buffer_add_count(rows, outcome->step);
        buffer_add(rows, ",", 1);
        buffer_add_count(rows, recorder->scenario->model.sensors[i].id);
        add_numbers(rows, report->estimates, recorder->scenario->model.dimension, true);
        buffer_add(rows, report->flagged ? ",1," : ",0,", 3);
        /* A sensor cannot know that the experiment has broken its assumptions; the plant does. */
        if (!recorder->totals.assumptions_broken_at)
            buffer_add_number(rows, report->bound);
        buffer_add(rows, report->degraded ? ",1," : ",0,", 3);
        buffer_add_count(rows, report->detected);
        buffer_add(rows, ",", 1);
        buffer_add_number(rows, report->threshold);
        buffer_add(rows, "\n", 1);
    }
}

static void add_readings(struct recorder *recorder, uint64_t step,
                         const struct step_outcome *outcome)
{
    readings_rows_add(&recorder->files[CSV_READINGS].rows, &recorder->waiting_row,
                      recorder->scenario, step, outcome);
}

static bool flush_if_full(struct recorder *recorder, struct error *error)
{
    double most = recorder->scenario->recording.max_mb * 1e6 / 8;
    size_t waiting =
        recorder->files[CSV_ESTIMATES].rows.length + recorder->files[CSV_READINGS].rows.length;
    return (double)waiting < (most > 0 ? fmin(most, FLUSH_BYTES) : FLUSH_BYTES) ||
           recorder_flush(recorder, error);
}

bool recorder_step(struct recorder *recorder, const struct step_outcome *outcome,
                   struct error *error)
{
    const struct truth *truth = outcome->truth;
    struct csv_file *states = &recorder->files[CSV_TRUTH];
    bool has_state = truth && truth->has_state;
    if (has_state && !states->stem && !open_file(recorder, CSV_TRUTH, error))
        return false;
    if (outcome->step - recorder->readings_step <= LONGEST_FILLED_GAP) {
        while (++recorder->readings_step < outcome->step) {
            add_readings(recorder, recorder->readings_step, NULL);
            if (!flush_if_full(recorder, error))
                return false;
        }
    }
    recorder->last_step = recorder->readings_step = outcome->step;
    totals_step(&recorder->totals, outcome);
    add_estimates(recorder, outcome);
    add_readings(recorder, outcome->step, outcome);
    if (has_state) {
        buffer_add_count(&states->rows, outcome->step);
        add_numbers(&states->rows, truth->state, recorder->scenario->model.dimension, true);
        buffer_add(&states->rows, "\n", 1);
    }
    return flush_if_full(recorder, error);
}

bool recorder_flush(struct recorder *recorder, struct error *error)
{
    /* The estimates go first: a resumed run takes its step from them, and repeats no row. */
    for (int file = 0; file < CSV_FILES; file++)
        if (!csv_file_flush(&recorder->files[file], error))
            return false;
    return true;
}

bool recorder_summarise(struct recorder *recorder, json_t *extra, struct error *error)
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
    json_object_update_new(summary, extra);
    json_object_update_new(summary, totals_to_json(&recorder->totals));
    bool written = recorder_flush(recorder, error) &&
                   folder_write_json(recorder->folder, "summary.json", summary, error);
    json_decref(summary);
    return written;
}

void recorder_close(struct recorder *recorder)
{
    /* A run that is cut short has a row waiting. If it cannot be written, resuming fills the gap.
     */
    struct csv_file *readings = &recorder->files[CSV_READINGS];
    struct error ignored;
    if (recorder->waiting_row.step) {
        readings_rows_finish(&readings->rows, &recorder->waiting_row, recorder->scenario);
        csv_file_flush(readings, &ignored);
    }
    for (int file = 0; file < CSV_FILES; file++)
        csv_file_close(&recorder->files[file]);
    totals_free(&recorder->totals);
}
