/* Algorithm 2 when it detects more than s sensors, honest ones among them. */
#include <math.h>

#include "common/base/buffer.h"
#include "common/base/memory.h"
#include "test/support/results.h"

#define SMALL "test/data/small.json"
#define OBLIQUE                                                                                    \
    SMALL " --set 'system.A=[[1,0],[0,1]]' --set system.process_noise_bound=0.2 "                  \
          "--set 'sensors=[{\"id\":1,\"C\":[1,0]},{\"id\":2,\"C\":[1,0]},{\"id\":3,\"C\":[1,1]},"  \
          "{\"id\":4,\"C\":[1,2]}]' --set 'plant.initial_state=[20,20]' "

static const struct start {
    const char *arguments;
    double error;
} starts[] = {
    {SMALL " --set 'filter.initial_estimate=[900]'", 0.2},
    /* Only the sensors that see the second state are detected. */
    {OBLIQUE "--set 'filter.initial_estimate=[20,300]'", 1},
    {"configs/paper-detection.json --set 'filter.initial_estimate=[500,25]'", 3},
    {"configs/paper-detection.json --set 'filter.initial_estimate=[-100,-100]'", 3},
};

START_TEST(it_recovers_from_a_start_far_from_the_truth)
{
    const char *folder = simulate("run", text("%s --steps 600", starts[_i].arguments));
    ck_assert_double_lt(summary_number(folder, "final_max_error"), starts[_i].error);
    ck_assert_str_eq(summary_text(folder, "verdict"), "\"refuted\"");
}
END_TEST

START_TEST(after_the_recovery_only_the_liar_is_flagged)
{
    const char *folder =
        simulate("run", text("%s --steps 300 --set 'attacks=[{\"kind\":\"bias\",\"value\":-500,"
                             "\"sensors\":[2]}]'",
                             starts[0].arguments));
    struct sheet estimates = read_sheet(folder, "estimates.csv");
    for (size_t row = estimates.rows - 4; row < estimates.rows; row++) {
        ck_assert(sheet_cell(&estimates, row, "flagged") ==
                  (sheet_cell(&estimates, row, "sensor") == 2));
        ck_assert(isnan(sheet_cell(&estimates, row, "bound")));
    }
}
END_TEST

/* A frame has room for s + 256 detections, so here no node knows who is left. */
START_TEST(a_large_network_recovers_only_if_nobody_corrects)
{
    enum { SENSORS = 300, LIARS = 280 };
    struct buffer options = {0};
    buffer_printf(&options, SMALL " --steps 150 --set 'sensors=[{\"id\":1,\"C\":[1]}");
    for (int id = 2; id <= SENSORS; id++)
        buffer_printf(&options, ",{\"id\":%d,\"C\":[1]}", id);
    buffer_printf(&options, "]' --set 'edges=[[1,2]");
    for (int id = 3; id <= SENSORS; id++)
        buffer_printf(&options, ",[1,%d]", id);
    buffer_printf(&options, "]' --set 'filter.initial_estimate=[%d]'", _i ? 20 : 300);
    if (_i)
        buffer_printf(&options, " --set 'attacks=[{\"kind\":\"bias\",\"value\":500,\"count\":%d}]'",
                      LIARS);
    const char *folder = simulate("run", keep(options.text));
    ck_assert_double_lt(summary_number(folder, "final_max_error"), 10);
    ck_assert_double_gt(summary_number(folder, "most_detected"), 256);
}
END_TEST

START_TEST(liars_stay_shut_out_while_the_rest_measure_the_state)
{
    const char *folder =
        simulate("run", text(SMALL " --set 'attacks=[{\"kind\":\"bias\",\"value\":500,%s}]'",
                             _i ? "\"sensors\":[1,2]" : "\"sensors\":[1,2,3],\"from\":20"));
    ck_assert_double_lt(summary_number(folder, "final_max_error"), 0.5);
    ck_assert_double_gt(summary_number(folder, "most_detected"), 1);
}
END_TEST

START_TEST(the_cluster_recovers_as_the_simulator_does)
{
    assert_same_file(launch("cluster", starts[1].arguments), simulate("run", starts[1].arguments),
                     "estimates.csv");
}
END_TEST

START_TEST(a_trusted_sensor_is_never_flagged)
{
    const char *arguments =
        text(SMALL " --set filter.algorithm=%s --set 'sensors[0].trusted=true' --set "
                   "'attacks=[{\"kind\":\"bias\",\"value\":500,\"sensors\":[1]}]'",
             _i ? "adaptive" : "detection");
    const char *folder = simulate("run", arguments);
    ck_assert_str_eq(summary_text(folder, "flagged"), "[]");
    assert_same_file(launch("cluster", arguments), folder, "estimates.csv");
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, it_recovers_from_a_start_far_from_the_truth, 0, COUNT_OF(starts));
    tcase_add_test(tests, after_the_recovery_only_the_liar_is_flagged);
    tcase_add_loop_test(tests, a_large_network_recovers_only_if_nobody_corrects, 0, 2);
    tcase_add_loop_test(tests, liars_stay_shut_out_while_the_rest_measure_the_state, 0, 2);
    tcase_add_test(tests, the_cluster_recovers_as_the_simulator_does);
    tcase_add_loop_test(tests, a_trusted_sensor_is_never_flagged, 0, 2);
}
