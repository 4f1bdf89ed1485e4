/* What a run tells people: fused.csv, the printed summary, and whether all was well. */
#include <math.h>

#include "common/base/buffer.h"
#include "common/base/memory.h"
#include "test/support/results.h"

#define SMALL "test/data/small.json --set 'sensors[1].name=b, \"dry\"'"
#define ROWS 120

/* Four sound readings of a slow wave, but for those that `second` gives sensor 2. */
static struct outcome replay(double (*second)(int row, double sound), double height)
{
    struct buffer csv = {0};
    buffer_printf(&csv, "time,1,2,3,4\n");
    for (int row = 1; row <= ROWS; row++) {
        buffer_printf(&csv, "row %d", row);
        for (int id = 1; id <= 4; id++) {
            double sound = 20 + height * sin(row / 20.0) + 0.05 * sin(7 * row * id);
            buffer_add(&csv, ",", 1);
            buffer_add_number(&csv, id == 2 ? second(row, sound) : sound);
        }
        buffer_add(&csv, "\n", 1);
    }
    struct outcome outcome =
        run("sensorctl simulate " SMALL " --set filter.algorithm=adaptive --set filter.beta_min=1 "
            "--steps %d --replay %s --out %s",
            ROWS, scratch_file("r.csv", keep(csv.text)), scratch("run"));
    assert_status(outcome, 0);
    return outcome;
}

static double slow(int row, double sound)
{
    return row % 25 == 1 ? sound : NAN;
}

static double coarse(int row, double sound)
{
    (void)row;
    return round(sound);
}

static double sticks(int row, double sound)
{
    return row < 40 ? sound : 20.01;
}

static double sticks_where_it_is(int row, double sound)
{
    return row < 32 ? sound : 21;
}

static double stops(int row, double sound)
{
    return row < 16 ? sound : NAN;
}

static double pauses(int row, double sound)
{
    return row < 16 || row > 40 ? sound : NAN;
}

static double never_reads(int row, double sound)
{
    (void)row, (void)sound;
    return NAN;
}

static double spikes(int row, double sound)
{
    return row == 50 || row == 60 ? 90 : sound;
}

static const struct device {
    double (*reading)(int row, double sound);
    double height;
    const char *concerns, *line;
} devices[] = {
    {slow, 1, "[]", "Flagged:   nobody"},
    {coarse, 1, "[]", "Flagged:   nobody"},
    {sticks, 0, "[\"frozen\"]",
     "Frozen:    sensor 2 (b, \"dry\"): steps 41–120 (row 41 to row 120)"},
    {sticks_where_it_is, 1, "[\"frozen\"]", "steps 33–120 (row 33 to row 120)"},
    {stops, 1, "[\"silent\"]",
     "Silent:    sensor 2 (b, \"dry\"): no readings in steps 16–120 (row 16"},
    {pauses, 1, "[\"silent\"]", "no readings in steps 16–40 (row 16 to row 40)"},
    {never_reads, 1, "[\"silent\"]", "no readings in steps 1–120"},
    {spikes, 1, "[\"flagged\"]", "\"dry\"): 2 of steps 50–60 (row 50 to row 60)"},
};

START_TEST(a_device_is_named_with_its_times_only_if_it_misbehaves)
{
    struct outcome outcome = replay(devices[_i].reading, devices[_i].height);
    assert_contains(outcome.out, devices[_i].line);
    ck_assert_str_eq(summary_text(scratch("run"), "concerns"), devices[_i].concerns);
    ck_assert_str_eq(summary_text(scratch("run"), "all_well"), _i < 2 ? "true" : "false");
}
END_TEST

START_TEST(the_fused_file_has_labels_and_names)
{
    replay(spikes, 1);
    const char *fused = read_file(scratch("run/fused.csv"));
    assert_contains(fused, "step,label,x1,bound,flagged,verdict\n1,row 1,");
    assert_contains(fused, ",,\"b, \"\"dry\"\"\",\n51,row 51,");
}
END_TEST

START_TEST(the_fused_estimate_keeps_within_its_bound)
{
    const char *folder =
        simulate("run", "configs/certified.json --set 'system.states=[\"step\",\"speed\"]'");
    struct sheet fused = read_sheet(folder, "fused.csv"), truth = read_sheet(folder, "truth.csv");
    ck_assert_uint_eq(fused.rows, truth.rows);
    for (size_t row = 0; row < fused.rows; row++)
        ck_assert_double_le(
            hypot(sheet_cell(&fused, row, "state_step") - sheet_cell(&truth, row, "x1"),
                  sheet_cell(&fused, row, "speed") - sheet_cell(&truth, row, "x2")),
            sheet_cell(&fused, row, "bound"));
}
END_TEST

static const char *const runs[][3] = {
    {SMALL, "[]", "Guarantee: certified"},
    {"configs/faults/partition.json", "[\"degraded\"]", "Faults:"},
    {SMALL " --set 'attacks=[{\"kind\":\"bias\",\"value\":500,\"sensors\":[1,2],\"from\":9}]'",
     "[\"refuted\",", "cannot tell who is right: steps 9–50"},
    {"configs/paper.json --set filter.beta=0.1", "[\"lost_track\"", "fused estimate"},
    {SMALL " --set 'faults=[{\"kind\":\"crash\",\"sensors\":[1,2],\"from\":9,\"to\":12}]'",
     "[\"too_few_reports\",\"absent\",\"degraded\"]", "outvote filter.max_attacked: steps 9–12"},
};

START_TEST(the_summary_lists_all_that_was_not_well)
{
    struct outcome outcome = run("sensorctl simulate %s --out %s", runs[_i][0], scratch("run"));
    assert_contains(summary_text(scratch("run"), "concerns"), runs[_i][1]);
    assert_contains(outcome.out, runs[_i][2]);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_device_is_named_with_its_times_only_if_it_misbehaves, 0,
                        COUNT_OF(devices));
    tcase_add_test(tests, the_fused_file_has_labels_and_names);
    tcase_add_test(tests, the_fused_estimate_keeps_within_its_bound);
    tcase_add_loop_test(tests, the_summary_lists_all_that_was_not_well, 0, COUNT_OF(runs));
}
