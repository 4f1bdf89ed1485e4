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
             adaptive = 0;
    for (uint64_t seed = first; seed < first + SEEDS_PER_TEST; seed++) {
        if (!world_run(&world, seed, 0))
            ck_abort_msg("%s; replay it with: make virtual SEED=%lu", world.violation.text,
                         (unsigned long)seed);
        bounds += world.bounds_checked;
        proof_restarts += world.proof_restarts;
        exact += world.is_exact;
        adaptive += world.compared_levels;
    }
    /* The invariants had something to bite on. */
    ck_assert_uint_gt(bounds, (uint64_t)100 * SEEDS_PER_TEST);
    ck_assert_uint_gt(proof_restarts, SEEDS_PER_TEST);
    ck_assert_uint_gt(exact, 0);
    ck_assert_uint_gt(adaptive, 0);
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
    int false_bounds = 0, false_accusations = 0;
    for (uint64_t seed = 1; seed <= 100; seed++) {
        world_run(&world, seed, 2);
        false_bounds += strstr(world.violation.text, "with a bound of") != NULL;
        false_accusations += world.false_accusations > 0;
    }
    ck_assert_int_gt(false_bounds, 0);
    ck_assert_int_gt(false_accusations, 0);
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
    tcase_add_test(tests, a_lying_majority_does_break_the_invariants);
}
