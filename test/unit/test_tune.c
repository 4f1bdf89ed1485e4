/* sensorctl tune, as a user runs it. */
#include <unistd.h>

#include "common/base/memory.h"
#include "test/support/harness.h"

#define PAPER "configs/paper.json"
#define THREE PAPER " --set filter.max_attacked=3"

struct tuned {
    uint32_t rounds;
    double bound;
    size_t cautions;
};

/* Tunes, and has `check` certify the result. */
static struct tuned tune(const char *arguments)
{
    struct outcome outcome = run("sensorctl tune %s", arguments);
    assert_status(outcome, 0);
    outcome = run("sensorctl check --json %s", scratch_file("tuned.json", outcome.out));
    assert_status(outcome, 0);
    json_t *findings = json_loads(outcome.out, 0, NULL);
    struct tuned tuned = {(uint32_t)json_integer_value(json_object_get(findings, "rounds")),
                          json_number_value(json_object_get(findings, "error_bound")),
                          json_array_size(json_object_get(findings, "cautions"))};
    json_decref(findings);
    return tuned;
}

/* For the paper's network and 0 to 5 attacked sensors. */
static const uint32_t least_rounds[2][6] = {{61, 64, 68, 74, 84, 114}, {12, 13, 13, 14, 16, 21}};

START_TEST(the_least_rounds_certify_and_one_fewer_does_not)
{
    for (int consensus = 0; consensus < 2; consensus++) {
        const char *arguments =
            text(PAPER " --set filter.max_attacked=%d --set filter.consensus=%s", _i,
                 consensus_names[consensus]);
        uint32_t rounds = tune(arguments).rounds;
        ck_assert_uint_eq(rounds, least_rounds[consensus][_i]);
        struct outcome outcome = run("sensorctl tune %s --max-rounds %u", arguments, rounds - 1);
        assert_status(outcome, 3);
        assert_contains(outcome.err, text("the least L that does is %u", rounds));
        ck_assert_str_eq(outcome.out, "");
    }
}
END_TEST

START_TEST(a_larger_budget_gives_a_smaller_bound)
{
    struct tuned tight = tune(THREE " --max-rounds 74"), ample = tune(THREE " --max-rounds 150");
    struct tuned vast = tune(THREE " --max-rounds 10000");
    ck_assert(tight.rounds == 74 && ample.rounds == 150 && vast.rounds < 1000);
    ck_assert(vast.bound < ample.bound && ample.bound < tight.bound / 2);
}
END_TEST

START_TEST(algorithm_2_gets_a_beta_that_keeps_its_proof)
{
    ck_assert_uint_eq(tune(THREE " --set filter.algorithm=detection --max-rounds 150").cautions, 0);
    ck_assert_uint_eq(
        tune(PAPER " --set filter.algorithm=detection --set filter.max_attacked=0").cautions, 0);
    /* A stable plant with λ0 = 0 is certified only with a small β. */
    ck_assert_uint_eq(tune(PAPER " --set filter.algorithm=detection --set filter.max_attacked=12"
                                 " --set 'system.A=[[0.9,0],[0,0.9]]'")
                          .cautions,
                      1);
}
END_TEST

START_TEST(nothing_certifies_the_papers_example_or_a_baseline)
{
    struct outcome outcome = run("sensorctl tune " PAPER " --out %s", scratch("none.json"));
    assert_status(outcome, 3);
    assert_contains(outcome.err, "Theorem 2 needs λ0 > s = 6");
    ck_assert_int_ne(access(scratch("none.json"), F_OK), 0);
    outcome = run("sensorctl tune " THREE " --set filter.algorithm=sgcf");
    assert_status(outcome, 3);
    assert_contains(outcome.err, "no proof for sgcf");
}
END_TEST

START_TEST(adaptive_is_tuned_as_algorithm_1_and_told_so)
{
    const char *path = scratch("adaptive.json");
    struct outcome outcome =
        run("sensorctl tune " THREE " --set filter.algorithm=adaptive --out %s", path);
    assert_status(outcome, 0);
    assert_contains(outcome.err, "not a proof for the adaptive");
    outcome = run("sensorctl check %s", path);
    assert_status(outcome, 3);
    outcome = run("sensorctl check %s --set filter.algorithm=saturation", path);
    assert_status(outcome, 0);
}
END_TEST

START_TEST(a_file_is_replaced_only_when_asked)
{
    const char *path = scratch_file("mine.json", "mine");
    struct outcome outcome = run("sensorctl tune " THREE " --out %s", path);
    assert_status(outcome, 2);
    ck_assert_str_eq(read_file(path), "mine");
    outcome = run("sensorctl tune " THREE " --force --out %s", path);
    assert_status(outcome, 0);
    ck_assert_str_eq(outcome.out, "");
    assert_contains(read_file(path), "\"attacks\"");
    outcome = run("sensorctl tune " THREE " --max-rounds 10001");
    assert_status(outcome, 2);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, the_least_rounds_certify_and_one_fewer_does_not, 0,
                        COUNT_OF(least_rounds[0]));
    tcase_add_test(tests, a_larger_budget_gives_a_smaller_bound);
    tcase_add_test(tests, algorithm_2_gets_a_beta_that_keeps_its_proof);
    tcase_add_test(tests, nothing_certifies_the_papers_example_or_a_baseline);
    tcase_add_test(tests, adaptive_is_tuned_as_algorithm_1_and_told_so);
    tcase_add_test(tests, a_file_is_replaced_only_when_asked);
}
