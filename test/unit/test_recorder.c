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

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_row_of_readings_stays_a_step, 0, COUNT_OF(crashes));
}
