/* Each kind of attack forges what it should, for the right sensors and steps, and nothing else. */
#include <math.h>

#include "common/analysis/run_design.h"
#include "common/base/buffer.h"
#include "common/base/memory.h"
#include "common/simulation/simulation.h"
#include "test/support/harness.h"

enum { STEPS = 40, SENSORS = 5, NODES = 6, FROM = 11, TO = 30, GAP_STEP = 20, GAP_NODE = 3 };

/* Sensor 20 has two outputs, and 40 sees the state upside down and enlarged. */
static const char scenario_text[] =
    "{\"version\": 1, \"system\": {\"A\": [[1]], \"process_noise_bound\": 0.1,"
    "  \"sensor_noise_bound\": 0.1, \"initial_error_bound\": 10},"
    " \"sensors\": [{\"id\": 10, \"C\": [1]}, {\"id\": 20, \"C\": [[1], [2]]},"
    "  {\"id\": 30, \"C\": [1]}, {\"id\": 40, \"C\": [-4]}, {\"id\": 50, \"C\": [1]}],"
    " \"edges\": [[10, 20], [20, 30], [30, 40], [40, 50], [50, 10]],"
    " \"filter\": {\"beta\": 2, \"rounds\": 20, \"max_attacked\": 1, \"initial_estimate\": [5]},"
    " \"plant\": {\"initial_state\": [5], \"process_noise\": {\"uniform\": [-0.1, 0.1]},"
    "  \"sensor_noise\": {\"uniform\": [-0.1, 0.1]}}}";
static const int owners[NODES] = {0, 1, 1, 2, 3, 4};
static const double gains[NODES] = {1, 1, 2, 1, -4, 1};

/* By step, from 1. */
struct trace {
    double readings[STEPS + 1][NODES];
    bool attacked[STEPS + 1][SENSORS];
    double estimates[STEPS + 1][SENSORS], thresholds[STEPS + 1][SENSORS];
    int flags;
};

static const char *recording(void)
{
    struct buffer rows = {0};
    buffer_printf(&rows, "time,10,20.1,20.2,30,40,50\n");
    for (int step = 1; step <= STEPS; step++) {
        buffer_printf(&rows, "%d", step);
        for (int node = 0; node < NODES; node++) {
            buffer_add(&rows, ",", 1);
            if (step != GAP_STEP || node != GAP_NODE)
                buffer_add_number(&rows, gains[node] * (5 + step / 64.0 + node / 256.0));
        }
        buffer_add(&rows, "\n", 1);
    }
    return scratch_file("recording.csv", keep(rows.text));
}

/* `attacks` is the inside of the scenario's list, with ' for ". `set` may be NULL. */
static const struct trace *play(const char *attacks, bool replay, const char *set)
{
    char *assignment = keep(memory_format("attacks=[%s]", attacks));
    for (char *quote = assignment; (quote = strchr(quote, '\''));)
        *quote = '"';
    struct scenario scenario;
    struct design design;
    struct simulation simulation;
    struct error error;
    struct trace *trace = keep(memory_new(1, sizeof *trace));
    load_scenario(&scenario, scratch_file("scenario.json", scenario_text), assignment, set, NULL);
    ck_assert_msg(design_scenario(&design, &scenario, &error), "%s", error.text);
    simulation_init(&simulation, &scenario, &design, replay ? recording() : NULL);
    for (int step = 1; step <= STEPS; step++) {
        ck_assert_msg(simulation_step(&simulation, &error), "%s", error.text);
        memcpy(trace->readings[step], simulation.source.truth.readings, sizeof *trace->readings);
        for (int i = 0; i < SENSORS; i++) {
            const struct report *report = simulation.outcome.reports[i];
            trace->attacked[step][i] = simulation.source.truth.attacked[i];
            trace->estimates[step][i] = report->estimates[0];
            trace->thresholds[step][i] = report->threshold;
            trace->flags += report->flagged;
        }
    }
    simulation_free(&simulation);
    scenario_free(&scenario);
    return trace;
}

static void assert_reading(const struct trace *trace, int step, int node, double expected)
{
    double reading = trace->readings[step][node];
    ck_assert_msg(isnan(expected) ? isnan(reading) : is_near(reading, expected, 1e-14),
                  "step %d, node %d: reads %.17g, not %.17g", step, node, reading, expected);
}

static bool is_struck(int step, int node)
{
    return step >= FROM && step <= TO && (owners[node] == 1 || owners[node] == 2);
}

/* Attacks sensors 20 and 30 from FROM to TO, and checks that all else is as before. */
static const struct trace *strike(const char *keys, bool replay, const struct trace *honest)
{
    const struct trace *forged =
        play(text("{%s, 'sensors': [30, 20], 'from': %d, 'to': %d}", keys, FROM, TO), replay, NULL);
    for (int step = 1; step <= STEPS; step++) {
        for (int node = 0; node < NODES; node++) {
            ck_assert(forged->attacked[step][owners[node]] == is_struck(step, node));
            if (!is_struck(step, node) || isnan(honest->readings[step][node]))
                assert_reading(forged, step, node, honest->readings[step][node]);
        }
    }
    return forged;
}

enum formula { SCALE, BIAS, RAMP, STUCK_AT_VALUE, STUCK_AT_FIRST, REPLAY, LONG_REPLAY, FORMULAS };

static const char *const formula_keys[FORMULAS] = {"'kind': 'scale', 'value': -3",
                                                   "'kind': 'bias', 'value': 7",
                                                   "'kind': 'ramp', 'value': 0.5",
                                                   "'kind': 'stuck', 'value': 0",
                                                   "'kind': 'stuck'",
                                                   "'kind': 'replay', 'delay': 4",
                                                   "'kind': 'replay', 'delay': 15"};

static double expected_reading(enum formula formula, const struct trace *honest, int step, int node)
{
    double reading = honest->readings[step][node];
    const double forgeries[FORMULAS] = {
        [SCALE] = -3 * reading,
        [BIAS] = reading + 7,
        [RAMP] = reading + 0.5 * (step - FROM + 1),
        [STUCK_AT_VALUE] = 0,
        [STUCK_AT_FIRST] = honest->readings[FROM][node],
        [REPLAY] = honest->readings[step - 4][node],
        [LONG_REPLAY] = honest->readings[MAX_OF(step - 15, 1)][node],
    };
    return isnan(reading) ? NAN : forgeries[formula];
}

START_TEST(forges_by_its_formula)
{
    bool replay = _i % 2;
    const struct trace *honest = play("", replay, NULL);
    const struct trace *forged = strike(formula_keys[_i / 2], replay, honest);
    ck_assert((isnan(honest->readings[GAP_STEP][GAP_NODE]) != 0) == replay);
    for (int step = FROM; step <= TO; step++)
        for (int node = 0; node < NODES; node++)
            if (is_struck(step, node))
                assert_reading(forged, step, node, expected_reading(_i / 2, honest, step, node));
}
END_TEST

START_TEST(a_random_attack_fills_its_range_and_never_repeats)
{
    const struct trace *honest = play("", _i, NULL);
    const struct trace *forged = strike("'kind': 'random', 'value': 8", _i, honest);
    double offsets[STEPS * NODES], low = 0, high = 0;
    int count = 0;
    for (int step = FROM; step <= TO; step++) {
        for (int node = 0; node < NODES; node++) {
            double offset = forged->readings[step][node] - honest->readings[step][node];
            if (!is_struck(step, node) || isnan(offset))
                continue;
            for (int earlier = 0; earlier < count; earlier++)
                ck_assert(!is_near(offset, offsets[earlier], 1e-9));
            offsets[count++] = offset;
            low = fmin(low, offset);
            high = fmax(high, offset);
        }
    }
    ck_assert_msg(low >= -8 && low < -6 && high > 6 && high <= 8, "from %g to %g", low, high);
}
END_TEST

START_TEST(a_stealthy_attack_keeps_to_its_sensors_and_steps)
{
    const struct trace *honest = play("", _i, NULL);
    const struct trace *forged = strike("'kind': 'stealthy'", _i, honest);
    /* Algorithm 1 has no threshold, so the push is β. */
    for (int step = FROM; step <= TO; step++)
        assert_reading(forged, step, 1, forged->estimates[step - 1][1] + 2);
}
END_TEST

START_TEST(a_stealthy_attack_pushes_its_way_just_under_the_threshold)
{
    double direction = _i % 2 ? -1 : 1;
    bool replay = _i / 2 % 2;
    const char *set = _i / 4 ? "filter.algorithm=adaptive" : "filter.algorithm=detection";
    const struct trace *honest = play("", replay, set);
    const struct trace *forged = play(
        text("{'kind': 'stealthy', 'value': %g, 'sensors': [40], 'from': %d}", direction, FROM),
        replay, set);
    ck_assert_int_eq(forged->flags, 0);
    for (int step = FROM; step <= STEPS; step++) {
        double push = forged->readings[step][4] / gains[4] - forged->estimates[step - 1][3];
        double most = fmin(2, forged->thresholds[step][3]);
        assert_near(direction * push / most, 1, 0.002);
    }
    ck_assert_double_gt(direction * (forged->estimates[STEPS][0] - honest->estimates[STEPS][0]),
                        0.005);
}
END_TEST

START_TEST(attacks_apply_in_their_order)
{
    const struct trace *honest = play("", false, NULL);
    const struct trace *forged = play("{'kind': 'bias', 'value': 1, 'sensors': [10]},"
                                      "{'kind': 'scale', 'value': 2, 'sensors': [10], 'from': 3}",
                                      false, NULL);
    for (int step = 1; step <= STEPS; step++)
        assert_reading(forged, step, 0, (honest->readings[step][0] + 1) * (step < 3 ? 1 : 2));
}
END_TEST

static unsigned victims(const struct trace *trace, int step)
{
    unsigned set = 0;
    for (int i = 0; i < SENSORS; i++)
        set |= (unsigned)trace->attacked[step][i] << i;
    return set;
}

START_TEST(victims_are_drawn_from_the_list_by_the_seed_and_only_when_due)
{
    const char *attack = "{'kind': 'bias', 'value': 9, 'sensors': [10, 30, 40, 50], 'count': 2,"
                         " 'from': 2, 'every': 3}";
    const struct trace *honest = play("", false, NULL), *forged = play(attack, false, NULL);
    const struct trace *again = play(attack, false, NULL);
    const struct trace *reseeded = play(attack, false, "plant.seed=2");
    unsigned ever = 0, differences = 0;
    ck_assert_uint_eq(victims(forged, 1), 0);
    for (int step = 2; step <= STEPS; step++) {
        unsigned set = victims(forged, step);
        ck_assert_int_eq(__builtin_popcount(set), 2);
        ck_assert((step - 2) % 3 == 0 || set == victims(forged, step - 1));
        ck_assert_uint_eq(set, victims(again, step));
        for (int node = 0; node < NODES; node++)
            assert_reading(forged, step, node,
                           honest->readings[step][node] + 9 * forged->attacked[step][owners[node]]);
        differences += set != victims(reseeded, step);
        ever |= set;
    }
    ck_assert_uint_eq(ever, 0x1d); /* All but the second sensor. */
    ck_assert_uint_gt(differences, 0);
}
END_TEST

START_TEST(a_drawn_set_stays_unless_told_to_move)
{
    const struct trace *forged = play(text("{'kind': 'stuck', 'count': %d}", _i), false, NULL);
    ck_assert_int_eq(__builtin_popcount(victims(forged, 1)), _i);
    for (int step = 2; step <= STEPS; step++)
        ck_assert_uint_eq(victims(forged, step), victims(forged, 1));
}
END_TEST

START_TEST(a_sensor_stuck_in_a_gap_sticks_at_its_next_reading)
{
    const struct trace *honest = play("", true, NULL);
    const struct trace *forged =
        play(text("{'kind': 'stuck', 'sensors': [30], 'from': %d}", GAP_STEP), true, NULL);
    assert_reading(forged, GAP_STEP, GAP_NODE, NAN);
    assert_reading(forged, STEPS, GAP_NODE, honest->readings[GAP_STEP + 1][GAP_NODE]);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, forges_by_its_formula, 0, 2 * FORMULAS);
    tcase_add_loop_test(tests, a_random_attack_fills_its_range_and_never_repeats, 0, 2);
    tcase_add_loop_test(tests, a_stealthy_attack_keeps_to_its_sensors_and_steps, 0, 2);
    tcase_add_loop_test(tests, a_stealthy_attack_pushes_its_way_just_under_the_threshold, 0, 8);
    tcase_add_test(tests, attacks_apply_in_their_order);
    tcase_add_test(tests, victims_are_drawn_from_the_list_by_the_seed_and_only_when_due);
    tcase_add_loop_test(tests, a_drawn_set_stays_unless_told_to_move, 0, SENSORS + 1);
    tcase_add_test(tests, a_sensor_stuck_in_a_gap_sticks_at_its_next_reading);
}
