/* The real cluster in lock-step, against the vectors and the simulator. */
#include <glob.h>

#include "common/base/memory.h"
#include "test/support/results.h"
#include "test/support/vectors.h"

static const char *run_beside_simulator(const char *name, const char *arguments)
{
    const char *cluster = launch(name, arguments);
    const char *simulated = simulate(text("%s-simulated", name), arguments);
    assert_same_file(cluster, simulated, "estimates.csv");
    assert_same_file(cluster, simulated, "readings.csv");
    assert_same_file(cluster, simulated, "episodes.csv");
    ck_assert_str_eq(summary_text(cluster, "link_losses"), summary_text(simulated, "link_losses"));
    return cluster;
}

START_TEST(the_cluster_matches_the_vector)
{
    const char *data = text("test/data/vectors/%s", vectors[_i]);
    assert_matches_vector(
        run_beside_simulator("run", text("%s/scenario.json --replay %s/readings.csv", data, data)),
        vectors[_i]);
}
END_TEST

#define ONE_SENSOR                                                                                 \
    "--set 'sensors=[{\"id\":0,\"C\":[[1,0],[0,1]]}]' --set edges=null --set attacks=null --set "  \
    "filter.max_attacked=0"

static const char *const variations[] = {
    "configs/paper.json --set filter.rounds=0",
    "configs/paper.json " ONE_SENSOR,
    "configs/paper.json --set filter.algorithm=sgcf --set network.readings=unicast",
    "configs/paper.json --set filter.algorithm=lfre --set network.authentication=false",
    "configs/paper.json --set 'network.coordinator=[::1]:0' --set network.readings=unicast",
    "configs/paper.json --set network.mtu=640 --set 'sensors[2].C=[[0,2],[1,1],[1,0]]' --set "
    "filter.algorithm=adaptive",
    "configs/certified.json --set attacks[0].from=5 --set attacks[0].kind=stealthy",
    "configs/certified.json --set attacks[0].from=9 --set "
    "'faults=[{\"kind\":\"drop\",\"probability\":0.01,\"to\":12},"
    "{\"kind\":\"lost_reading\",\"probability\":0.05},{\"kind\":\"link_down\",\"links\":[[9,16]],"
    "\"one_way\":true,\"from\":15,\"to\":18}]'",
    "configs/paper.json --set "
    "'faults=[{\"kind\":\"corrupt\",\"probability\":0.02},{\"kind\":\"duplicate\",\"probability\":"
    "0.5},"
    "{\"kind\":\"delay\",\"jitter_ms\":2,\"to\":9},{\"kind\":\"delay_reading\",\"delay_ms\":15,"
    "\"to\":3}]'",
    "configs/paper.json --set 'sensors[0].host=sensor-1.invalid' --set "
    "network.coordinator=coordd.invalid:7400",
};

START_TEST(the_cluster_and_the_simulator_write_the_same_bytes)
{
    const char *folder = run_beside_simulator("run", text("%s --steps 30", variations[_i]));
    ck_assert_double_eq(summary_number(folder, "steps"), 30);
}
END_TEST

/* Two sensors with 64 outputs each, so that a frame has 64 × dimension numbers. */
static const char *large_scenario(int dimension)
{
    json_t *A = json_array(), *C = json_array();
    for (int i = 0; i < dimension; i++) {
        json_t *row = json_array();
        for (int j = 0; j < dimension; j++)
            json_array_append_new(row, json_real(i == j ? 0.9 : 0.0001 * ((i * 7 + j) % 3)));
        if (i < LIMIT_OUTPUTS)
            json_array_append(C, row);
        json_array_append_new(A, row);
    }
    json_t *start = json_array_get(A, 0);
    json_t *system = json_pack("{so si si si}", "A", A, "process_noise_bound", 16,
                               "sensor_noise_bound", 0, "initial_error_bound", 1);
    json_t *filter = json_pack("{si si si sO}", "beta", 5, "rounds", 3, "max_attacked", 0,
                               "initial_estimate", start);
    json_t *plant = json_pack("{sO s{s[ii]} si}", "initial_state", start, "process_noise",
                              "uniform", -1, 1, "steps", 3);
    json_t *scenario =
        json_pack("{so so so s[{si sO} {si so}] s[[ii]]}", "system", system, "filter", filter,
                  "plant", plant, "sensors", "id", 1, "C", C, "id", 2, "C", C, "edges", 1, 2);
    ck_assert_int_eq(json_dump_file(scenario, scratch("large.json"), 0), 0);
    json_decref(scenario);
    return scratch("large.json");
}

START_TEST(a_large_state_takes_the_blas_path_and_still_agrees)
{
    ck_assert_uint_eq(
        read_sheet(run_beside_simulator("run", large_scenario(64)), "truth.csv").columns, 65);
}
END_TEST

/* Sensor 1 waits for nobody in step 2, and sends 13 MB at once: more than the kernel will take. */
START_TEST(a_burst_of_large_frames_arrives_whole)
{
    const char *sets = "--set filter.rounds=100 --set network.timeout_ms=30000 --set "
                       "'faults=[{\"kind\":\"link_down\",\"links\":[[2,1]],\"one_way\":true,"
                       "\"from\":2,\"to\":2}]'";
    const char *folder = run_beside_simulator("run", text("%s %s", large_scenario(256), sets));
    ck_assert_str_eq(summary_text(folder, "link_losses"), "[{\"from\":2,\"to\":1,\"lost\":100}]");
}
END_TEST

START_TEST(every_shipped_scenario_runs)
{
    glob_t found;
    ck_assert_int_eq(glob("configs/*.json", 0, NULL, &found), 0);
    ck_assert_int_eq(glob("configs/*/*.json", GLOB_APPEND, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        const char *path = found.gl_pathv[i];
        const char *mode = strstr(read_file(path), "\"local\"")
                               ? "--set network.readings=broadcast --set network.period_ms=20"
                               : "";
        struct outcome outcome = run("sensorctl simulate %s %s --out %s", path,
                                     *mode ? "--steps 100" : "", scratch(text("whole%zu", i)));
        assert_status(outcome, 0);
        outcome = run("scripts/run_topology.sh %s %s --steps 10 --out %s", path, mode,
                      scratch(text("brief%zu", i)));
        assert_status(outcome, 0);
        assert_contains(outcome.out, "10 steps");
    }
    globfree(&found);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, the_cluster_matches_the_vector, 0, COUNT_OF(vectors));
    tcase_add_loop_test(tests, the_cluster_and_the_simulator_write_the_same_bytes, 0,
                        COUNT_OF(variations));
    tcase_add_test(tests, a_large_state_takes_the_blas_path_and_still_agrees);
    tcase_add_test(tests, a_burst_of_large_frames_arrives_whole);
    tcase_add_test(tests, every_shipped_scenario_runs);
}
