/* sensorctl check, as a user runs it. */
#include <math.h>

#include "common/analysis/run_design.h"
#include "common/base/buffer.h"
#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/design/design.h"
#include "test/support/harness.h"
#include "test/support/vectors.h"

#define PAPER "configs/paper.json"
#define CERTIFIED "test/data/vectors/certified-detection/scenario.json"

static json_t *findings;

static void check(int status, const char *arguments)
{
    struct outcome outcome = run("sensorctl check --json %s", arguments);
    assert_status(outcome, status);
    json_decref(findings);
    findings = json_loads(outcome.out, 0, NULL);
    ck_assert_ptr_nonnull(findings);
}

/* By a path such as "theorem4.0.bound". */
static const json_t *at(const char *path)
{
    const json_t *value = findings;
    for (const char *key = path; *key; key += *key == '.') {
        size_t length = strcspn(key, ".");
        value = json_is_array(value) ? json_array_get(value, strtoul(key, NULL, 10))
                                     : json_object_getn(value, key, length);
        ck_assert_msg(value, "there is no %s", path);
        key += length;
    }
    return value;
}

static double number(const char *path)
{
    ck_assert_msg(json_is_number(at(path)), "%s is not a number", path);
    return json_number_value(at(path));
}

static const char *shown(const char *path)
{
    char *dump = json_dumps(at(path), JSON_ENCODE_ANY | JSON_COMPACT);
    const char *kept = text("%s", dump);
    free(dump);
    return kept;
}

#define assert_shown(path, expected) ck_assert_str_eq(shown(path), expected)

START_TEST(constants_match_the_vectors)
{
    const char *folder = text("test/data/vectors/%s", vectors[_i]), *key;
    json_t *expected = json_load_file(text("%s/constants.json", folder), 0, NULL), *value;
    check(json_is_true(json_object_get(expected, "certified")) ? 0 : 3,
          text("%s/scenario.json", folder));
    json_object_foreach (expected, key, value) {
        if (json_is_number(value))
            assert_near(number(key), json_number_value(value), 1e-9);
        else
            ck_assert_msg(json_equal(at(key), value), "%s differs", key);
    }
    assert_shown("lambda0_exact", "true");
    json_decref(expected);
}
END_TEST

START_TEST(the_papers_example_is_not_certified_and_says_why)
{
    struct outcome outcome = run("sensorctl check " PAPER);
    assert_status(outcome, 3);
    ck_assert(!strncmp(outcome.out, "Not certified", 13));
    assert_contains(outcome.out, "λ0 = 6, but Theorem 2 needs λ0 > s = 6");
    assert_contains(outcome.out, "Add 2 more like sensor 2");
    assert_contains(outcome.out, "--set filter.max_attacked=5");
    check(3, PAPER);
    assert_shown("weakest_set", "[2,3,5,9,12,16]");
    assert_shown("cut_sensors", "[12,19,24]");
    assert_shown("theorem2.largest_s", "5");
    assert_shown("sparse_observability", "{\"at_least\":17,\"at_most\":17}");
    assert_shown("one_step_sparse_observability", "{\"at_least\":11,\"at_most\":11}");
    assert_shown("theorem4", "[]");
    assert_shown("theorem5.schur_stable", "false");
}
END_TEST

START_TEST(a_certified_scenario_gets_every_bound)
{
    struct outcome outcome = run("sensorctl check " CERTIFIED);
    assert_status(outcome, 0);
    ck_assert(!strncmp(outcome.out, "Certified: ", 11));
    assert_contains(outcome.out, "within 23.85 in the long run");
    check(0, CERTIFIED);
    assert_shown("cautions", "[]");
    assert_shown("theorem5.schur_stable", "true");
    ck_assert(number("theorem3.asymptotic_bound") < number("error_bound"));
    ck_assert(number("theorem4.0.bound") == number("error_bound"));
    assert_near(number("theorem4.3.bound"),
                number("error_bound") - 3 * 55.0 / 30 / (1 - number("theorem1.F")), 1e-9);
    for (int s = 1; s <= 4; s++)
        ck_assert(number(text("resilience.%d.f", s)) > number(text("resilience.%d.f", s - 1)));
}
END_TEST

static const struct {
    const char *arguments, *obstacle;
} curable[] = {
    {"--set filter.rounds=5", "condition"},
    {"--set filter.beta=3", "condition"},
    {"--set filter.rounds=0 --set filter.algorithm=saturation", "rounds"},
    {"--set system.initial_error_bound=20", "condition"},
    {"--set filter.max_attacked=0 --set filter.beta=30", "unsaturated"},
    {"--set filter.max_attacked=6", "coverage"},
    {"--set filter.max_attacked=6 --set filter.algorithm=adaptive", "coverage"},
    {"--set 'system.A=[[1.251,0],[0,1]]'", "growth"},
    {"--set system.initial_error_bound=23 --set filter.algorithm=sgcf", "condition"},
    /* A stable plant can be certified although λ0 ≤ s. */
    {"--set 'system.A=[[0.9,0],[0,0.9]]' --set filter.max_attacked=12", "condition"},
};

/* The options for sensors that are too many to be printed in a remedy. */
static const char *listed_additions(void)
{
    const char *const lists[] = {"sensors", "edges"}, *options = "--set filter.algorithm=guarded";
    json_t *document = json_load_file(CERTIFIED, 0, NULL);
    for (size_t k = 0; k < COUNT_OF(lists); k++) {
        json_t *list = json_object_get(document, lists[k]);
        json_array_extend(list, (json_t *)at(text("liars.additions.%s", lists[k])));
        const char *dump = keep(json_dumps(list, JSON_COMPACT));
        options = text("%s --set '%s=%s'", options, lists[k], dump);
    }
    json_decref(document);
    return options;
}

START_TEST(every_remedy_certifies)
{
    check(3, text(CERTIFIED " %s", curable[_i].arguments));
    ck_assert_str_eq(json_string_value(at("obstacle")), curable[_i].obstacle);
    /* The first is for the guarded filter. */
    ck_assert(json_array_size(at("remedies")) > 1);
    for (size_t i = 0; i < json_array_size(at("remedies")); i++) {
        const char *remedy = json_string_value(at(text("remedies.%zu", i)));
        const char *options = strstr(remedy, "--set"), *promise = strstr(remedy, "a bound of ");
        if (!options)
            options = listed_additions();
        struct outcome outcome =
            run("sensorctl check --json " CERTIFIED " %s %s", curable[_i].arguments, options);
        assert_status(outcome, 0);
        const char *bound = strstr(outcome.out, "\n  \"error_bound\":");
        if (promise)
            ck_assert_double_le(strtod(strchr(bound, ':') + 1, NULL),
                                strtod(promise + strlen("a bound of "), NULL));
    }
}
END_TEST

START_TEST(lambda0_above_s_is_not_enough_for_a_fast_plant)
{
    /* With s = 3 and λ0 = 9, ‖A‖ must be below 30/24. */
    check(3, CERTIFIED " --set 'system.A=[[1.251,0],[0,1]]'");
    assert_shown("obstacle", "\"growth\"");
    assert_shown("theorem2.feasible", "true");
    assert_shown("theorem2.largest_s_for_this_A", "2");
    assert_shown("certifying.least_rounds", "null");
    check(3, CERTIFIED " --set 'system.A=[[1.24,0],[0,1]]'");
    assert_shown("theorem2.largest_s_for_this_A", "3");
    ck_assert(number("certifying.least_rounds.rounds") > 120);
    check(3, CERTIFIED " --set 'system.A=[[2,0],[0,1]]'");
    assert_contains(shown("reason"), "No number of sensors is enough");
}
END_TEST

START_TEST(rounding_does_not_certify_a_tie)
{
    const char *ideal =
        PAPER " --set 'system.A=[[1,0],[0,1]]' --set system.process_noise_bound=0"
              " --set system.sensor_noise_bound=0 --set filter.rounds=10000 --set filter.beta=1";
    check(3, ideal);
    assert_shown("certifying.least_rounds", "null");
    check(0, text("%s --set filter.max_attacked=5", ideal));
}
END_TEST

START_TEST(algorithm_2_gets_its_warnings)
{
    check(3, "configs/paper-detection.json");
    assert_shown("detection.threshold_diverges", "true");
    assert_contains(shown("cautions"), "threshold diverges");

    check(3, CERTIFIED " --set filter.rounds=0");
    assert_shown("runnable", "false");
    assert_contains(shown("verdict"), "the least L is 1");

    check(0, CERTIFIED " --set filter.beta=35");
    assert_contains(shown("verdict"), "while corrections stay within");
    ck_assert(number("theorem4.3.not_before_step") > 1);

    check(0, CERTIFIED " --set 'system.A=[[0.9,0],[0,0.9]]' --set filter.beta=0.01");
    assert_contains(shown("cautions"), "never assured");
    assert_shown("theorem4.3.bound", "null");
    ck_assert(number("theorem4.2.bound") > 0);
}
END_TEST

START_TEST(algorithms_without_a_proof_are_never_certified)
{
    const char *const names[] = {"sgcf", "lfre", "adaptive"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        check(3, text(CERTIFIED " --set filter.algorithm=%s", names[i]));
        assert_shown("error_bound", "null");
        assert_contains(shown("verdict"), "there is no proof");
        assert_contains(shown("verdict"), "Algorithm 1 with these settings would be certified");
    }
    check(3, PAPER " --set filter.algorithm=adaptive --set filter.rounds=3");
    assert_contains(shown("verdict"), "measured, not proven");
    assert_shown("adaptive.epoch_steps", "3");
    check(3, PAPER " --set filter.algorithm=lfre --set filter.max_attacked=1");
    assert_shown("lfre.short_of_neighbours", "[1,4,5,6,7,8,10,13,15,18,23,25,26,27,28,29,30]");
}
END_TEST

START_TEST(bad_input_is_refused_and_broken_assumptions_are_named)
{
    const char *const bad[] = {"", "absent.json", PAPER " --set filter.alpha=0.9",
                               PAPER " --set filter.betta=1"};
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        struct outcome outcome = run("sensorctl check %s", bad[i]);
        assert_status(outcome, 2);
        ck_assert(!*outcome.out && *outcome.err);
    }
    struct outcome outcome = run("sensorctl check " PAPER " --set filter.max_attacked=3");
    assert_contains(outcome.err, "exceeds filter.max_attacked");
}
END_TEST

/* A ring with chords, whose sensors each have `outputs` random rows. */
static const char *random_scenario(int sensors, int outputs, int n, int attacked)
{
    struct buffer out = {0};
    struct random random = {.key = 5};
    buffer_printf(&out, "{\"version\": 1, \"system\": {\"process_noise_bound\": 0.01,"
                        "\"sensor_noise_bound\": 0.01, \"initial_error_bound\": 10, \"A\": [");
    for (int k = 0; k < n * n; k++)
        buffer_printf(&out, "%s%d", k % n ? "," : k ? "],[" : "[", k / n == k % n);
    buffer_printf(&out, "]]}, \"sensors\": [");
    for (int i = 0; i < sensors; i++) {
        buffer_printf(&out, "%s{\"id\": %d, \"C\": [", i ? "," : "", i);
        for (int k = 0; k < outputs * n; k++)
            buffer_printf(&out, "%s%.4f",
                          k % n ? ","
                          : k   ? "],["
                                : "[",
                          random_between(random_next(&random), -1, 1));
        buffer_printf(&out, "]]}");
    }
    buffer_printf(&out, "], \"edges\": [");
    for (int i = 0; i < sensors; i++)
        buffer_printf(&out, "%s[%d,%d],[%d,%d]", i ? "," : "", i, (i + 1) % sensors, i,
                      (i + 7) % sensors);
    buffer_printf(&out,
                  "], \"filter\": {\"beta\": 5, \"rounds\": 5000, \"max_attacked\": %d,"
                  "\"initial_estimate\": {\"uniform\": [0, 1]}}}",
                  attacked);
    const char *path = scratch_file("random.json", out.text);
    buffer_free(&out);
    return path;
}

START_TEST(a_safe_bound_is_marked_and_a_run_agrees_with_it)
{
    const char *path = random_scenario(100, 2, 10, 3);
    check(0, path);
    assert_shown("attacked_nodes", "6");
    assert_shown("lambda0_exact", "false");
    assert_shown("theorem3.exact", "false");
    ck_assert(number("lambda0") < number("lambda0_at_most"));
    struct outcome outcome = run("sensorctl check %s | grep '^  λ0  '", path);
    assert_contains(outcome.out, "proven lower bound");

    struct scenario scenario;
    struct design design;
    struct error error;
    load_scenario(&scenario, path, NULL);
    ck_assert(design_scenario(&design, &scenario, &error) && design.certified);
    ck_assert(paper_design_of(&design)->lambda0 == number("lambda0") &&
              paper_design_of(&design)->q0 == number("q0"));
    scenario_free(&scenario);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, constants_match_the_vectors, 0, COUNT_OF(vectors));
    tcase_add_test(tests, the_papers_example_is_not_certified_and_says_why);
    tcase_add_test(tests, a_certified_scenario_gets_every_bound);
    tcase_add_loop_test(tests, every_remedy_certifies, 0, COUNT_OF(curable));
    tcase_add_test(tests, lambda0_above_s_is_not_enough_for_a_fast_plant);
    tcase_add_test(tests, rounding_does_not_certify_a_tie);
    tcase_add_test(tests, algorithm_2_gets_its_warnings);
    tcase_add_test(tests, algorithms_without_a_proof_are_never_certified);
    tcase_add_test(tests, bad_input_is_refused_and_broken_assumptions_are_named);
    tcase_add_test(tests, a_safe_bound_is_marked_and_a_run_agrees_with_it);
}
