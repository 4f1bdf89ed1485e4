/* The constants that a run starts from. */
#include <math.h>

#include "common/analysis/run_design.h"
#include "common/base/memory.h"
#include "common/design/design.h"
#include "test/support/harness.h"
#include "test/support/vectors.h"

static struct paper_design design_of(struct scenario *scenario)
{
    struct design design;
    struct error error;
    ck_assert_msg(design_scenario(&design, scenario, &error), "%s", error.text);
    scenario_free(scenario);
    return *paper_design_of(&design);
}

static const char *refusal_of(struct scenario *scenario)
{
    struct design design;
    struct error error;
    ck_assert(!design_scenario(&design, scenario, &error));
    scenario_free(scenario);
    return text("%s", error.text);
}

START_TEST(constants_match_the_vectors)
{
    struct scenario scenario;
    load_scenario(&scenario, text("test/data/vectors/%s/scenario.json", vectors[_i]), NULL);
    struct paper_design design = design_of(&scenario);
    json_t *expected =
        json_load_file(text("test/data/vectors/%s/constants.json", vectors[_i]), 0, NULL);
#define ASSERT_CONSTANT(name)                                                                      \
    assert_near(design.name, json_number_value(json_object_get(expected, #name)), 1e-9)
    ASSERT_CONSTANT(lambda2);
    ASSERT_CONSTANT(lambda_max);
    ASSERT_CONSTANT(alpha);
    ASSERT_CONSTANT(gamma);
    ASSERT_CONSTANT(norm_A);
    ASSERT_CONSTANT(lambda0);
    ASSERT_CONSTANT(p0);
    ASSERT_CONSTANT(q0);
    ck_assert(design.certified == json_is_true(json_object_get(expected, "certified")));
    json_decref(expected);
}
END_TEST

START_TEST(detection_needs_enough_rounds)
{
    /* ‖A‖ = 1.2 and γ = 0.94975, so L must exceed 3.54. */
    const char *path = "configs/paper-detection.json", *A = "system.A=[[1.2,0],[0,1]]";
    struct scenario scenario;
    load_scenario(&scenario, path, A, "filter.rounds=3", NULL);
    const char *refusal = refusal_of(&scenario);
    assert_contains(refusal, "paper-detection.json: filter.rounds");
    assert_contains(refusal, "the least L is 4");
    load_scenario(&scenario, path, A, "filter.rounds=4", NULL);
    ck_assert(isfinite(design_of(&scenario).p0));
    load_scenario(&scenario, "configs/paper.json", "filter.rounds=0", NULL);
    ck_assert(isinf(design_of(&scenario).p0));
}
END_TEST

START_TEST(a_given_alpha_must_converge)
{
    /* 2/λmax = 0.300286 */
    struct scenario scenario;
    load_scenario(&scenario, "configs/paper.json", "filter.alpha=0.3003", NULL);
    const char *refusal = refusal_of(&scenario);
    assert_contains(refusal, "filter.alpha");
    load_scenario(&scenario, "configs/paper.json", "filter.alpha=0.3002", NULL);
    struct paper_design design = design_of(&scenario);
    assert_near(design.gamma, 0.3002 * design.lambda_max - 1, 1e-12);
    load_scenario(&scenario, "configs/paper.json", "filter.alpha=0.1", NULL);
    design = design_of(&scenario);
    assert_near(design.gamma, 1 - 0.1 * design.lambda2, 1e-12);
}
END_TEST

START_TEST(one_node_and_complete_graphs_agree_at_once)
{
    const char *path = scratch_file(
        "one.json", "{\"version\": 1, \"system\": {\"A\": [[1]], \"process_noise_bound\": 0.1,"
                    "\"sensor_noise_bound\": 0.1, \"initial_error_bound\": 5},"
                    "\"sensors\": [{\"id\": 1, \"C\": [2]}], \"filter\": {\"beta\": 1,"
                    "\"rounds\": 0, \"max_attacked\": 0, \"initial_estimate\": [0]}}");
    const char *three = "sensors=[{\"id\": 1, \"C\": [[1], [2], [-1]]}]";
    struct scenario scenario;
    load_scenario(&scenario, path, NULL);
    struct paper_design design = design_of(&scenario);
    ck_assert(design.certified && design.p0 == 0 && design.diameter == 0 && design.lambda0 == 1);
    load_scenario(&scenario, path, three, NULL);
    design = design_of(&scenario);
    ck_assert(!design.certified && design.gamma == 0 && design.contraction == 1);
    load_scenario(&scenario, path, three, "filter.rounds=1", "filter.consensus=chebyshev", NULL);
    design = design_of(&scenario);
    ck_assert(design.certified && design.p0 == 0 && design.diameter == 1 && design.lambda0 == 3);
}
END_TEST

START_TEST(detection_that_never_saturates_needs_a_beta_above_its_threshold)
{
    const char *path = "configs/certified.json", *none = "filter.max_attacked=0";
    struct scenario scenario;
    load_scenario(&scenario, path, none, "filter.algorithm=saturation", "filter.beta=30", NULL);
    ck_assert(design_of(&scenario).certified);
    load_scenario(&scenario, path, none, "filter.algorithm=detection", "filter.beta=30", NULL);
    ck_assert(!design_of(&scenario).certified);
    load_scenario(&scenario, path, none, "filter.algorithm=detection", "filter.beta=55", NULL);
    ck_assert(design_of(&scenario).certified);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, constants_match_the_vectors, 0, COUNT_OF(vectors));
    tcase_add_test(tests, detection_needs_enough_rounds);
    tcase_add_test(tests, a_given_alpha_must_converge);
    tcase_add_test(tests, one_node_and_complete_graphs_agree_at_once);
    tcase_add_test(tests, detection_that_never_saturates_needs_a_beta_above_its_threshold);
}
