/* A recorder that resumes files which a crash has left at different steps. */
#include <math.h>

#include "common/base/memory.h"
#include "common/record/recorder.h"
#include "test/support/results.h"

static const struct crash {
    bool replay; /* Its labels are numbers, but not the steps. */
    const char *damage;
    size_t rows_kept;
} crashes[] = {
    {false, "true", 10},
    {false, "sed -i '9,$d' readings.csv", 7},
    {false, "sed -i '2,$d' readings.csv", 0},
    {false, "sed -i '/^\\(9\\|10\\),/d' estimates.csv", 10},
    {true, "true", 10},
    {true, "sed -i '9,$d' readings.csv", 7},
};

START_TEST(a_row_of_readings_stays_a_step)
{
    const struct crash *crash = &crashes[_i];
    const char *folder = scratch("run"), *recording = scratch("r.csv");
    struct outcome outcome =
        run("seq 0 9 | sed '1i t,1,2,3,4\ns/$/,20,20,20,20/' >%s && sensorctl simulate "
            "test/data/small.json --steps 10 --out %s %s && cd %s && rm summary.json && %s",
            recording, folder, crash->replay ? text("--replay %s", recording) : "", folder,
            crash->damage);
    assert_status(outcome, 0);

    struct scenario scenario;
    struct recorder recorder;
    struct error error;
    const struct report *nobody[4] = {0};
    load_scenario(&scenario, "test/data/small.json", NULL);
    ck_assert(recorder_open(&recorder, folder, &scenario, &(struct design){0}, false, &error));
    ck_assert_uint_eq(recorder.last_step, 10);
    ck_assert(
        recorder_step(&recorder, &(struct step_outcome){.step = 13, .reports = nobody}, &error));
    ck_assert(recorder_flush(&recorder, &error));
    recorder_close(&recorder);
    scenario_free(&scenario);

    struct sheet readings = read_sheet(folder, "readings.csv");
    ck_assert_uint_eq(readings.rows, 13);
    for (size_t row = 0; row < readings.rows; row++)
        ck_assert_int_eq(!isnan(sheet_cell(&readings, row, "1")), row < crash->rows_kept);
}
END_TEST

/* Sensor 1 is absent in every third step, and sensor 2 up to step 8. */
static void record_steps(struct recorder *recorder, uint64_t last)
{
    struct error error;
    struct report report;
    ck_assert(report_init(&report, &recorder->scenario->model, 1, 2));
    for (uint64_t step = recorder->last_step + 1; step <= last; step++) {
        const struct report *reports[4] = {step % 3 ? &report : NULL, step > 8 ? &report : NULL,
                                           &report, &report};
        struct step_outcome outcome = {.step = step, .reports = reports, .utc = 1000000};
        ck_assert(recorder_step(recorder, &outcome, &error));
    }
    ck_assert(recorder_flush(recorder, &error));
    report_free(&report);
}

static void record_run(const char *folder, bool crashes_midway, bool loses_summary)
{
    struct scenario scenario;
    struct design design = {0};
    struct recorder recorder;
    struct error error;
    load_scenario(&scenario, "test/data/small.json", "network.readings=local",
                  "network.period_ms=100", NULL);
    run("mkdir %s", folder);
    ck_assert(recorder_open(&recorder, folder, &scenario, &design, true, &error));
    record_steps(&recorder, 5);
    ck_assert(loses_summary || recorder_summarise(&recorder, json_object(), &error));
    record_steps(&recorder, 11);
    if (crashes_midway) {
        recorder_close(&recorder);
        ck_assert(recorder_open(&recorder, folder, &scenario, &design, true, &error));
    }
    record_steps(&recorder, 16);
    totals_finish(&recorder.totals);
    ck_assert(recorder_summarise(&recorder, json_object(), &error));
    recorder_close(&recorder);
    scenario_free(&scenario);
}

START_TEST(episodes_that_ended_after_the_last_summary_are_counted_once)
{
    record_run(scratch("whole"), false, false);
    record_run(scratch("crashed"), true, _i);
    assert_same_file(scratch("crashed"), scratch("whole"), "episodes.csv");
    ck_assert_str_eq(summary_text(scratch("crashed"), "episodes"),
                     summary_text(scratch("whole"), "episodes"));
    ck_assert_double_eq(summary_number(scratch("crashed"), "uncounted_steps"), _i ? 11 : 6);
}
END_TEST

START_TEST(a_file_with_other_columns_is_kept)
{
    struct csv_file file;
    struct error error;
    scratch_file("t.csv", "a,b\n1,2\n");
    scratch_file("t.1.csv", "a\n0\n");
    ck_assert(
        csv_file_open(&file, scratch("."), "t", "a,b,c", (struct recording_limits){0}, &error));
    csv_file_close(&file);
    ck_assert_str_eq(run("cd %s && cat t.csv t.1.csv t.2.csv", scratch(".")).out,
                     "a,b,c\na,b\n1,2\na\n0\n");
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_row_of_readings_stays_a_step, 0, COUNT_OF(crashes));
    tcase_add_loop_test(tests, episodes_that_ended_after_the_last_summary_are_counted_once, 0, 2);
    tcase_add_test(tests, a_file_with_other_columns_is_kept);
}
