/*
 * This tree against the release, whose built tree is in $SENSORD_RELEASE. Every scenario comes from
 * that tree, so that no change to this one can make a comparison easier.
 */
#include <glob.h>
#include <signal.h>
#include <stdio.h>

#include "common/base/buffer.h"
#include "common/base/memory.h"
#include "test/support/process.h"
#include "test/support/results.h"

enum build { RELEASED, NEW };

/* The shell expands these. */
static const char *const bin[] = {"$SENSORD_RELEASE/build/bin", "$SENSORD_BIN"};
#define PAPER "$SENSORD_RELEASE/configs/paper.json"
#define CERTIFIED "$SENSORD_RELEASE/configs/certified.json"
#define SMALL "$SENSORD_RELEASE/test/data/small.json"

static enum build other(enum build build)
{
    return build == NEW ? RELEASED : NEW;
}

static const char *succeed(enum build build, const char *command)
{
    struct outcome outcome = run("%s/%s", bin[build], command);
    ck_assert_msg(outcome.status == 0, "%s/%s: status %d: %.1000s", bin[build], command,
                  outcome.status, outcome.err);
    return outcome.out;
}

/* Runs a sensorctl command that takes --out, and returns the folder. */
static const char *record(enum build build, const char *command)
{
    static int count;
    const char *folder = scratch(text("run%d", count++));
    succeed(build, text("sensorctl %s --out %s", command, folder));
    return folder;
}

static void assert_same_results(const char *folder, const char *released)
{
    assert_same_file(folder, released, "estimates.csv");
    assert_same_file(folder, released, "readings.csv");
    ck_assert_str_eq(summary_text(folder, "steps"), summary_text(released, "steps"));
}

static void assert_simulated_alike(const char *arguments)
{
    const char *command = text("simulate %s", arguments);
    assert_same_results(record(NEW, command), record(RELEASED, command));
}

static glob_t find_in_release(const char *pattern)
{
    glob_t found;
    ck_assert_int_eq(glob(text("%s/%s", getenv("SENSORD_RELEASE"), pattern), 0, NULL, &found), 0);
    return found;
}

START_TEST(the_released_scenarios_give_the_same_bytes)
{
    static const char *const patterns[] = {"configs/*.json", "configs/*/*.json"};
    glob_t found = find_in_release(patterns[_i]);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        const char *path = found.gl_pathv[i], *options = "";
        if (strstr(read_file(path), "\"local\""))
            options = "--set network.readings=broadcast --steps 100";
        assert_simulated_alike(text("%s %s", path, options));
    }
    globfree(&found);
}
END_TEST

START_TEST(the_released_recordings_replay_to_the_same_bytes)
{
    glob_t found = find_in_release("test/data/vectors/*");
    for (size_t i = 0; i < found.gl_pathc; i++)
        assert_simulated_alike(text("%s/scenario.json --replay %s/readings.csv", found.gl_pathv[i],
                                    found.gl_pathv[i]));
    globfree(&found);
}
END_TEST

/* Five sensors in a ring that each measure every state, at a size that takes the BLAS path. */
static const char *wide_scenario(void)
{
    enum { DIMENSION = 20 };
    struct buffer A = {0}, C = {0}, start = {0};
    for (int i = 0; i < DIMENSION; i++) {
        for (int j = 0; j < DIMENSION; j++) {
            const char *before = j ? "," : i ? "],[" : "[[";
            buffer_printf(&A, "%s%g", before, 0.9 * (i == j) + 0.003 * ((7 * i + j) % 3));
            buffer_printf(&C, "%s%g", before, 2.0 * (i == j) + 0.1 * ((i + 5 * j) % 4));
        }
        buffer_printf(&start, "%c%d", i ? ',' : '[', i);
    }
    struct buffer all = {0};
    buffer_printf(&all,
                  "{\"system\":{\"A\":%s]],\"process_noise_bound\":0.5,\"sensor_noise_bound\":0.1,"
                  "\"initial_error_bound\":100},\"edges\":[[1,2],[2,3],[3,4],[4,5],[5,1]],"
                  "\"filter\":{\"beta\":4,\"rounds\":6,\"max_attacked\":1,"
                  "\"initial_estimate\":{\"uniform\":[0,9]}},\"plant\":{\"initial_state\":%s],"
                  "\"process_noise\":{\"uniform\":[-0.1,0.1]},"
                  "\"sensor_noise\":{\"uniform\":[-0.1,0.1]}},"
                  "\"attacks\":[{\"kind\":\"bias\",\"value\":90,\"sensors\":[2]}],\"sensors\":",
                  (char *)keep(A.text), (char *)keep(start.text));
    for (int id = 1; id <= 5; id++)
        buffer_printf(&all, "%c{\"id\":%d,\"C\":%s]]}", id > 1 ? ',' : '[', id, C.text);
    buffer_printf(&all, "]}");
    buffer_free(&C);
    return scratch_file("wide.json", keep(all.text));
}

static const char *const filters[] = {"saturation", "detection", "adaptive", "sgcf", "lfre"};

#define SEVERAL_OUTPUTS "--set 'sensors[2].C=[[0,2],[1,1],[1,0]]'"
#define FAULTS                                                                                     \
    "--set 'faults=[{\"kind\":\"drop\",\"probability\":0.05,\"to\":12},"                           \
    "{\"kind\":\"lost_reading\",\"probability\":0.05},"                                            \
    "{\"kind\":\"link_down\",\"links\":[[1,2]],\"one_way\":true,\"from\":15,\"to\":18},"           \
    "{\"kind\":\"partition\",\"sensors\":[1,2],\"from\":25,\"to\":30}]'"
#define CRASHES                                                                                    \
    "--set 'faults=[{\"kind\":\"crash\",\"sensors\":[16],\"from\":10,\"to\":20},"                  \
    "{\"kind\":\"freeze\",\"sensors\":[22],\"from\":30,\"to\":35}]'"
#define EVERY_ATTACK                                                                               \
    "--set 'attacks=[{\"kind\":\"ramp\",\"value\":1,\"sensors\":[3]},"                             \
    "{\"kind\":\"stuck\",\"sensors\":[12],\"from\":5},{\"kind\":\"stealthy\",\"sensors\":[13]},"   \
    "{\"kind\":\"replay\",\"delay\":7,\"sensors\":[15]},"                                          \
    "{\"kind\":\"random\",\"value\":40,\"count\":2,\"every\":9}]'"

START_TEST(every_filter_gives_the_same_bytes)
{
    const char *wide = wide_scenario();
    const char *const variations[] = {
        PAPER,
        PAPER " --seed 7 " EVERY_ATTACK,
        PAPER " " SEVERAL_OUTPUTS,
        PAPER " " CRASHES,
        CERTIFIED " " FAULTS,
        CERTIFIED " --set filter.consensus=chebyshev " SEVERAL_OUTPUTS " " FAULTS,
        wide,
        text("%s --set filter.consensus=chebyshev", wide),
    };
    for (size_t i = 0; i < COUNT_OF(variations); i++)
        assert_simulated_alike(
            text("%s --steps 60 --set filter.algorithm=%s", variations[i], filters[_i]));
}
END_TEST

/* Algorithm 2 differs from the release only where that had frozen a state for good. */
START_TEST(a_lying_majority_gives_the_same_bytes)
{
    static const char *const lies[] = {"\"kind\":\"bias\",\"value\":500",
                                       "\"kind\":\"scale\",\"value\":30",
                                       "\"kind\":\"bias\",\"value\":5000,\"from\":20"};
    for (size_t i = 0; i < COUNT_OF(lies); i++) {
        struct buffer ids = {0};
        for (int id = 1; id <= 15 + 5 * _i; id++)
            buffer_printf(&ids, "%c%d", id > 1 ? ',' : '[', id);
        assert_simulated_alike(text(PAPER " --steps 60 --set filter.algorithm=detection --set "
                                          "'attacks=[{%s,\"sensors\":%s]}]'",
                                    lies[i], (char *)keep(ids.text)));
    }
}
END_TEST

START_TEST(the_launcher_gives_the_same_bytes)
{
    const char *arguments = CERTIFIED " --steps 40 " FAULTS;
    assert_same_results(record(NEW, text("run %s", arguments)),
                        record(RELEASED, text("simulate %s", arguments)));
}
END_TEST

START_TEST(a_finished_run_of_the_release_opens)
{
    const char *folder = record(RELEASED, "run " SMALL);
    succeed(NEW, text("sensorctl check %s/scenario.json", folder));
    assert_same_results(
        record(NEW, text("simulate %s/scenario.json --replay %s/readings.csv", folder, folder)),
        folder);
    struct outcome outcome = run("scripts/report.py %s", folder);
    assert_status(outcome, 0);
    const char *before = read_file(text("%s/estimates.csv", folder));
    outcome = run("coordd %s --keys %s", folder, record(RELEASED, "keygen " SMALL));
    assert_status(outcome, 2);
    assert_contains(outcome.err, "holds a finished run");
    ck_assert_str_eq(read_file(text("%s/estimates.csv", folder)), before);
}
END_TEST

/* The ring of four sensors. Each has two neighbours of the other build. */
struct mixed {
    const char *arguments, *folder;
    struct process coordd, plantd, sensors[4];
};

static struct process start_coordd(const struct mixed *cluster, enum build build)
{
    return start("%s/coordd %s --out %s", bin[build], cluster->arguments, cluster->folder);
}

static struct process start_sensor(const struct mixed *cluster, enum build build, int id)
{
    return start("%s/sensord %s --id %d --print", bin[build], cluster->arguments, id);
}

/* coordd and sensors 1 and 3 are of the `first` build; the keys and the rest are of the other. */
static struct mixed start_mixed(enum build first, const char *options)
{
    struct mixed cluster = {.folder = scratch("mixed")};
    cluster.arguments = text(SMALL " --keys %s --coordinator 127.0.0.1:%d %s",
                             record(other(first), "keygen " SMALL), free_port(), options);
    cluster.coordd = start_coordd(&cluster, first);
    cluster.plantd = start("%s/plantd %s", bin[other(first)], cluster.arguments);
    for (int id = 1; id <= 4; id++)
        cluster.sensors[id - 1] = start_sensor(&cluster, id % 2 ? first : other(first), id);
    return cluster;
}

/* Signal 0 lets the daemons end by themselves. */
static void end_mixed(const struct mixed *cluster, int signal_number)
{
    const struct process all[] = {cluster->coordd,     cluster->plantd,     cluster->sensors[0],
                                  cluster->sensors[1], cluster->sensors[2], cluster->sensors[3]};
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        struct outcome outcome = stop(all[i], signal_number);
        assert_status(outcome, 0);
        ck_assert_msg(!strstr(outcome.err, "malformed") && !strstr(outcome.err, "refused sensor"),
                      "%.1500s", outcome.err);
    }
}

#define PATIENT "--set network.timeout_ms=10000"
#define LIAR "--set 'attacks=[{\"kind\":\"bias\",\"value\":500,\"sensors\":[2],\"from\":3}]'"

START_TEST(a_mixed_cluster_gives_the_same_bytes)
{
    const char *options = text(PATIENT " " LIAR " " FAULTS " --set 'sensors[2].C=[[1],[2]]' "
                                       "--set filter.algorithm=%s",
                               filters[_i / 2]);
    struct mixed cluster = start_mixed(_i % 2, options);
    end_mixed(&cluster, 0);
    assert_same_results(cluster.folder, record(RELEASED, text("simulate " SMALL " %s", options)));
}
END_TEST

/* Sensor 1 never has a reading, and learns all that it prints from its neighbours. */
START_TEST(both_builds_print_the_same_lines)
{
    const char *options = text(PATIENT " " LIAR " --steps 20 --set filter.algorithm=%s --set "
                                       "'faults=[{\"kind\":\"lost_reading\",\"sensors\":[1]}]'",
                               filters[_i]);
    const char *printed[2][4];
    for (enum build first = RELEASED; first <= NEW; first++) {
        struct mixed cluster = start_mixed(first, options);
        end_mixed(&cluster, 0);
        for (int i = 0; i < 4; i++)
            printed[first][i] = read_file(cluster.sensors[i].out);
        run("rm -r %s", cluster.folder);
    }
    for (int i = 0; i < 4; i++) {
        assert_contains(printed[NEW][i], "{\"step\":20,");
        ck_assert_msg(!strcmp(printed[NEW][i], printed[RELEASED][i]), "%.500s\nis not\n%.500s",
                      printed[NEW][i], printed[RELEASED][i]);
    }
}
END_TEST

/* The liar lies only in step 1, so a restarted one can know of it only from its neighbours. */
START_TEST(a_restarted_sensor_takes_its_state_from_the_other_build)
{
    struct mixed cluster = start_mixed(
        _i, PATIENT " --steps 100000000 --set recording.max_mb=1 --set "
                    "'attacks=[{\"kind\":\"bias\",\"value\":500,\"sensors\":[2],\"to\":1}]'");
    await_step(cluster.folder, 200);
    stop(cluster.sensors[1], SIGKILL);
    cluster.sensors[1] = start_sensor(&cluster, other(_i), 2);
    await_text(cluster.sensors[1].out, "}\n");
    const char *printed = read_file(cluster.sensors[1].out);
    const char *first = text("%.*s", (int)strcspn(printed, "\n"), printed);
    ck_assert_double_gt(strtod(strchr(first, '[') + 1, NULL), 25);
    assert_contains(first, "\"flagged\":true");
    await_command("%s/sensorctl status %s --json | grep -q '\"id\":2,[^}]*\"running\"'",
                  bin[other(_i)], cluster.arguments);
    succeed(other(_i), text("sensorctl readmit %s --id 2", cluster.arguments));
    await_command("tail -n 2 %s | grep -q '\"flagged\":false'", cluster.sensors[1].out);
    end_mixed(&cluster, SIGTERM);
}
END_TEST

/* Each released sensor is then restarted, so that it dials, and is dialled by, reloaded daemons. */
START_TEST(released_daemons_rejoin_after_the_others_have_reloaded_a_name_and_keys)
{
    const char *keys = record(RELEASED, "keygen " SMALL), *edited = scratch("edited.json");
    const char *options = text("--keys %s --coordinator 127.0.0.1:%d --set network.period_ms=20 "
                               "--set plant.steps=null",
                               keys, free_port());
    run("cp " SMALL " %s", edited);
    struct mixed old = {.arguments = text(SMALL " %s", options)};
    struct mixed cluster = {.arguments = text("%s %s", edited, options), .folder = scratch("run")};
    cluster.coordd = start_coordd(&cluster, NEW);
    start("%s/plantd %s", bin[RELEASED], old.arguments);
    for (int id = 1; id <= 4; id++)
        cluster.sensors[id - 1] =
            id % 2 ? start_sensor(&cluster, NEW, id) : start_sensor(&old, RELEASED, id);
    await_step(cluster.folder, 1);
    succeed(NEW, text("sensorctl show " SMALL " --set 'sensors[0].name=gate' >%s", edited));
    succeed(NEW, text("sensorctl keygen " SMALL " --out %s --rotate offer", keys));
    succeed(NEW, text("sensorctl reload %d", cluster.coordd.pid));
    for (int id = 1; id <= 3; id += 2)
        succeed(NEW, text("sensorctl reload %d", cluster.sensors[id - 1].pid));
    for (int id = 2; id <= 4; id += 2) {
        stop(cluster.sensors[id - 1], SIGTERM);
        await_text(start_sensor(&old, RELEASED, id).out, "\"degraded\":false");
    }
    assert_contains(succeed(RELEASED, text("sensorctl status %s", old.arguments)), "gate");
}
END_TEST

START_TEST(a_new_coordd_resumes_a_live_run_of_the_release)
{
    struct mixed cluster =
        start_mixed(RELEASED, "--set network.period_ms=20 --set plant.steps=null");
    await_step(cluster.folder, 10);
    stop(cluster.coordd, _i ? SIGKILL : SIGTERM);
    long reached = await_step(cluster.folder, 10);
    const char *path = text("%s/estimates.csv", cluster.folder), *written = read_file(path);
    cluster.coordd = start_coordd(&cluster, NEW);
    await_text(cluster.coordd.err, "resuming");
    await_step(cluster.folder, reached + 40);
    end_mixed(&cluster, SIGTERM);

    ck_assert_int_eq(strncmp(read_file(path), written, strlen(written)), 0);
    struct sheet estimates = read_sheet(cluster.folder, "estimates.csv"),
                 readings = read_sheet(cluster.folder, "readings.csv");
    for (size_t row = 1; row < estimates.rows; row++)
        ck_assert(sheet_cell(&estimates, row, "step") >= sheet_cell(&estimates, row - 1, "step"));
    ck_assert_uint_ge(readings.rows, reached + 40);
}
END_TEST

void add_tests(TCase *tests)
{
    if (!getenv("SENSORD_RELEASE")) {
        fputs("SENSORD_RELEASE is not set; use make test-compat\n", stderr);
        exit(EXIT_FAILURE);
    }
    tcase_add_loop_test(tests, the_released_scenarios_give_the_same_bytes, 0, 2);
    tcase_add_test(tests, the_released_recordings_replay_to_the_same_bytes);
    tcase_add_loop_test(tests, every_filter_gives_the_same_bytes, 0, COUNT_OF(filters));
    tcase_add_loop_test(tests, a_lying_majority_gives_the_same_bytes, 0, 3);
    /* On a ring lfre has too few neighbours to learn from, so there sensor 1 has no estimate. */
    tcase_add_loop_test(tests, both_builds_print_the_same_lines, 0, COUNT_OF(filters) - 1);
    tcase_add_test(tests, the_launcher_gives_the_same_bytes);
    tcase_add_test(tests, a_finished_run_of_the_release_opens);
    tcase_add_loop_test(tests, a_mixed_cluster_gives_the_same_bytes, 0, 2 * COUNT_OF(filters));
    tcase_add_loop_test(tests, a_restarted_sensor_takes_its_state_from_the_other_build, 0, 2);
    tcase_add_test(tests, released_daemons_rejoin_after_the_others_have_reloaded_a_name_and_keys);
    tcase_add_loop_test(tests, a_new_coordd_resumes_a_live_run_of_the_release, 0, 2);
}
