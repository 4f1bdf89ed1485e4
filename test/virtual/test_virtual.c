/* Seeded fault schedules against the real protocol code. SEEDS sets how many; SEED replays one
 * aloud. */
#include "test/support/harness.h"
#include "test/virtual/world.h"

enum { SEEDS_PER_TEST = 250 };

static struct world world;

static long setting(const char *name, long fallback)
{
    const char *value = getenv(name);
    return value && *value ? strtol(value, NULL, 10) : fallback;
}

START_TEST(no_schedule_breaks_an_invariant)
{
    uint64_t first = 1 + (uint64_t)_i * SEEDS_PER_TEST, bounds = 0, proof_restarts = 0, exact = 0,
             adaptive = 0, state_bounds = 0, convictions = 0, clocks_named = 0;
    for (uint64_t seed = first; seed < first + SEEDS_PER_TEST; seed++) {
        if (!world_run(&world, seed, 0))
            ck_abort_msg("%s; replay it with: make virtual SEED=%lu", world.violation.text,
                         (unsigned long)seed);
        bounds += world.bounds_checked;
        proof_restarts += world.proof_restarts;
        exact += world.is_exact;
        adaptive += world.compared_levels;
        state_bounds += world.state_bounds_checked;
        convictions += world.convictions;
        clocks_named += world.clocks_named;
    }
    /* The invariants had something to bite on. */
    ck_assert_uint_gt(bounds, (uint64_t)100 * SEEDS_PER_TEST);
    ck_assert_uint_gt(proof_restarts, SEEDS_PER_TEST);
    ck_assert_uint_gt(exact, 0);
    ck_assert_uint_gt(adaptive, 0);
    ck_assert_uint_gt(state_bounds, (uint64_t)100 * SEEDS_PER_TEST);
    ck_assert_uint_gt(convictions, 0);
    ck_assert_uint_gt(clocks_named, 0);
}
END_TEST

START_TEST(the_seed_passes)
{
    world.verbose = true;
    bool passed = world_run(&world, (uint64_t)setting("SEED", 1), 0);
    ck_assert_msg(passed, "%s", world.violation.text);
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
        json_pack("[{ss so si si}]", "kind", "scale", "sensors", liars, "from", 1, "value", 2));
}

START_TEST(a_majority_that_agrees_on_its_lie_gets_an_honest_sensor_convicted)
{
    world.adjust = outvote_sensor_0;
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
    drawn->is_exact = drawn->has_late_attack = false;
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
    world.adjust = slow_the_links;
    world_run(&world, SEED, 0);
    ck_assert(!world.system_clock && world.sensors > 3);
    for (uint32_t i = 0; i < world.sensors; i++)
        ck_assert_uint_eq(world.hosts[i].advice_count, 1);
    /* No frame is in time, so these bounds can only come from late ones. */
    if (_i)
        ck_assert_uint_gt(world.bounds_checked, (uint64_t)world.sensors * (STEPS - 10));
    slow_period_ms = world.advised_period_ms;
    bool passed = world_run(&world, SEED, 0);
    ck_assert_msg(passed, "%s", world.violation.text);
    ck_assert_uint_eq(world.degraded_reports, 0);
    ck_assert_double_eq(world.advised_period_ms, 0);
}
END_TEST

void add_tests(TCase *tests)
{
    if (setting("SEED", 0)) {
        tcase_add_test(tests, the_seed_passes);
        return;
    }
    tcase_add_loop_test(tests, no_schedule_breaks_an_invariant, 0,
                        (int)((setting("SEEDS", 1000) + SEEDS_PER_TEST - 1) / SEEDS_PER_TEST));
    tcase_add_test(tests, a_seed_repeats_exactly);
    tcase_add_test(tests, a_majority_that_agrees_on_its_lie_gets_an_honest_sensor_convicted);
    tcase_add_loop_test(tests, late_frames_get_one_warning_and_the_period_that_it_gives_works, 0,
                        2);
    tcase_add_test(tests, a_lying_majority_does_break_the_invariants);
}
