/* Scenarios: what is accepted, and what a refusal says. */
#include <math.h>

#include "common/base/json.h"
#include "test/support/harness.h"

#define PAPER "configs/paper.json"

static const struct {
    const char *set, *message;
} refusals[] = {
    {"sensors[4].C=[1,2,3]", "sensors[4].C: has 3 entries, but A is 2×2"},
    {"sensors[4].C=[[1,0],[0,0]]", "sensors[4].C[1]: is zero"},
    {"sensors[4].id=2", "sensors[4].id: 2 is repeated: sensors[1] has it too"},
    {"sensors[0].name=\"a\\nb\"", "sensors[0].name: holds a control character"},
    {"system.A=[[1,2]]", "system.A[0]: has 2 entries, but A has 1 rows"},
    {"edges[3]=[7,7]", "edges[3]: is a self-loop"},
    {"edges[3]=[7,99]", "edges[3]: unknown id: there is no sensor 99"},
    {"edges[10]=null", "not connected: no path leads from sensor 1 to 6"},
    {"filter.betta=3", "filter.betta: unknown key; the nearest known one is \"beta\""},
    {"system.noise_bound=3", "the nearest known one is \"sensor_noise_bound\""},
    {"sensors[0].colour=3", "sensors[0].colour: unknown key; the keys here are id, C,"},
    {"system.B=[[1,2]]", "system.B: has 1 rows, but must have 2, one for each state"},
    {"system.B=[[1,2],[3]]", "system.B: row 1: has 1 entries, but must have 2, one for each input"},
    {"system.inputs=[\"pump\"]", "system.B: is missing, and system.inputs needs it"},
    {"system.states=[\"h\",\"h\"]", "system.states: \"h\" is repeated"},
    {"system.continuous=true", "system.dt: is missing"},
    {"system.process_noise_bound=[1,-1]", "system.process_noise_bound: entry 1: is -1"},
    {"system.process_noise_bound=null", "system.process_noise_bound: is missing"},
    {"system.sensor_noise_bound=null", "sensors[0].noise_bound: is missing"},
    {"system.Q=[[1,2],[2,1]]", "system.Q: is not a covariance: it is not positive semidefinite"},
    {"system.Q=[[1e-12,1e-13],[0,1e-12]]", "system.Q: is not a covariance: it is not symmetric"},
    {"sensors[3].R=0", "sensors[3].R: is singular"},
    {"sensors[3].R=-1", "sensors[3].R: is not a covariance"},
    {"sensors[3].offset=[1,2]", "sensors[3].offset: has 2 entries, but must have 1"},
    {"sensors[3]={\"id\":4,\"R\":1}", "sensors[3].C: is missing; a sensor without it only relays"},
    {"filter.risk=1", "filter.risk: is 1, but must be between 0 and 1"},
    {"filter.beta=0", "filter.beta: is 0, but must be above 0"},
    {"filter.beta=null", "filter.beta: is missing"},
    {"filter.rounds=2.5", "filter.rounds: must be a whole number, not 2.5"},
    {"filter.rounds=10001", "filter.rounds: is 10001, but the limit is 10000"},
    {"filter.algorithm=kalman", "filter.algorithm: must be one of saturation, detection"},
    {"filter.max_attacked=30", "must be less than the number of sensors, 30"},
    {"plant.sensor_noise.uniform=[1,0]", "plant.sensor_noise: the low end, 1, is above"},
    {"attacks[0].sensors=[3,3]", "attacks[0].sensors[1]: id 3 is repeated"},
    {"attacks[0].sensors=[\"gate\"]", "attacks[0].sensors[0]: no sensor is called \"gate\""},
    {"attacks[0].delay=3", "attacks[0].delay: means nothing to \"scale\""},
    {"attacks[0].count=7", "only 6 sensors to draw from"},
    {"faults[0]={\"kind\":\"drop\"}", "faults[0].probability: is missing"},
    {"faults[0]={\"kind\":\"link_down\",\"links\":[[1,30]]}", "no edge joins sensors 1 and 30"},
    {"faults[0]={\"kind\":\"crash\",\"sensors\":[1],\"from\":9,\"to\":8}", "faults[0].to: is 8"},
    {"network.coordinator=::1:80", "network.coordinator: \"::1:80\" must look like HOST:PORT"},
    {"network.readings=local", "network.period_ms: is missing"},
    {"version=2", "version: is 2, but this program reads version 1"},
    {"filter.beta", "--set filter.beta: must look like KEY=VALUE"},
};

START_TEST(a_refusal_names_the_file_the_place_and_the_cause)
{
    struct overrides overrides = SCENARIO_NO_OVERRIDES;
    overrides.sets = (struct cli_list){{refusals[_i].set}, 1};
    struct scenario scenario;
    struct error error;
    ck_assert(!scenario_load(&scenario, PAPER, &overrides, &error));
    assert_contains(error.text, PAPER ": ");
    assert_contains(error.text, refusals[_i].message);
}
END_TEST

START_TEST(outputs_become_fully_joined_unit_nodes)
{
    struct scenario scenario;
    load_scenario(&scenario, PAPER, "sensors[0].C=[[3,4],[0,0.5]]", NULL);
    ck_assert_uint_eq(scenario.model.nodes, 31);
    ck_assert_uint_eq(scenario.model.max_attacked, 7);
    assert_near(scenario.model.C[0], 0.6, 1e-15);
    assert_near(scenario.model.sensor_noise_bound, 0.02, 1e-15);
    ck_assert_uint_eq(graph_degree(&scenario.model.graph, 1), 3);
    ck_assert_uint_eq(graph_degree(&scenario.model.graph, 2), 4);
    scenario_free(&scenario);
}
END_TEST

START_TEST(the_papers_filters_take_the_envelope_of_finer_limits)
{
    struct scenario scenario;
    load_scenario(&scenario, PAPER, "system.process_noise_bound=[3,4]", "sensors[2].C=[0,4]",
                  "system.initial_error_bound=[5,12]", "sensors[2].noise_bound=2", NULL);
    assert_near(scenario.model.process_noise_bound, 5, 1e-15);
    assert_near(scenario.model.initial_error_bound, 13, 1e-15);
    assert_near(scenario.model.sensor_noise_bound, 0.5, 1e-15);
    assert_near(scenario.model.noise_bound[1], 0.01, 0);
    ck_assert(!scenario.model.gaussian);
    scenario_free(&scenario);
}
END_TEST

START_TEST(a_continuous_plant_is_held_over_a_step)
{
    /* An oscillator, with its position in units a million times smaller than its velocity's. */
    struct scenario scenario;
    load_scenario(&scenario, PAPER, "system.A=[[0,1e6],[-1e-6,0]]", "system.B=[0,1]", "system.dt=2",
                  "system.continuous=true", NULL);
    const double *A = scenario.model.A, *B = scenario.model.B;
    assert_near(A[0], cos(2), 1e-14);
    assert_near(A[1] / 1e6, sin(2), 1e-14);
    assert_near(A[2] * 1e6, -sin(2), 1e-14);
    assert_near(B[0] / 1e6, 1 - cos(2), 1e-14);
    assert_near(B[1], sin(2), 1e-14);
    ck_assert(!scenario.seems_continuous);
    scenario_free(&scenario);
    load_scenario(&scenario, PAPER, "system.A=[[0,1],[0,0]]", NULL);
    ck_assert(scenario.seems_continuous);
    scenario_free(&scenario);
}
END_TEST

START_TEST(the_digest_follows_meaning_and_survives_layout)
{
    struct scenario plain, same, other, saved;
    load_scenario(&plain, PAPER, NULL);
    load_scenario(&same, PAPER, "filter.beta=null", "filter.beta=3.0", NULL);
    load_scenario(&other, PAPER, "filter.beta=3.0000000000000004", NULL);
    struct buffer layout = {0};
    json_layout(&layout, other.document);
    load_scenario(&saved, scratch_file("saved.json", layout.text), NULL);
    ck_assert_mem_eq(plain.digest, same.digest, DIGEST_BYTES);
    ck_assert_mem_ne(plain.digest, other.digest, DIGEST_BYTES);
    ck_assert_mem_eq(other.digest, saved.digest, DIGEST_BYTES);
    buffer_free(&layout);
    scenario_free(&plain);
    scenario_free(&same);
    scenario_free(&other);
    scenario_free(&saved);
}
END_TEST

START_TEST(an_unstable_continuous_plant_is_told_from_a_sampled_one)
{
    static const struct {
        const char *A;
        bool continuous;
    } plants[] = {
        {"[[0,1],[9.8,0.1]]", true},     /* An inverted pendulum. */
        {"[[0,1e3],[-1e-3,0.2]]", true}, /* An oscillator that gains energy. */
        {"[[3,1],[0,2]]", true},
        {"[[1,0],[1,-0.5]]", true},
        {"[[1.05,0.1],[0.99,1.05]]", false}, /* The pendulum, in steps of 0.1 s. */
        {"[[0.8,0.6],[-0.6,0.8]]", false},
        {"[[0.9,0],[1,0]]", false}, /* The second state is the first, a step late. */
    };
    for (size_t i = 0; i < sizeof plants / sizeof *plants; i++) {
        struct scenario scenario;
        load_scenario(&scenario, PAPER, text("system.A=%s", plants[i].A), NULL);
        ck_assert_msg(scenario.seems_continuous == plants[i].continuous, "%s", plants[i].A);
        scenario_free(&scenario);
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_refusal_names_the_file_the_place_and_the_cause, 0,
                        sizeof refusals / sizeof *refusals);
    tcase_add_test(tests, outputs_become_fully_joined_unit_nodes);
    tcase_add_test(tests, the_papers_filters_take_the_envelope_of_finer_limits);
    tcase_add_test(tests, a_continuous_plant_is_held_over_a_step);
    tcase_add_test(tests, the_digest_follows_meaning_and_survives_layout);
    tcase_add_test(tests, an_unstable_continuous_plant_is_told_from_a_sampled_one);
}
