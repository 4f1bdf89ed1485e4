/* What `check` says of liars and rogue daemons, against brute force and against runs. */
#include <lapacke.h>
#include <math.h>

#include "common/analysis/connectivity.h"
#include "common/base/json.h"
#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/design/blind_spot.h"
#include "test/support/harness.h"

#define GUARDED " --set filter.algorithm=guarded"
#define TANK "configs/plants/quadruple-tank.json"
#define TRACKING "configs/plants/tracking.json"

enum { SENSORS = 9, STATES = 3, CASES = 300 };

static json_t *kept[16];
static size_t kept_count;

static json_t *parse(const char *source)
{
    ck_assert_uint_lt(kept_count, COUNT_OF(kept));
    kept[kept_count] = json_loads(source, 0, NULL);
    ck_assert_ptr_nonnull(kept[kept_count]);
    return kept[kept_count++];
}

static json_t *check(int status, const char *arguments)
{
    struct outcome outcome = run("sensorctl check --json %s", arguments);
    assert_status(outcome, status);
    return parse(outcome.out);
}

static json_t *at(json_t *object, const char *section, const char *key)
{
    json_t *value = json_object_get(section ? json_object_get(object, section) : object, key);
    ck_assert_msg(value, "there is no %s", key);
    return value;
}

static const char *shown(json_t *object, const char *section, const char *key)
{
    return keep(json_dumps(at(object, section, key), JSON_ENCODE_ANY | JSON_COMPACT));
}

static json_t *simulate(const char *arguments)
{
    const char *folder = scratch(text("run%zu", kept_count));
    struct outcome outcome = run("sensorctl simulate %s --out %s", arguments, folder);
    assert_status(outcome, 0);
    return parse(read_file(text("%s/summary.json", folder)));
}

static uint32_t draw(struct random *random, uint32_t below)
{
    return (uint32_t)(random_next(random) % below);
}

/* Whether the sensors outside the set still determine the state, by the observability matrix. */
static bool observes(const struct model *model, unsigned lost)
{
    double rows[2 * SENSORS * STATES][STATES] = {{0}}, values[STATES], spare[STATES];
    for (size_t node = 0; node < model->nodes; node++) {
        if (lost >> model->owner[node] & 1)
            continue;
        memcpy(rows[node * STATES], model->C + node * STATES, sizeof rows[0]);
        for (size_t row = node * STATES + 1; row < (node + 1) * STATES; row++)
            for (size_t k = 0; k < (size_t)STATES * STATES; k++)
                rows[row][k % STATES] += rows[row - 1][k / STATES] * model->A[k];
    }
    ck_assert_int_eq(LAPACKE_dgesvd(LAPACK_ROW_MAJOR, 'N', 'N', COUNT_OF(rows), STATES, rows[0],
                                    STATES, values, NULL, 1, NULL, STATES, spare),
                     0);
    return values[STATES - 1] > 1e-7;
}

static bool stays_connected(const struct model *model, unsigned lost)
{
    unsigned honest = ~lost & ((1U << SENSORS) - 1), reached = honest & -honest;
    for (int pass = 0; pass < SENSORS; pass++)
        for (uint32_t v = 0; v < SENSORS; v++)
            for (uint32_t k = 0; reached >> v & 1 && k < graph_degree(&model->links, v); k++)
                reached |= honest & 1U << graph_neighbours(&model->links, v)[k];
    return reached == honest;
}

/* The size of the smallest set of untrusted sensors that the model does not survive losing. */
static uint32_t fewest(const struct model *model, bool (*survives)(const struct model *, unsigned))
{
    uint32_t least = BLIND_SPOT_NONE;
    unsigned trusted = 0;
    for (uint32_t i = 0; i < SENSORS; i++)
        trusted |= (unsigned)model->sensors[i].trusted << i;
    for (unsigned lost = 0; lost < 1U << SENSORS; lost++)
        if (!(lost & trusted) && (uint32_t)__builtin_popcount(lost) < least &&
            !survives(model, lost))
            least = (uint32_t)__builtin_popcount(lost);
    return least;
}

static unsigned set_of(const bool *flags)
{
    unsigned set = 0;
    for (uint32_t i = 0; i < SENSORS; i++)
        set |= (unsigned)flags[i] << i;
    return set;
}

START_TEST(the_critical_sensors_are_the_fewest_whose_loss_hides_a_state)
{
    /* No mode fades: a random walk, a chain, a rotation, and distinct rates. */
    static double plants[][STATES * STATES] = {{1, 0, 0, 0, 1, 0, 0, 0, 1},
                                               {1, 1, 0, 0, 1, 0, 0, 0, 1},
                                               {0.6, -0.8, 0, 0.8, 0.6, 0, 0, 0, 1},
                                               {1, 1, 0, 0, 2, 0, 0, 0, -1}};
    for (uint64_t seed = 0; seed < CASES; seed++) {
        struct random random = {.key = seed};
        struct sensor sensors[SENSORS];
        double C[2 * SENSORS * STATES] = {0};
        uint32_t owner[2 * SENSORS];
        struct model model = {.dimension = STATES,
                              .A = plants[seed % COUNT_OF(plants)],
                              .sensor_count = SENSORS,
                              .sensors = sensors,
                              .C = C,
                              .owner = owner};
        for (uint32_t i = 0; i < SENSORS; i++) {
            bool relay = draw(&random, 8) == 0;
            sensors[i] = (struct sensor){.first_node = model.nodes,
                                         .outputs = 1 + (!relay && draw(&random, 4) == 0),
                                         .relay = relay,
                                         .trusted = draw(&random, 12) == 0};
            for (uint32_t k = 0; k < sensors[i].outputs; k++, model.nodes++) {
                owner[model.nodes] = i;
                for (uint32_t j = 0; !relay && j < STATES; j++)
                    C[model.nodes * STATES + j] = draw(&random, 2) * (draw(&random, 3) - 1.0);
            }
        }
        struct blind_spots spots;
        ck_assert(blind_spots_find(&spots, &model));
        uint32_t expected = fewest(&model, observes);
        ck_assert_msg(spots.lasting.least == expected && spots.lasting.most == expected,
                      "seed %d: %u to %u, not %u", (int)seed, spots.lasting.least,
                      spots.lasting.most, expected);
        if (expected != BLIND_SPOT_NONE)
            ck_assert(!observes(&model, set_of(spots.lasting.sensors)));
        blind_spots_free(&spots);
    }
}
END_TEST

START_TEST(the_graph_takes_as_many_rogues_as_it_says_and_more_with_the_links)
{
    for (uint64_t seed = 0; seed < CASES; seed++) {
        struct random random = {.key = seed};
        struct sensor sensors[SENSORS] = {{0}};
        struct edge edges[SENSORS * SENSORS];
        size_t count = 0;
        for (uint32_t v = 0; v < SENSORS; v++) {
            sensors[v].trusted = seed % 2 && draw(&random, 5) == 0;
            for (uint32_t w = 0, tree = v ? draw(&random, v) : 0; w < v; w++)
                if (w == tree || draw(&random, 10) < seed % 11)
                    edges[count++] = (struct edge){v, w};
        }
        struct model model = {.sensor_count = SENSORS, .sensors = sensors};
        ck_assert(graph_init(&model.links, SENSORS, edges, count));
        struct connectivity found = connectivity_find(&model);
        uint32_t cut = fewest(&model, stays_connected);
        ck_assert(found.exact && (found.cut != NULL) == (cut != BLIND_SPOT_NONE));
        if (found.cut) {
            ck_assert_msg(found.rogues + 1 == cut, "seed %d", (int)seed);
            ck_assert_int_eq(__builtin_popcount(set_of(found.cut)), cut);
            ck_assert(!stays_connected(&model, set_of(found.cut)));
            memcpy(edges + count, found.links, found.link_count * sizeof *edges);
            graph_free(&model.links);
            ck_assert(graph_init(&model.links, SENSORS, edges, count + found.link_count));
            ck_assert_uint_gt(fewest(&model, stays_connected), cut);
        }
        graph_free(&model.links);
        connectivity_free(&found);
    }
}
END_TEST

START_TEST(two_links_let_the_papers_graph_take_a_rogue)
{
    json_t *findings = check(0, "configs/paper.json" GUARDED);
    ck_assert_str_eq(shown(findings, "rogues", "most"), "0");
    assert_contains(shown(findings, "rogues", "notes"), "splits it: sensors 12, 19, 24.");
    const char *advice = json_string_value(json_array_get(at(findings, "rogues", "notes"), 1));
    assert_contains(advice, "With 2 more links the graph can take 1:");
    findings = check(0, text("configs/paper.json" GUARDED " %s", strstr(advice, "--set")));
    ck_assert_str_eq(shown(findings, "rogues", "most"), "1");
    ck_assert_str_eq(shown(findings, NULL, "cut_sensors"), "[]");
}
END_TEST

/* Five sensors see the position of a target, and none its speed. */
static const char *target(void)
{
    return scratch_file(
        "target.json",
        "{\"version\": 1, \"system\": {\"A\": [[1, 0.1], [0, 1]], \"states\": [\"place\", "
        "\"speed\"], \"process_noise_bound\": 0.03, \"sensor_noise_bound\": 1, "
        "\"initial_error_bound\": 11}, \"sensors\": [{\"id\": 1, \"C\": [1, 0]}, {\"id\": 2, "
        "\"C\": [1, 0]}, {\"id\": 3, \"C\": [1, 0]}, {\"id\": 4, \"C\": [1, 0]}, {\"id\": 5, "
        "\"C\": [1, 0]}], \"edges\": [[1, 2], [2, 3], [3, 4], [4, 5], [5, 1]], \"filter\": "
        "{\"beta\": 3, \"rounds\": 10, \"max_attacked\": 2, \"initial_estimate\": [0, 0]}, "
        "\"plant\": {\"initial_state\": [10, 2], \"process_noise\": {\"uniform\": [-0.02, 0.02]}, "
        "\"sensor_noise\": {\"uniform\": [-1, 1]}, \"steps\": 150}}");
}

#define THREE_LIARS                                                                                \
    " --set filter.max_attacked=3 --steps 150"                                                     \
    " --set 'attacks=[{\"kind\":\"bias\",\"value\":20,\"sensors\":[1,2,3],\"from\":50}]'"

START_TEST(too_many_liars_win_until_the_advised_sensors_are_added)
{
    const char *scenario = text("%s" GUARDED, _i ? TANK : target());
    json_t *findings = check(3, text("%s --set filter.max_attacked=3", scenario));
    ck_assert_str_eq(shown(findings, NULL, "obstacle"), _i ? "\"outvoted\"" : "\"no_method\"");
    assert_contains(shown(findings, NULL, "reason"),
                    _i ? "This filter cannot" : "no method can bound");
    ck_assert_str_eq(shown(findings, "liars", "any_method"), _i ? "null" : "2");
    ck_assert_str_eq(shown(findings, "liars", "most"), "2");
    ck_assert_str_eq(shown(findings, "liars", "critical_sensors"), "[1,2,3,4,5]");
    json_t *summary = simulate(text("%s" THREE_LIARS, scenario));
    ck_assert_str_eq(shown(summary, NULL, "verdict"), "\"cannot_tell\"");
    ck_assert_str_eq(shown(summary, NULL, "certified"), "false");

    json_t *remedies = at(findings, NULL, "remedies");
    ck_assert_uint_eq(json_array_size(remedies), 2);
    const char *more = strstr(json_string_value(json_array_get(remedies, 0)), "--set");
    check(0, text("%s --set filter.max_attacked=3 %s", scenario, more));
    summary = simulate(text("%s" THREE_LIARS " %s", scenario, more));
    ck_assert_int_eq(json_count(summary, "fused_bounded_steps"), 150);
    ck_assert_int_eq(json_count(summary, "bound_exceeded_steps"), 0);
    ck_assert_str_eq(shown(summary, NULL, "flagged"), "[1,2,3]");
    const char *fewer = strstr(json_string_value(json_array_get(remedies, 1)), "--set");
    check(0, text("%s --set filter.max_attacked=3 %s", scenario, fewer));
}
END_TEST

START_TEST(a_limit_of_the_filter_is_told_from_one_of_every_method)
{
    /* Any three of these nine rows determine the state, so seven sensors see each change. */
    const char *sensors = "", *edges = "";
    for (int i = 0; i < 9; i++) {
        sensors = text("%s,{\"id\":%d,\"C\":[1,%d,%d]}", sensors, i, i - 4, (i - 4) * (i - 4));
        edges = text("%s,[%d,%d]", edges, i, (i + 1) % 9);
    }
    const char *path = scratch_file(
        "mixed.json",
        text("{\"version\": 1, \"system\": {\"A\": [[1,0,0],[0,1,0],[0,0,1]], "
             "\"process_noise_bound\": 0.01, \"sensor_noise_bound\": 0.01, "
             "\"initial_error_bound\": 1}, \"sensors\": [%s], \"edges\": [%s], \"filter\": "
             "{\"algorithm\": \"guarded\", \"max_attacked\": 3, \"initial_estimate\": [0,0,0]}}",
             sensors + 1, edges + 1));
    json_t *findings = check(3, path);
    ck_assert_str_eq(shown(findings, NULL, "obstacle"), "\"filter\"");
    ck_assert_str_eq(shown(findings, "liars", "any_method"), "3");
    assert_contains(shown(findings, NULL, "reason"), "some method could bound the error");
    json_t *remedies = at(findings, NULL, "remedies");
    ck_assert_uint_eq(json_array_size(remedies), 2);
    for (size_t i = 0; i < 2; i++) {
        const char *options = strstr(json_string_value(json_array_get(remedies, i)), "--set");
        ck_assert_ptr_nonnull(options);
        check(0, text("%s %s", path, options));
    }
}
END_TEST

START_TEST(a_state_that_nobody_measures_is_not_blamed_on_attackers)
{
    json_t *findings = check(3, target());
    assert_contains(shown(findings, NULL, "reason"), "No sensor measures speed directly");
    assert_contains(shown(findings, NULL, "cautions"), "never correct speed");
    assert_contains(shown(findings, NULL, "cautions"), "never dies away");
    ck_assert_uint_eq(json_array_size(at(findings, NULL, "remedies")), 1);
    assert_contains(shown(findings, NULL, "remedies"), GUARDED);
    struct outcome stuck = run("sensorctl simulate %s --out %s", target(), scratch("stuck"));
    assert_contains(stuck.err, "never correct speed");
    assert_contains(stuck.err, GUARDED);
    ck_assert(json_number_value(at(simulate(target()), NULL, "final_max_error")) > 1.5);
    json_t *summary = simulate(text("%s" GUARDED, target()));
    ck_assert(json_number_value(at(summary, NULL, "final_max_error")) < 0.5);
}
END_TEST

START_TEST(an_error_that_grows_with_no_attack_is_foretold)
{
    const char *unstable = text("%s --set system.A[1][1]=1.05", target());
    assert_contains(shown(check(3, unstable), NULL, "cautions"), "grows, by up to 5% in each step");
    ck_assert(json_number_value(at(simulate(unstable), NULL, "final_max_error")) > 1000);
    struct outcome sound = run("sensorctl simulate configs/paper.json --out %s", scratch("sound"));
    ck_assert_ptr_null(strstr(sound.err, "guarded"));
}
END_TEST

START_TEST(a_state_that_nobody_sees_needs_a_new_kind_of_sensor)
{
    json_t *findings = check(3, text("%s --set system.A[0][1]=0" GUARDED, target()));
    ck_assert_str_eq(shown(findings, NULL, "obstacle"), "\"unseen\"");
    assert_contains(shown(findings, NULL, "reason"), "change in speed,");
    ck_assert_str_eq(shown(findings, NULL, "remedies"), "[]");
    ck_assert_str_eq(shown(findings, "liars", "most"), "null");
}
END_TEST

START_TEST(no_useless_certificate_is_offered)
{
    json_t *findings = check(3, TANK " --set filter.algorithm=saturation --set filter.rounds=10");
    ck_assert(json_number_value(at(findings, "certifying", "initial_error_bound")) > 50);
    ck_assert_ptr_null(strstr(shown(findings, NULL, "remedies"), "initial_error_bound"));
    findings = check(3, TRACKING " --set filter.algorithm=saturation");
    ck_assert_uint_eq(json_array_size(at(findings, NULL, "remedies")), 1);
    assert_contains(shown(findings, NULL, "remedies"), GUARDED);
}
END_TEST

START_TEST(a_run_has_about_the_bounds_that_were_forecast)
{
    const char *path = _i ? TANK : TRACKING;
    json_t *findings = check(0, path);
    for (int attacked = 0; attacked < 2; attacked++) {
        const char *key = attacked ? "bound_convicted" : "bound";
        json_t *states = at(findings, NULL, "states");
        double expected = 0;
        for (size_t j = 0; j < json_array_size(states); j++)
            expected = hypot(expected, json_number_value(at(json_array_get(states, j), NULL, key)));
        json_t *summary = simulate(text("%s %s", path, attacked ? "" : "--set attacks=[]"));
        double ratio = json_number_value(at(summary, NULL, "final_bound")) / expected;
        ck_assert_msg(ratio > 0.5 && ratio < 1.5, "%s is off by a factor of %g", key, ratio);
    }
}
END_TEST

START_TEST(names_roles_and_the_risk_are_shown)
{
    struct outcome outcome = run("sensorctl check " TRACKING);
    assert_status(outcome, 0);
    const char *const words[] = {"Certified for 2 liars. This network can take 6 liars",
                                 "never to lie: sensor 7 (beacon)", "nothing: sensor 8 (mast)",
                                 "\n  east_speed ", "a chance of at most 1e-06"};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        assert_contains(outcome.out, words[i]);
    json_t *findings = check(0, TRACKING " --set sensors[6].trusted=false");
    ck_assert_str_eq(shown(findings, "liars", "most"), "3");
    /* Twelve sensors measure the speed, and the other eighteen see it only over time. */
    findings = check(0, "configs/paper.json" GUARDED);
    ck_assert_str_eq(shown(findings, "liars", "most_at_once"), "5");
    ck_assert_str_eq(shown(findings, "liars", "most"), "8");
    assert_contains(shown(findings, NULL, "cautions"), "--set filter.rounds=");
}
END_TEST

/* Five sensors measure the speed. The five that measure the position hardly feel it. */
START_TEST(sensors_that_see_a_state_dimly_do_not_count_against_liars)
{
    const char *sensors = "", *edges = "";
    for (int id = 1; id <= 10; id++) {
        sensors = text("%s,{\"id\":%d,\"C\":[%d,%d]}", sensors, id, id > 5, id <= 5);
        edges = text("%s,[%d,%d]", edges, id, id % 10 + 1);
    }
    for (int id = 11; id <= 13; id++) {
        sensors = text("%s,{\"id\":%d,\"C\":[1,0]}", sensors, id);
        edges = text("%s,[1,%d]", edges, id);
    }
    const char *scenario = text(
        "configs/paper.json" GUARDED " --set 'sensors=[%s]' --set 'edges=[%s]' --set "
        "filter.rounds=6 --set filter.max_attacked=3 --set system.A[0][1]=%s --set plant.steps=60 "
        "--set 'attacks=[{\"kind\":\"bias\",\"value\":2,\"sensors\":[1,2,3],\"from\":20}]'",
        sensors + 1, edges + 1, _i ? "0.1" : "0.0001");
    json_t *findings = check(_i ? 0 : 3, scenario), *summary = simulate(scenario);
    ck_assert_str_eq(shown(findings, NULL, "obstacle"), _i ? "null" : "\"indirect\"");
    assert_contains(shown(findings, NULL, "verdict"),
                    _i ? "With more than 2, an attack can" : "can take 2 liars");
    ck_assert_str_eq(shown(summary, NULL, "verdict"), _i ? "\"sound\"" : "\"cannot_tell\"");
    ck_assert_str_eq(shown(summary, NULL, "certified"), _i ? "true" : "false");
}
END_TEST

START_TEST(algorithm_1_is_not_advised_under_gaussian_noise)
{
    const char *adaptive = "configs/certified.json --set filter.algorithm=adaptive";
    assert_contains(shown(check(3, adaptive), NULL, "remedies"), "Algorithm 1");
    json_t *findings = check(3, text("%s --set 'system.Q=[[1e-9,0],[0,1e-9]]'", adaptive));
    ck_assert_ptr_null(strstr(shown(findings, NULL, "remedies"), "Algorithm 1"));
    ck_assert_ptr_null(strstr(shown(findings, NULL, "verdict"), "would be certified"));
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_critical_sensors_are_the_fewest_whose_loss_hides_a_state);
    tcase_add_test(tests, the_graph_takes_as_many_rogues_as_it_says_and_more_with_the_links);
    tcase_add_test(tests, two_links_let_the_papers_graph_take_a_rogue);
    tcase_add_loop_test(tests, too_many_liars_win_until_the_advised_sensors_are_added, 0, 2);
    tcase_add_test(tests, a_limit_of_the_filter_is_told_from_one_of_every_method);
    tcase_add_test(tests, a_state_that_nobody_measures_is_not_blamed_on_attackers);
    tcase_add_test(tests, an_error_that_grows_with_no_attack_is_foretold);
    tcase_add_test(tests, a_state_that_nobody_sees_needs_a_new_kind_of_sensor);
    tcase_add_test(tests, no_useless_certificate_is_offered);
    tcase_add_loop_test(tests, a_run_has_about_the_bounds_that_were_forecast, 0, 2);
    tcase_add_test(tests, names_roles_and_the_risk_are_shown);
    tcase_add_loop_test(tests, sensors_that_see_a_state_dimly_do_not_count_against_liars, 0, 2);
    tcase_add_test(tests, algorithm_1_is_not_advised_under_gaussian_noise);
}
