/* Seeded fault schedules against the real protocol code. batch.c runs any number of them. */
#include "test/support/harness.h"
#include "test/virtual/world.h"

enum { SEEDS = 2000 };

static struct world world;

START_TEST(no_schedule_breaks_an_invariant)
{
    uint64_t bounds = 0, proof_restarts = 0, adaptive = 0, state_bounds = 0, convictions = 0,
             clocks_named = 0, reloads = 0, held_inputs = 0;
    bool has_feature[FEATURES] = {0}, has_filter[FILTER_MOST] = {0};
    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        if (!world_run(&world, seed, 0))
            ck_abort_msg("%s; replay it with: make virtual SEED=%lu", world.violation.text,
                         (unsigned long)seed);
        has_filter[world.algorithm] = true;
        for (int feature = 0; feature < FEATURES; feature++)
            has_feature[feature] |= world.has[feature];
        bounds += world.bounds_checked;
        proof_restarts += world.proof_restarts;
        adaptive += world.compared_levels;
        state_bounds += world.state_bounds_checked;
        convictions += world.convictions;
        clocks_named += world.clocks_named;
        reloads += world.reloads;
        held_inputs += world.held_inputs;
    }
    /* The invariants had something to bite on. */
    for (int filter = 0; filter_table[filter]; filter++)
        ck_assert_msg(has_filter[filter], "no schedule has %s", filter_table[filter]->name);
    for (int feature = 0; feature < FEATURES; feature++)
        ck_assert_msg(has_feature[feature], "no schedule has %s", feature_names[feature]);
    ck_assert_uint_gt(bounds, (uint64_t)20 * SEEDS);
    ck_assert_uint_gt(state_bounds, (uint64_t)20 * SEEDS);
    ck_assert_uint_gt(proof_restarts, SEEDS / 4);
    ck_assert(adaptive && convictions && clocks_named && reloads && held_inputs);
}
END_TEST

static size_t last_entry(const struct world *drawn)
{
    return drawn->whole.scenario.model.dimension - 1;
}

/* Only in the plane, so that the first entry stays right. */
static void nudge_last_entry(struct world *drawn, struct report *report)
{
    if (last_entry(drawn) > 0)
        report->estimates[last_entry(drawn)] *= 1 + 1e-15;
}

static void nudge_last_entry_if_exact(struct world *drawn, struct report *report)
{
    if (drawn->has[FEATURE_EXACT])
        nudge_last_entry(drawn, report);
}

static void shift_last_entry(struct world *drawn, struct report *report)
{
    if (last_entry(drawn) > 0 && report->bound >= 0)
        report->estimates[last_entry(drawn)] += 3 * report->bound;
}

static void shrink_last_bound(struct world *drawn, struct report *report)
{
    if (last_entry(drawn) > 0 && report->bounds)
        report->bounds[last_entry(drawn)] = 0;
}

START_TEST(a_fault_in_the_last_entry_alone_breaks_an_invariant)
{
    static const struct {
        struct world_hooks hooks;
        const char *violation;
    } cases[] = {
        {{.spoil_record = nudge_last_entry}, "is not what it reported"},
        {{.spoil_record = nudge_last_entry_if_exact}, "differs from the simulator"},
        {{.spoil_report = shift_last_entry}, "off at step"},
        {{.spoil_report = shrink_last_bound}, "off in x2"},
    };
    world.hooks = cases[_i].hooks;
    bool found = false;
    for (uint64_t seed = 1; seed <= 200 && !found; seed++)
        found = !world_run(&world, seed, 0) && strstr(world.violation.text, cases[_i].violation);
    ck_assert(found);
}
END_TEST

START_TEST(a_seed_repeats_exactly)
{
    world_run(&world, 3, 0);
    uint64_t hash = world.hash, events = world.events;
    world_run(&world, 4, 0);
    ck_assert_uint_ne(world.hash, hash);
    world_run(&world, 3, 0);
    ck_assert_uint_eq(world.hash, hash);
    ck_assert_uint_eq(world.events, events);
}
END_TEST

START_TEST(a_lying_majority_does_break_the_invariants)
{
    int false_bounds = 0, refutations = 0;
    for (uint64_t seed = 1; seed <= 100; seed++) {
        world_run(&world, seed, 2);
        false_bounds += strstr(world.violation.text, "with a bound of") != NULL;
        refutations += world.refutations > 0;
    }
    ck_assert_int_gt(false_bounds, 0);
    ck_assert_int_gt(refutations, 0);
}
END_TEST

static void set(json_t *document, const char *section, const char *key, json_t *value)
{
    json_object_set_new(json_object_get(document, section), key, value);
}

/* All but sensor 0 tell the same lie from the start, so it is the one that looks false. */
static void outvote_sensor_0(struct world *drawn, json_t *document)
{
    json_t *liars = json_array();
    for (uint32_t i = 1; i < drawn->sensors; i++)
        json_array_append_new(liars, json_integer(i));
    drawn->attacked = ~1U;
    drawn->mishap_count = 0;
    set(document, "filter", "algorithm", json_string("guarded"));
    set(document, "filter", "max_attacked", json_integer(1));
    json_object_del(document, "faults");
    json_object_set_new(
        document, "attacks",
        json_pack("[{ss so si sf}]", "kind", "scale", "sensors", liars, "from", 1, "value", 1.05));
}

START_TEST(a_majority_that_agrees_on_its_lie_gets_an_honest_sensor_convicted)
{
    world.hooks.adjust = outvote_sensor_0;
    world_run(&world, 2, 1);
    ck_assert_uint_gt(world.false_accusations, 0);
}
END_TEST

static const char *slow_filter;
static double slow_period_ms;

/* Every frame takes 60 ms, and nothing else goes wrong. */
static void slow_the_links(struct world *drawn, json_t *document)
{
    drawn->mishap_count = 0;
    drawn->has[FEATURE_EXACT] = drawn->has[FEATURE_LATE_ATTACK] = false;
    set(document, "filter", "algorithm", json_string(slow_filter));
    set(document, "network", "period_ms", json_real(slow_period_ms));
    json_object_set_new(document, "faults",
                        json_pack("[{ss si}]", "kind", "delay", "delay_ms", 60));
}

START_TEST(late_frames_get_one_warning_and_the_period_that_it_gives_works)
{
    enum { SEED = 2 };
    slow_filter = _i ? "guarded" : "saturation";
    slow_period_ms = PERIOD_MS;
    world.hooks.adjust = slow_the_links;
    world_run(&world, SEED, 0);
    for (uint32_t i = 0; i < world.sensors; i++)
        ck_assert_uint_eq(world.hosts[i].advice_count, 1);
    /* No frame is in time, so these bounds can only come from late ones. */
    if (_i)
        ck_assert_uint_gt(world.bounds_checked, (uint64_t)world.sensors * (world.steps - 10));
    slow_period_ms = world.advised_period_ms;
    bool passed = world_run(&world, SEED, 0);
    ck_assert_msg(passed, "%s", world.violation.text);
    ck_assert_uint_eq(world.degraded_reports, 0);
    ck_assert_double_eq(world.advised_period_ms, 0);
}
END_TEST

/* A step takes longer than a sensor waits for its reading, and now and then one is corrupt. */
static void corrupt_readings_in_slow_steps(struct world *drawn, json_t *document)
{
    drawn->mishap_count = 0;
    drawn->has[FEATURE_EXACT] = true;
    json_object_del(json_object_get(document, "network"), "period_ms");
    json_object_set_new(document, "faults",
                        json_pack("[{ss si}{ss sf}]", "kind", "delay", "delay_ms", 100, "kind",
                                  "corrupt", "probability", 0.1));
}

START_TEST(a_corrupt_reading_is_sent_again_in_time_however_slow_the_steps_are)
{
    world.hooks.adjust = corrupt_readings_in_slow_steps;
    bool passed = world_run(&world, 2, 0);
    ck_assert_msg(passed, "%s", world.violation.text);
}
END_TEST

/* A guarded cluster in real time, with no trouble yet. */
static void make_calm_and_guarded(struct world *drawn, json_t *document, bool signatures)
{
    drawn->has[FEATURE_EXACT] = drawn->has[FEATURE_LATE_ATTACK] = false;
    json_object_del(document, "faults");
    json_object_del(document, "attacks");
    set(document, "filter", "algorithm", json_string("guarded"));
    set(document, "filter", "max_attacked", json_integer(1));
    set(document, "network", "period_ms", json_integer(PERIOD_MS));
    set(document, "network", "signatures", json_boolean(signatures));
    drawn->mishap_count = 0;
}

/* Only two sensors are left to tell a new coordd and a new plantd where the beat is. */
static void restart_all_but_two(struct world *drawn, json_t *document)
{
    make_calm_and_guarded(drawn, document, true);
    for (uint32_t host = 2; host <= drawn->coordd; host++)
        drawn->mishaps[drawn->mishap_count++] =
            (struct mishap){MISHAP_CRASH, host, .from_step = 10,
                            .to_step = host < drawn->sensors ? 50 : 15, .duration = 9000000};
}

START_TEST(a_new_coordd_keeps_the_beat_of_fewer_sensors_than_a_median_needs)
{
    world.hooks.adjust = restart_all_but_two;
    bool passed = world_run(&world, 2, 0);
    ck_assert_msg(passed, "%s", world.violation.text);
}
END_TEST

static const char *source_of_readings;
static bool is_signed;

/* One sensor is cut off and runs on, while all else restarts and resumes from an earlier step. */
static void restart_all_but_one_that_is_cut_off(struct world *drawn, json_t *document)
{
    make_calm_and_guarded(drawn, document, is_signed);
    set(document, "network", "readings", json_string(source_of_readings));
    drawn->has[FEATURE_LOCK_STEP] = false;
    drawn->has[FEATURE_LOCAL_READINGS] = !strcmp(source_of_readings, "local");
    drawn->mishaps[drawn->mishap_count++] = (struct mishap){
        MISHAP_PARTITION, .side = 1, .from_step = 9, .to_step = 45, .duration = 9000000};
    for (uint32_t host = 1; host <= drawn->coordd; host++)
        drawn->mishaps[drawn->mishap_count++] = (struct mishap){MISHAP_CRASH, host, .from_step = 10,
                                                                .to_step = 15, .duration = 9000000};
}

START_TEST(a_sensor_that_ran_on_alone_and_a_restarted_cluster_find_one_beat)
{
    source_of_readings = _i % 2 ? "local" : "broadcast";
    is_signed = _i / 2;
    world.hooks.adjust = restart_all_but_one_that_is_cut_off;
    bool passed = world_run(&world, 2, 0);
    ck_assert_msg(passed, "%s", world.violation.text);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, no_schedule_breaks_an_invariant);
    tcase_add_loop_test(tests, a_fault_in_the_last_entry_alone_breaks_an_invariant, 0, 4);
    tcase_add_test(tests, a_corrupt_reading_is_sent_again_in_time_however_slow_the_steps_are);
    tcase_add_test(tests, a_new_coordd_keeps_the_beat_of_fewer_sensors_than_a_median_needs);
    tcase_add_loop_test(tests, a_sensor_that_ran_on_alone_and_a_restarted_cluster_find_one_beat, 0,
                        4);
    tcase_add_test(tests, a_seed_repeats_exactly);
    tcase_add_test(tests, a_majority_that_agrees_on_its_lie_gets_an_honest_sensor_convicted);
    tcase_add_loop_test(tests, late_frames_get_one_warning_and_the_period_that_it_gives_works, 0,
                        2);
    tcase_add_test(tests, a_lying_majority_does_break_the_invariants);
}
