/* Recordings: the format, the ways in which people save it, and what is refused. */
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/buffer.h"
#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/recording/recording.h"
#include "common/text/table.h"
#include "test/support/harness.h"

static struct scenario scenario;
static struct error error;

/* A chain of sensors with ids from 1. A NULL name is left out. */
static void use_sensors(size_t count, const char *const *names, size_t last_outputs)
{
    json_t *sensors = json_array(), *edges = json_array();
    for (size_t i = 0; i < count; i++) {
        json_t *rows = json_array();
        for (size_t row = 0; row < (i + 1 == count ? last_outputs : 1); row++)
            json_array_append_new(rows, json_pack("[i]", 1));
        json_array_append_new(sensors, json_pack("{si ss* so}", "id", (int)i + 1, "name",
                                                 names ? names[i] : NULL, "C", rows));
        if (i)
            json_array_append_new(edges, json_pack("[ii]", (int)i, (int)i + 1));
    }
    json_t *document = json_pack(
        "{s{s[[i]] si si si} so so s{si si si s[i]}}", "system", "A", 1, "process_noise_bound", 1,
        "sensor_noise_bound", 1, "initial_error_bound", 1, "sensors", sensors, "edges", edges,
        "filter", "beta", 1, "rounds", 1, "max_attacked", 0, "initial_estimate", 0);
    scenario_free(&scenario);
    ck_assert_msg(scenario_from_json(&scenario, document, "s.json", NULL, &error), "%s",
                  error.text);
}

static void use_rooms(void)
{
    use_sensors(3, (const char *[]){"hall", "Küche", "top floor"}, 1);
}

/* The steps as "label:a,b,c|...", or the error. */
static const char *replay(const char *path)
{
    struct recording *recording = recording_open(path, &scenario, &error);
    if (!recording)
        return error.text;
    double *readings = memory_new(scenario.model.nodes, sizeof *readings);
    char label[LIMIT_LABEL + 1];
    struct buffer steps = {0};
    enum recording_result result;
    while ((result = recording_next(recording, readings, label, &error)) == RECORDING_ROW) {
        buffer_printf(&steps, "%s:", label);
        for (uint32_t node = 0; node < scenario.model.nodes; node++) {
            buffer_add_number(&steps, readings[node]);
            buffer_add(&steps, node + 1 < scenario.model.nodes ? "," : "|", 1);
        }
    }
    const char *shown = result == RECORDING_END ? text("%s", buffer_text(&steps)) : error.text;
    buffer_free(&steps);
    free(readings);
    recording_close(recording);
    return shown;
}

static const char *replay_text(const char *content)
{
    return replay(scratch_file("r.csv", content));
}

/* What recording_check() logs. */
static const char *warnings(const char *content)
{
    int saved = dup(STDERR_FILENO), log = open(scratch_file("log", ""), O_WRONLY);
    uint64_t steps;
    dup2(log, STDERR_FILENO);
    bool good = recording_check(scratch_file("r.csv", content), &scenario, &steps, &error);
    dup2(saved, STDERR_FILENO);
    close(saved);
    close(log);
    ck_assert_msg(good, "%s", error.text);
    return read_file(scratch("log"));
}

#define HEADER "time,hall,Küche,top floor"
#define ROWS "1,20.5,-3,\n2,21,0.25,7\n"
#define STEPS "1:20.5,-3,|2:21,0.25,7|"

static const char *const same_as_clean[] = {
    HEADER "\n" ROWS,
    "\xef\xbb\xbf" HEADER "\n" ROWS,
    "time,hall,K\xfc"
    "che,top floor\n" ROWS,
    HEADER "\r\n1,20.5,-3,\r\n2,21,0.25,7\r\n",
    HEADER "\r1,20.5,-3,\r2,21,0.25,7",
    "time;hall;Küche;top floor\n1;20,5;-3;\n2;21;0,250;7\n",
    "time\thall\tKüche\ttop floor\n1\t20,5\t-3\t\n2\t21\t0,25\t7\n",
    "sep=|\ntime|hall|Küche|top floor\n1|20.5|-3|\n2|21|0.25|7\n",
    "\"time\",\"hall\",\"Küche\",\"top\nfloor\"\n\"1\",\"20,5\",\"-3\",\"\"\n2,21,\"0,25\",7\n",
    " Time , HALL ,\"KÜCHE \", TopFloor\xc2\xa0\n 1 , 20.5 , −3 , \n2, 2.1e1, .25, 7.0\n",
    "Rooms; first week\n\nExported,2024\nSensors,3\n" HEADER "\ns,°C,°C,°C\n" ROWS,
    "```csv\n" HEADER "\n\n1,20.5,-3,\n  \n,,,\n# serviced\n2,21,0.25,7\n,,,\n```\n",
    HEADER "\n,-,-,-\n\0021,20.5,-3,\n2,21,0.25,7\n\x1a",
    HEADER "\n1,20.5,-3,NA\n2,21,0.25,7\n",
    HEADER "\n1,20.5,-3,NaN\n2,21,0.25,7\n",
    HEADER "\n1,20.5,-3,-Infinity\n2,21,0.25,7\n",
    HEADER "\n1,20.5,-3,1e999\n2,21,0.25,7\n",
    HEADER "\n1,20.5,-3\n2,21,0.25,7,,\n",
    "time,hall,note,Küche,top floor,\n1,20.5,a;b;c,-3,,\n2,21,\"x, \"\"y\"\"\",0.25,7,\n",
    "top floor,Küche,hall,time\n,-3,20.5,1\n7,0.25,21,2\n",
    "hall,Küche,top floor\n20.5,-3,\n21,0.25,7\n",
    ",time,hall,Küche,top floor\n0,1,20.5,-3,\n1,2,21,0.25,7\n",
    "step,3.0,1.0,2\n1,,20.5,-3\n2,7,21,0.25\n",
    "step 1 2 3\n 1  20.5 -3   NA\n 2  21   0.25 7\n",
};

START_TEST(a_file_as_people_save_it_reads_as_the_clean_one)
{
    use_rooms();
    ck_assert_str_eq(replay_text(same_as_clean[_i]), STEPS);
}

START_TEST(wide_encodings_read_across_blocks)
{
    static const char *const encodings[] = {"UTF-16", "UTF-16LE", "UTF-16BE", "UTF-32"};
    struct buffer content = {0};
    use_rooms();
    buffer_printf(&content, HEADER "\r\n");
    for (int step = 0; step < 9000; step++)
        buffer_printf(&content, "🌡%d,1,2,3\r\n", step);
    const char *clean = replay_text(content.text), *wide = scratch("wide.csv");
    buffer_free(&content);
    assert_contains(clean, "|🌡8999:1,2,3|");
    ck_assert_int_eq(
        run("iconv -f UTF-8 -t %s %s >%s", encodings[_i], scratch("r.csv"), wide).status, 0);
    ck_assert(!strcmp(replay(wide), clean));
    ck_assert_int_eq(run("truncate -s -1 %s", wide).status, 0);
    assert_contains(replay(wide), "damaged or cut short");
}

static const struct {
    const char *content, *message;
} refused[] = {
    {"", "r.csv: is empty"},
    {"\n,,\n", "r.csv: is empty"},
    {"PK\3\4", "export it as CSV"},
    {"time,\xc4\xe0\xf2\xf7\xe8\xea\n", "r.csv:1: the encoding is neither"},
    {"time,hall,Küche,top flor\n" ROWS, "\"top floor\" (the nearest heading is \"top flor\")"},
    {"Title\ntime,a,b,c\n" ROWS, "r.csv:2: the header has no column for 3"},
    {"time,a,b,c\n1,1,2,3\n2,1,2,3\n", "r.csv:1: the header has no column for 3"},
    {HEADER ",hall\n" ROWS, "r.csv:1: columns 2 and 5 are both for sensor \"hall\""},
    {HEADER "\n" ROWS "3,1,12 °C,1\n", "r.csv:4: column 3 (Küche): \"12 °C\" is not a number"},
    {HEADER "\n1,error,error,error\n", "r.csv:2: column 2 (hall): \"error\" is not a number"},
    {HEADER "\n1,20,5,3,0,7,1\n", "r.csv:2: has 7 cells, but the header has 4"},
    {HEADER "\n1,\"1,250\",980,990\n", "\"1,250\" the comma may be a decimal mark or"},
    {"t;1;2;3\n1;0,5;1;1\n2;1.250;1;1\n", "\"1.250\" has a point, but line 2 has a decimal comma"},
    {HEADER "\n1,\"2,3,4\n" ROWS, "r.csv:2: a quote (\") opens in column 2"},
    {HEADER "\n" ROWS "Total,41.5,-2.75,7\n", "r.csv:4: the row \"Total\" sums up"},
};

START_TEST(a_bad_file_is_refused_with_its_place_and_cause)
{
    use_rooms();
    assert_contains(replay_text(refused[_i].content), refused[_i].message);
}

START_TEST(what_is_no_text_file_is_refused)
{
    uint64_t steps;
    use_rooms();
    assert_contains(replay("configs"), "configs: is a directory");
    assert_contains(replay("absent.csv"), "absent.csv: cannot open");
    assert_contains(replay("/proc/self/exe"), "binary");
    ck_assert_int_eq(mkfifo(scratch("pipe"), 0600), 0);
    assert_contains(replay(scratch("pipe")), "is a pipe");
    ck_assert(!recording_check(scratch_file("r.csv", HEADER "\n"), &scenario, &steps, &error));
    assert_contains(error.text, "no rows");
}

START_TEST(limits_hold_on_both_sides)
{
    struct buffer content = {0};
    use_rooms();
    buffer_printf(&content, HEADER "\n1,1,2,3");
    for (int column = 4; column < TABLE_MAX_COLUMNS; column++)
        buffer_add(&content, ",", 1);
    ck_assert_str_eq(replay_text(content.text), "1:1,2,3|");
    buffer_add(&content, ",", 1);
    assert_contains(replay_text(content.text), "r.csv:2: has more than the limit of 100000");
    content.length = 0;
    buffer_printf(&content, "%*s", TABLE_MAX_ROW_BYTES + 1, "x");
    assert_contains(replay_text(content.text), "r.csv:1: the line is longer than the limit of 16");
    buffer_free(&content);
}

START_TEST(a_label_alone_is_a_step_and_extremes_are_numbers)
{
    use_rooms();
    ck_assert_str_eq(replay_text(HEADER "\n7,,,\n,,,\n,NA,,\n9,1e308,-0,5e-324\n"),
                     "7:,,|2:,,|9:1e+308,-0,4.9406564584124654e-324|");
    const char *cut = replay_text(text(HEADER "\n%062dé,1,2,3\n", 0));
    ck_assert_str_eq(cut, text("%062d:1,2,3|", 0));
}

START_TEST(a_row_cut_short_loses_its_last_cell)
{
    use_rooms();
    ck_assert_str_eq(replay_text(HEADER "\n" ROWS "3,22,1"), STEPS "3:22,,|");
    assert_contains(warnings(HEADER "\n" ROWS "3,22,1"), "r.csv:4: the file ends in the middle");
}

START_TEST(outputs_and_ids_find_their_nodes)
{
    use_sensors(2, (const char *[]){"2", "imu"}, 2);
    ck_assert_str_eq(replay_text("t,IMU.2,2,imu.1\n1,7,5,6\n"), "1:5,6,7|");
    ck_assert_str_eq(replay_text("t,2.2,2.1,1\n1,7,6,5\n"), "1:5,6,7|");
    use_sensors(2, (const char *[]){"2", "x"}, 1);
    ck_assert_str_eq(replay_text("t,2,1\n1,6,5\n"), "1:5,6|");
    use_sensors(2, (const char *[]){"a", "A"}, 1);
    ck_assert_str_eq(replay_text("t, A, a\n1,6,5\n"), "1:5,6|");
}

START_TEST(what_a_run_writes_replays_to_the_same_bits)
{
    static const char *const awkward[] = {
        "a",   "A",  " a",   "a ",  "1",    "2",         "3.0",   "=1+1",  "'=1+1", "'",  "-5",
        "a.1", "\"", "x\"y", "a,b", "time", "1;2;3;4;5", "sep=;", "# one", " ",     "NA", NULL};
    static const char *const labels[] = {"=cmd", "#1", "'x", "1;2;3;4", "a\"b", "-1", "```"};
    struct random random = {.key = (uint64_t)_i};
    const char *names[3];
    size_t first = random_next(&random) % COUNT_OF(awkward), stride = 1 + random_next(&random) % 7;
    for (size_t i = 0; i < COUNT_OF(names); i++)
        names[i] = awkward[(first + i * stride) % COUNT_OF(awkward)];
    use_sensors(1 + _i % 3, names, 1 + _i % 2);

    struct buffer file = {0}, expected = {0};
    buffer_printf(&file, "step");
    for (uint32_t node = 0; node < scenario.model.nodes; node++) {
        char name[COLUMN_NAME_SIZE];
        scenario_column_name(&scenario, node, false, name);
        buffer_add(&file, ",", 1);
        buffer_add_cell(&file, name);
    }
    for (int step = 0; step <= _i % 4; step++) {
        const char *label = labels[random_next(&random) % COUNT_OF(labels)];
        buffer_add(&file, "\n", 1);
        buffer_add_cell(&file, label);
        buffer_printf(&expected, "%s:", label);
        for (uint32_t node = 0; node < scenario.model.nodes; node++) {
            uint64_t bits = random_next(&random);
            double value;
            memcpy(&value, &bits, sizeof value);
            buffer_add(&file, ",", 1);
            buffer_add_number(&file, bits % 3 ? value : NAN);
            buffer_add_number(&expected, bits % 3 ? value : NAN);
            buffer_add(&expected, node + 1 < scenario.model.nodes ? "," : "|", 1);
        }
    }
    ck_assert_str_eq(replay_text(file.text), expected.text);
    buffer_free(&file);
    buffer_free(&expected);
}

START_TEST(the_most_columns_match_in_reverse)
{
    struct buffer file = {0};
    use_sensors(LIMIT_NODES, NULL, 1);
    for (int row = 0; row < 2; row++)
        for (int id = LIMIT_NODES + 1; id > 0; id--)
            buffer_printf(&file, "%d%c", id, id > 1 ? ',' : '\n');
    const char *steps = replay_text(file.text);
    assert_contains(steps, "20001:1,2,3,");
    assert_contains(steps, ",19999,20000|");
    buffer_free(&file);
}

static const struct {
    const char *labels[4], *warning;
} timelines[] = {
    {{"0.1", "0.2", "0.3", "0.41"}, NULL},
    {{"31/01/2024", "01/02/2024", "02/02/2024", "03/02/2024"}, NULL},
    {{"1/2/2024 11:00 AM", "1/2/2024 12:00 PM", "1/2/2024 1:00 PM", "1/2/2024 2:00 PM"}, NULL},
    {{"23:58", "23:59", "00:00", "00:01"}, NULL},
    {{"2024-10-27T01:00+02:00", "2024-10-27T02:00+02:00", "2024-10-27T02:00+01:00",
      "2024-10-27 02:00:00Z"},
     NULL},
    {{"d", "c", "b", "a"}, NULL},
    {{"1", "2", "4", "5"}, "r.csv:4: the labels are unevenly spaced: 2 before this one, but 1"},
    {{"2024-01-01", "2024-01-02", "2024-01-03", "2024-01-09"}, "518400 s before this one"},
    {{"1", "3", "2", "2"}, "r.csv:4: the labels are out of order"},
};

START_TEST(odd_labels_get_one_warning)
{
    const char *const *labels = timelines[_i].labels;
    use_sensors(1, NULL, 1);
    const char *log =
        warnings(text("t,1\n%s,5\n%s,5\n%s,5\n%s,5\n", labels[0], labels[1], labels[2], labels[3]));
    if (!timelines[_i].warning) {
        ck_assert_str_eq(log, "");
        return;
    }
    assert_contains(log, timelines[_i].warning);
    ck_assert_str_eq(strchr(log, '\n'), "\n");
}

START_TEST(ignored_columns_are_named)
{
    use_rooms();
    assert_contains(warnings(HEADER ",battery\n" ROWS), "named for: \"battery\"");
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_file_as_people_save_it_reads_as_the_clean_one, 0,
                        COUNT_OF(same_as_clean));
    tcase_add_loop_test(tests, wide_encodings_read_across_blocks, 0, 4);
    tcase_add_loop_test(tests, a_bad_file_is_refused_with_its_place_and_cause, 0,
                        COUNT_OF(refused));
    tcase_add_test(tests, what_is_no_text_file_is_refused);
    tcase_add_test(tests, limits_hold_on_both_sides);
    tcase_add_test(tests, a_label_alone_is_a_step_and_extremes_are_numbers);
    tcase_add_test(tests, a_row_cut_short_loses_its_last_cell);
    tcase_add_test(tests, outputs_and_ids_find_their_nodes);
    tcase_add_loop_test(tests, what_a_run_writes_replays_to_the_same_bits, 0, 100);
    tcase_add_test(tests, the_most_columns_match_in_reverse);
    tcase_add_loop_test(tests, odd_labels_get_one_warning, 0, COUNT_OF(timelines));
    tcase_add_test(tests, ignored_columns_are_named);
}
