/* sensorctl init with a user's own matrices, grid or GraphML file. */
#include <math.h>
#include <matio.h>

#include "test/support/harness.h"

#define SEEDS "test/fuzz/seeds/"

static void init(struct scenario *scenario, const char *options)
{
    struct outcome made = run("sensorctl init %s --force --out %s", options, scratch("s.json"));
    assert_status(made, 0);
    load_scenario(scenario, scratch("s.json"), NULL);
}

static void put_matrix(mat_t *file, const char *name, size_t rows, size_t columns,
                       double *by_columns)
{
    matvar_t *variable = Mat_VarCreate(name, MAT_C_DOUBLE, MAT_T_DOUBLE, 2,
                                       (size_t[]){rows, columns}, by_columns, 0);
    ck_assert_int_eq(Mat_VarWrite(file, variable, MAT_COMPRESSION_ZLIB), 0);
    Mat_VarFree(variable);
}

static const char *cart_as_mat_file(enum mat_ft version)
{
    mat_t *file = Mat_CreateVer(scratch("cart.mat"), NULL, version);
    put_matrix(file, "A", 2, 2, (double[]){1, 0, 0.1, 1});
    put_matrix(file, "B", 2, 1, (double[]){0.005, 0.1});
    put_matrix(file, "unrelated", 1, 1, (double[]){NAN});
    put_matrix(file, "C", 3, 2, (double[]){1, 1, 0, 0, 0, 1});
    put_matrix(file, "Q", 2, 2, (double[]){1e-4, 0, 0, 4e-4});
    put_matrix(file, "dt", 1, 1, (double[]){0.1});
    put_matrix(file, "R", 3, 3, (double[]){0.01, 0.005, 0, 0.005, 0.01, 0, 0, 0, 0.04});
    Mat_Close(file);
    return scratch("cart.mat");
}

static const char *cart_as_tables(void)
{
    scratch_file("A.csv", "# position,speed\n1.000000e+00,1.000000e-01\n0,1\n");
    scratch_file("B.txt", "5.0e-03\n1.0e-01\n");
    scratch_file("C.txt", "   1.0000000e+00   0.0000000e+00 \r\n   1   0\r\n   0   1\r\n");
    scratch_file("Q.csv", "1e-4\n4e-4\n");
    scratch_file("R.csv", "a;b;c\n0,01;0,005;0\n0,005;0,01;0\n0;0;0,04\n");
    scratch_file("dt.txt", "0.1\n");
    return scratch("");
}

static const char *cart_in_form(int form)
{
    static const enum mat_ft versions[] = {MAT_FT_MAT4, MAT_FT_MAT5, MAT_FT_MAT73};
    if (form < 3)
        return cart_as_mat_file(versions[form]);
    if (form == 3)
        return cart_as_tables();
    return form == 4 ? SEEDS "model/script.m" : SEEDS "model/octave.txt";
}

START_TEST(only_a_noise_bound_that_stays_a_placeholder_is_warned_of)
{
    struct outcome made = run("sensorctl init --model examples/cart.m --topology ring --size 10 "
                              "--set system.sensor_noise_bound=0.05");
    assert_status(made, 0);
    assert_contains(made.err, "process_noise_bound is a placeholder");
    ck_assert_ptr_null(strstr(made.err, "sensor_noise_bound is a placeholder"));
}
END_TEST

START_TEST(every_form_of_a_model_gives_the_same_plant)
{
    struct scenario scenario;
    init(&scenario, text("--model %s", cart_in_form(_i)));
    const struct model *model = &scenario.model;
    ck_assert_mem_eq(model->A, ((double[]){1, 0.1, 0, 1}), 4 * sizeof(double));
    ck_assert_mem_eq(model->B, ((double[]){0.005, 0.1}), 2 * sizeof(double));
    ck_assert_mem_eq(model->raw_C, ((double[]){1, 0, 1, 0, 0, 1}), 6 * sizeof(double));
    ck_assert_mem_eq(model->Q, ((double[]){1e-4, 0, 0, 4e-4}), 4 * sizeof(double));
    ck_assert_uint_eq(model->sensor_count, 2);
    ck_assert_mem_eq(model->sensors[0].R, ((double[]){0.01, 0.005, 0.005, 0.01}),
                     4 * sizeof(double));
    assert_near(model->sensors[1].R[0], 0.04, 0);
    assert_near(model->dt, 0.1, 0);
    scenario_free(&scenario);
}
END_TEST

START_TEST(a_continuous_model_is_discretised_and_its_rows_are_dealt_out)
{
    const char *model = scratch_file("cart.m", "A = [0 1; 0 0]; B = [0; 1]; C = [1 0; 0 1];");
    struct outcome unsaid = run("sensorctl init --model %s", model);
    assert_contains(unsaid.err, "looks like a continuous-time matrix");
    struct scenario scenario;
    init(&scenario, text("--model %s --continuous --dt 0.5 --topology ring --size 10", model));
    assert_near(scenario.model.A[1], 0.5, 1e-15);
    assert_near(scenario.model.B[0], 0.125, 1e-15);
    assert_near(scenario.model.raw_C[9 * 2 + 1], 1, 0);
    ck_assert_uint_eq(scenario.model.max_attacked_sensors, 2);
    scenario_free(&scenario);
}
END_TEST

static const struct {
    const char *option, *content, *message;
} refusals[] = {
    {"model", "A = [1 2 3; 4 5 6]; C = 1;", "f.m:1: A is 2×3, but must be square"},
    {"model", "A = [1 0; 0 1];\nC = [1 0 0];", "f.m:2: C is 1×3, but A is 2×2"},
    {"model", "A = [1 0\n0]; C = 1;", "f.m:2: A: row 2 has 1 entries"},
    {"model", "A = 1;", "has no matrix called C"},
    {"model", "A = 1; C = NaN;", "C(1,1) is nan"},
    {"model", "A = 1; C = 1; D = 2;", "D is not zero"},
    {"model", "A = 1; C = 1; Ts = 0;", "give the length of a step with --dt"},
    {"model", "A = 1; C = [1; 1]; R = [1 2; 2 1];", "R is not a covariance"},
    {"model", "A = [1 - 2]; C = 1;", "A: holds something other than plain numbers"},
    {"model", "A = [1] * 2; C = 1;", "A: is computed here"},
    {"model", "A = 1; C = 1;\nA(1) = 2;", "f.m:2: A: is computed here"},
    {"model", "A = 1; C = 1; A = 2;", "A is given a second time"},
    {"model", "{\"A\": [[1]]}", "is not a MAT-file, and has no assignment"},
    {"matpower", "mpc.bus = [1 3 0 0 0];", "is not a MATPOWER case: it has no mpc.gen"},
    {"matpower", "mpc.bus = [1 3 0 0 0", "the file ends before the matrix is closed"},
    {"graphml", "1 2\n", "f.m:1: is not GraphML"},
    {"graphml", "<gexf/>", "is XML, but not GraphML"},
    {"graphml", "<!DOCTYPE g [<!ENTITY a 'b'>]><graphml/>", "declarations inside a DOCTYPE"},
    {"graphml", "<graphml><graph><node id='a'/><edge source='a' target='b'/></graph></graphml>",
     "an edge leads to \"b\", which is not a node"},
};

START_TEST(a_refusal_names_the_place_and_the_cause)
{
    const char *path = scratch_file("f.m", refusals[_i].content);
    struct outcome refused = run("sensorctl init --%s %s", refusals[_i].option, path);
    assert_status(refused, 2);
    assert_contains(refused.err, path);
    assert_contains(refused.err, refusals[_i].message);
}
END_TEST

START_TEST(a_mat_file_that_is_cut_short_is_refused)
{
    const char *path = cart_as_mat_file(_i ? MAT_FT_MAT5 : MAT_FT_MAT4);
    struct outcome refused = run("truncate -s -20 %s && sensorctl init --model %s", path, path);
    assert_status(refused, 2);
    assert_contains(refused.err, "damaged or cut short");
}
END_TEST

/* Bytes 16 to 19 of a version 4 file are the length of the first name. */
START_TEST(a_mat_file_whose_name_is_longer_than_itself_is_refused_unread)
{
    const char *path = cart_as_mat_file(MAT_FT_MAT4);
    struct outcome refused = run("printf zzzz | dd of=%s bs=1 seek=16 conv=notrunc status=none && "
                                 "sensorctl init --model %s",
                                 path, path);
    assert_status(refused, 2);
    assert_contains(refused.err, "a length or a checksum is wrong");
}
END_TEST

/* A type of 2, in the first byte, makes the first matrix sparse. */
START_TEST(a_sparse_matrix_of_version_4_is_refused_unread)
{
    const char *path = cart_as_mat_file(MAT_FT_MAT4);
    struct outcome refused = run("printf '\\2' | dd of=%s conv=notrunc status=none && "
                                 "sensorctl init --model %s",
                                 path, path);
    assert_status(refused, 2);
    assert_contains(refused.err, "holds a sparse matrix in the format of version 4");
}
END_TEST

/* Bytes 164 to 167 are the struct's count of columns, for which libmatio would take 7 GB. */
START_TEST(a_struct_with_more_entries_than_the_file_holds_is_refused_unread)
{
    const char *path = scratch("struct.mat");
    struct outcome refused = run("cp " SEEDS "mat/struct.mat %s && printf '\\1\\376\\77\\16' | "
                                 "dd of=%s bs=1 seek=164 conv=notrunc status=none && "
                                 "sensorctl init --model %s",
                                 path, path, path);
    assert_status(refused, 2);
    assert_contains(refused.err, "a length or a checksum is wrong");
}
END_TEST

START_TEST(a_mat_file_with_a_wrong_checksum_is_refused)
{
    const char *path = cart_as_mat_file(MAT_FT_MAT5);
    struct outcome refused =
        run("truncate -s -4 %s && printf 0000 >>%s && sensorctl init --model %s", path, path, path);
    assert_status(refused, 2);
    assert_contains(refused.err, "damaged or cut short");
}
END_TEST

static double reading_of(const struct scenario *scenario, const char *name)
{
    const struct model *model = &scenario->model;
    uint32_t i = 0;
    while (strcmp(scenario->details[i].name, name) != 0)
        ck_assert_uint_lt(++i, model->sensor_count);
    double reading = model->offset[i];
    for (uint32_t j = 0; j < model->dimension; j++)
        reading += model->raw_C[i * model->dimension + j] * scenario->plant.initial_state[j];
    return reading;
}

START_TEST(a_grids_meters_read_its_power_flow)
{
    struct scenario scenario;
    init(&scenario, "--matpower " SEEDS "model/grid.m");
    ck_assert_uint_eq(scenario.model.sensor_count, 3 + 2 * 4);
    ck_assert_str_eq(scenario.state_names[1], "theta_30");
    assert_near(reading_of(&scenario, "inj_10"), -100, 1e-7);
    assert_near(reading_of(&scenario, "inj_30"), 40, 1e-7);
    assert_near(reading_of(&scenario, "inj_20"), 60, 1e-7);
    const double *angle = scenario.plant.initial_state;
    assert_near(reading_of(&scenario, "flow_10_20_2"), 500 * angle[0], 1e-7);
    assert_near(reading_of(&scenario, "flow_30_10"), 800 * (angle[1] - angle[0] - M_PI / 90), 1e-7);
    scenario_free(&scenario);

    /* Some published cases convert their units at the end of the file. */
    struct outcome scaled =
        run("(cat " SEEDS "model/grid.m; echo 'mpc.branch(:, 4) = mpc.branch(:, 4) / 2;') >%s && "
            "sensorctl init --matpower %s",
            scratch("scaled.m"), scratch("scaled.m"));
    assert_status(scaled, 2);
    assert_contains(scaled.err, "branch: is computed here");
}
END_TEST

START_TEST(the_largest_component_keeps_its_names_positions_and_rows)
{
    struct outcome apart = run("sensorctl init --graphml " SEEDS "graphml/site.graphml");
    assert_status(apart, 2);
    assert_contains(apart.err, "--largest-component");
    struct scenario scenario;
    init(&scenario, text("--graphml " SEEDS "graphml/site.graphml --largest-component --model %s",
                         scratch_file("m.m", "A = 1; C = [1; 2; 3; 4];")));
    ck_assert_uint_eq(scenario.model.sensor_count, 3);
    ck_assert_str_eq(scenario.details[0].name, "R&D");
    ck_assert_str_eq(scenario.details[2].name, "roof");
    for (int i = 0; i < 3; i++)
        assert_near(scenario.model.raw_C[i], i + 2, 0);
    ck_assert_uint_eq(graph_degree(&scenario.model.links, 1), 2);
    assert_contains(read_file(scratch("s.json")), "\"position\": [2, 3]");
    scenario_free(&scenario);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, only_a_noise_bound_that_stays_a_placeholder_is_warned_of);
    tcase_add_loop_test(tests, every_form_of_a_model_gives_the_same_plant, 0, 6);
    tcase_add_test(tests, a_continuous_model_is_discretised_and_its_rows_are_dealt_out);
    tcase_add_loop_test(tests, a_refusal_names_the_place_and_the_cause, 0,
                        sizeof refusals / sizeof *refusals);
    tcase_add_loop_test(tests, a_mat_file_that_is_cut_short_is_refused, 0, 2);
    tcase_add_test(tests, a_mat_file_whose_name_is_longer_than_itself_is_refused_unread);
    tcase_add_test(tests, a_sparse_matrix_of_version_4_is_refused_unread);
    tcase_add_test(tests, a_struct_with_more_entries_than_the_file_holds_is_refused_unread);
    tcase_add_test(tests, a_mat_file_with_a_wrong_checksum_is_refused);
    tcase_add_test(tests, a_grids_meters_read_its_power_flow);
    tcase_add_test(tests, the_largest_component_keeps_its_names_positions_and_rows);
}
