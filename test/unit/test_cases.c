/*
 * Made-up files in the shapes that people's tools write, through init and a replay with no options.
 * Each once gave a wrong answer, or none.
 */
#include <math.h>
#include <string.h>

#include "common/base/memory.h"
#include "test/support/results.h"

#define CASES "test/data/cases/"

static const struct example {
    const char *file;
    int sensors;
    const char *state;
    double last;          /* The state in the last step, to within 0.3. NaN if nobody can tell. */
    const char *episodes; /* As kind,sensor,from,to, without those of convictions. */
    const char *init_says, *run_says;
} examples[] = {
    {"slow_sound_fast_broken.csv", 4, "value", 20, "flagged,4,11,58",
     .run_says = "(shelf): steps 11–58"},
    {"long_numeric_id.csv", 4, "temperature", 20.2, "flagged,4,7,12",
     .init_says = "each row's sensor: \"sensor_id\""},
    {"influx.csv", 4, "temp", 20.2, "flagged,4,7,12", .run_says = "(p4): steps 7–12"},
    {"home_assistant.csv", 4, "value", 20.2, "flagged,4,7,12",
     .run_says = "(sensor.t4): steps 7–12 (2025-03-03T08:30:00Z to"},
    {"text_heavy.csv", 4, "value", 20.8, "flagged,3,23,40",
     .init_says = "missing readings: [\"unavailable\"]"},
    {"temp_and_humidity.csv", 8, "temperature", 20.8, "flagged,5,21,40", .run_says = "(t3_C)"},
    {"temp_and_humidity.csv", 8, "humidity", 45, "flagged,5,21,40",
     .init_says = "state \"humidity\", from 4 sensors"},
    {"toa5.dat", 4, "temperature", 20.8, "flagged,3,21,40", .run_says = "(T_Avg(3))"},
    {"year_month_day.csv", 4, "value", 20.8, "flagged,3,21,40",
     .run_says = "(2025-03-03T20:00:00 to"},
    {"jump_with_offsets.csv", 5, "value", 20.1, "flagged,3,31,58", .run_says = "(c)"},
    {"stuck_with_offsets.csv", 5, "value", 20.1, NULL,
     .run_says = "Frozen:    sensor 3 (c): steps 16–58"},
    {"three_of_five_disagree.csv", 5, "value", NAN, NULL,
     .run_says = "cannot tell who is right: steps 31–58"},
    {"two_channels.csv", 2, "pm25", NAN, NULL, .run_says = "cannot tell who is right: steps 21–40"},
    {"goes_silent.csv", 4, "value", 21, "silent,2,16,50",
     .run_says = "(b): no readings in steps 16–50"},
    {"smoke_event.csv", 5, "value", 5, "", .init_says = "during a large event"},
    {"wind_north.csv", 5, "value", 20.2, "", .init_says = "an angle that wraps"},
    {"sentinel_majority.csv", 5, "value", 20.9, "silent,1,21,50 silent,2,21,50 silent,3,21,50",
     .init_says = "missing readings: [-9999"},
    {"grafana_units.csv", 4, "temperature", 20.8, "flagged,3,21,40", .init_says = "°C"},
    {"header_repeated.csv", 4, "value", 20.8, "flagged,3,21,40", .run_says = "40 steps"},
    {"thousands_points.csv", 4, "value", 1012.8, "", .init_says = "decimal mark: \",\""},
    {"compact_dates.csv", 4, "value", 20.8, "flagged,3,21,40", .init_says = "step 3600 s"},
};

static struct outcome made, replayed;

static const char *init_and_replay(const char *path)
{
    made = run("sensorctl init --recording %s --out %s", path, scratch("s.json"));
    assert_status(made, 0);
    replayed =
        run("sensorctl simulate %s --replay %s --out %s", scratch("s.json"), path, scratch("run"));
    assert_status(replayed, 0);
    return scratch("run");
}

static const char *episodes(const char *folder)
{
    return run("tail -n +2 %s/episodes.csv | grep -v ^convicted | cut -d, -f1-4 | sort | xargs "
               "printf '%%s ' | sed 's/ *$//'",
               folder)
        .out;
}

START_TEST(a_file_gives_its_right_result)
{
    const struct example *example = &examples[_i];
    const char *folder = init_and_replay(text(CASES "%s", example->file));
    ck_assert_double_eq(summary_number(folder, "sensors"), example->sensors);
    struct sheet fused = read_sheet(folder, "fused.csv");
    if (isnan(example->last))
        ck_assert(isnan(sheet_cell(&fused, fused.rows - 1, "bound")));
    else
        ck_assert_double_eq_tol(sheet_cell(&fused, fused.rows - 1, example->state), example->last,
                                0.3);
    if (example->episodes)
        ck_assert_str_eq(episodes(folder), example->episodes);
    bool all_well = example->episodes && !*example->episodes;
    ck_assert_str_eq(summary_text(folder, "all_well"), all_well ? "true" : "false");
    if (example->init_says)
        assert_contains(made.err, example->init_says);
    if (example->run_says)
        assert_contains(replayed.out, example->run_says);
    ck_assert_str_eq(replayed.err, "");

    /* The run's own readings are a plain recording, whatever the file was. */
    const char *again =
        simulate("again", text("%s --replay %s/readings.csv", scratch("s.json"), folder));
    assert_same_file(folder, again, "estimates.csv");
    assert_same_file(folder, again, "fused.csv");
}

START_TEST(a_rare_double_fault_is_flagged_throughout)
{
    assert_status(run("sh " CASES "two_of_seven_rare.sh >%s", scratch("r.csv")), 0);
    ck_assert_str_eq(episodes(init_and_replay(scratch("r.csv"))),
                     "flagged,6,1001,1018 flagged,7,1001,1018");
}

START_TEST(a_fast_liar_never_moves_the_estimate)
{
    struct sheet fused =
        read_sheet(init_and_replay(CASES "slow_sound_fast_broken.csv"), "fused.csv");
    for (size_t row = 0; row < fused.rows; row++)
        ck_assert_double_eq_tol(sheet_cell(&fused, row, "value"), 20, 0.05);
}

START_TEST(a_real_event_is_followed_to_its_peak)
{
    struct sheet fused = read_sheet(init_and_replay(CASES "smoke_event.csv"), "fused.csv");
    double peak = 0;
    for (size_t row = 0; row < fused.rows; row++)
        peak = fmax(peak, sheet_cell(&fused, row, "value"));
    ck_assert_double_eq_tol(peak, 220, 3);
}

static void assert_near_north(const char *folder, const char *file, const char *column)
{
    struct sheet sheet = read_sheet(folder, file);
    ck_assert_double_eq_tol(sheet_cell(&sheet, 0, column), 340, 5);
    ck_assert_double_eq_tol(sheet_cell(&sheet, sheet.rows - 1, column), 20, 5);
    for (size_t row = 0; row < sheet.rows; row++) {
        double angle = sheet_cell(&sheet, row, column);
        ck_assert_msg((angle >= 0 && angle < 25) || (angle > 335 && angle < 360), "%g", angle);
    }
}

START_TEST(wind_turns_through_north_under_every_filter)
{
    static const char *const filters[] = {"guarded", "adaptive", "saturation"};
    init_and_replay(CASES "wind_north.csv");
    const char *arguments = text("%s --replay " CASES "wind_north.csv --set filter.algorithm=%s",
                                 scratch("s.json"), filters[_i]);
    const char *folder = simulate("wind", arguments);
    assert_near_north(folder, "fused.csv", "value");
    assert_near_north(folder, "estimates.csv", "x1");
    ck_assert_str_eq(episodes(folder), "");
    assert_contains(read_file(scratch("wind/readings.csv")), "12:05:00,21,18,19,23,20\n");
    if (_i < 2)
        assert_same_file(folder, launch("cluster", arguments), "estimates.csv");
}

START_TEST(names_that_differ_only_in_case_are_warned_of)
{
    struct outcome outcome = run("sensorctl init --edges " CASES "edges_case_typo.csv");
    assert_status(outcome, 0);
    assert_contains(outcome.err, "warning: " CASES "edges_case_typo.csv: \"NORTH\" and \"north\"");
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_file_gives_its_right_result, 0, COUNT_OF(examples));
    tcase_add_test(tests, a_rare_double_fault_is_flagged_throughout);
    tcase_add_test(tests, a_fast_liar_never_moves_the_estimate);
    tcase_add_test(tests, a_real_event_is_followed_to_its_peak);
    tcase_add_loop_test(tests, wind_turns_through_north_under_every_filter, 0, 3);
    tcase_add_test(tests, names_that_differ_only_in_case_are_warned_of);
}
