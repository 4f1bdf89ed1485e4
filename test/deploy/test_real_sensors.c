/*
 * Local readings, and a cluster with no plant and no end. Most tests run one sensor with A = C = 1
 * and a large beta, whose estimate is therefore the last reading that it has used.
 */
#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "common/base/memory.h"
#include "test/support/process.h"
#include "test/support/results.h"
#include "test/support/terminal.h"

#define ALONE                                                                                      \
    "--set 'sensors=[{\"id\":1,\"C\":[1]}]' --set edges=null --set filter.max_attacked=0 "         \
    "--set filter.algorithm=saturation --set filter.beta=1000"

#define NO_ESTIMATE "\"estimate\":null,\"flagged\":false,\"degraded\":true"

/* Returns the arguments that every daemon of the cluster needs. */
static const char *prepare(const char *settings)
{
    const char *scenario = text("configs/deployment/thermometers.json %s", settings);
    struct outcome outcome = run("sensorctl keygen %s --out %s", scenario, scratch("keys"));
    assert_status(outcome, 0);
    return text("%s --keys %s --set network.period_ms=20 --coordinator 127.0.0.1:%d", scenario,
                scratch("keys"), free_port());
}

static const char *start_coordd(const char *settings)
{
    const char *cluster = prepare(settings);
    await_text(start("coordd %s --out %s", cluster, scratch("run")).err, "listening on");
    return cluster;
}

static const char *make_pipe(const char *name)
{
    ck_assert_int_eq(mkfifo(scratch(name), 0600), 0);
    return scratch(name);
}

static void put(int fd, const char *lines)
{
    ck_assert_int_eq(write(fd, lines, strlen(lines)), strlen(lines));
}

static void await_estimate(struct process sensor, const char *estimate)
{
    await_text(sensor.out, text("\"estimate\":[%s]", estimate));
}

/* Stops the sensor, and returns its first `most` estimates. Every line must be JSON. */
static const char *printed(struct process sensor, size_t most)
{
    struct outcome outcome = stop(sensor, SIGTERM);
    assert_status(outcome, 0);
    const char *estimates = "";
    for (const char *line = outcome.out; *line && most; line = strchr(line, '\n') + 1, most--) {
        json_t *report = json_loadb(line, strcspn(line, "\n"), 0, NULL);
        double estimate = NAN;
        int step, id, flagged, degraded;
        json_t *bound, *state;
        ck_assert_int_eq(json_unpack(report, "{si si so sb sb so}", "step", &step, "sensor", &id,
                                     "estimate", &state, "flagged", &flagged, "degraded", &degraded,
                                     "bound", &bound),
                         0);
        ck_assert(json_is_null(state) || json_unpack(state, "[F!]", &estimate) == 0);
        estimates = text("%s %g", estimates, estimate);
        json_decref(report);
    }
    return estimates;
}

START_TEST(a_file_gives_a_line_to_each_step)
{
    const char *file = scratch_file("lines", "\xef\xbb\xbf"
                                             "21\r\n22.5\nNA\n23,5\ninf\n 24 \n25");
    struct process sensor =
        start("sensord %s --id 1 --print %s%s", start_coordd(ALONE), _i ? "<" : "--input ", file);
    await_text(sensor.err, "has ended");
    ck_assert_str_eq(printed(sensor, 7), " 21 22.5 22.5 22.5 22.5 24 25");
    assert_contains(read_file(sensor.err), ":4: \"23,5\" is not 1 number with a decimal point");
}
END_TEST

START_TEST(standard_input_gives_its_newest_line_and_may_end)
{
    int writer = open(make_pipe("pipe"), O_RDWR | O_CLOEXEC);
    struct process sensor =
        start("sensord %s --id 1 --print <%s", start_coordd(ALONE), scratch("pipe"));
    await_text(sensor.out, NO_ESTIMATE);
    put(writer, "77\n21\n3");
    await_estimate(sensor, "21");
    put(writer, "0\n");
    await_estimate(sensor, "30");
    close(writer);
    await_text(sensor.err, "standard input has ended");
    await_step(scratch("run"), await_step(scratch("run"), 1) + 3);
    ck_assert_ptr_null(strstr(printed(sensor, SIZE_MAX), "77"));
}
END_TEST

START_TEST(a_named_pipe_outlives_its_writers_and_their_noise)
{
    const char *pipe = make_pipe("pipe");
    struct process sensor =
        start("sensord %s --id 1 --print --input %s", start_coordd(ALONE), pipe);
    await_text(sensor.out, NO_ESTIMATE);
    run("printf '7\\000.5\\n' >%s", pipe);
    await_text(sensor.err, "pipe:1: \"7?.5\" is not 1 number");
    run("printf '%%09000d\\n' 7 >%s", pipe);
    await_text(sensor.err, "too long");
    run("echo 21 >%s", pipe);
    await_estimate(sensor, "21");
    ck_assert_ptr_null(strstr(printed(sensor, SIZE_MAX), "7"));
}
END_TEST

START_TEST(a_sensor_with_two_outputs_reads_both_from_a_line)
{
    const char *cluster = start_coordd(ALONE " --set 'sensors[0].C=[[1],[1]]'");
    struct process sensor = start("sensord %s --id 1 --print --input %s", cluster,
                                  scratch_file("lines", "21;23\n50\n30,\t32\n"));
    await_text(sensor.err, "has ended");
    ck_assert_str_eq(printed(sensor, 3), " 22 22 31");
    assert_contains(read_file(sensor.err), "is not 2 numbers");
}
END_TEST

START_TEST(json_gives_no_estimate_until_its_field_is_named)
{
    static const char *const filters[] = {
        "", " --set filter.algorithm=guarded --set system.process_noise_bound=100"};
    bool named = _i % 2;
    struct process sensor =
        start("sensord %s --id 1 --print --input test/data/cases/json_payload.txt %s",
              start_coordd(text(ALONE "%s", filters[_i / 2])), named ? "--field temperature" : "");
    await_text(sensor.err, "has ended");
    const char *estimates = printed(sensor, 5);
    if (named) {
        ck_assert_double_eq_tol(strtod(strrchr(estimates, ' '), NULL), 25, 1e-3);
    } else {
        ck_assert_str_eq(estimates, " nan nan nan nan nan");
        assert_contains(read_file(sensor.err), "such as --field temperature");
    }
}
END_TEST

START_TEST(labelled_lines_of_an_angle_pass_through_north)
{
    const char *cluster =
        start_coordd(ALONE " --set filter.beta=40 --set 'system.angles=[{\"state\":\"x1\"}]'");
    struct process sensor =
        start("sensord %s --id 1 --print --input %s", cluster,
              scratch_file("lines", "Dir: 350 deg\nDir: 330 deg\nDir: 5 deg\n"));
    await_text(sensor.err, "has ended");
    ck_assert_str_eq(printed(sensor, 3), " 350 330 5");
}
END_TEST

/* As udev does, the name leads to whichever device is plugged in. */
static int plug_in(const char *name)
{
    struct terminal terminal = terminal_open();
    ck_assert_int_eq(symlink(terminal.path, name), 0);
    return terminal.master;
}

START_TEST(a_serial_device_is_set_up_and_may_be_plugged_in_again)
{
    const char *name = scratch("tty");
    int device = plug_in(name);
    struct process sensor =
        start("sensord %s --id 1 --print --input %s --baud 9600", start_coordd(ALONE), name);
    await_text(sensor.out, NO_ESTIMATE);
    struct termios mode;
    ck_assert_int_eq(tcgetattr(device, &mode), 0);
    ck_assert(cfgetispeed(&mode) == B9600 && !(mode.c_lflag & ECHO));
    put(device, "7\r\n");
    await_step(scratch("run"), await_step(scratch("run"), 1) + 10);
    put(device, "21\r");
    await_estimate(sensor, "21");

    unlink(name);
    close(device);
    await_text(sensor.err, "tty has ended");
    device = plug_in(name);
    await_text(sensor.err, "tty is back");
    put(device, "7\r\n22\r\n");
    await_estimate(sensor, "22");
    ck_assert_ptr_null(strstr(printed(sensor, SIZE_MAX), "7"));
}
END_TEST

START_TEST(a_serial_line_is_set_up_whatever_its_last_user_left)
{
    struct terminal terminal = terminal_open();
    struct outcome outcome = run("stty -F %s 1200 crtscts cstopb ixoff", terminal.path);
    assert_status(outcome, 0);
    struct process sensor = start("sensord %s --id 1 --print --baud 19200 %s%s",
                                  start_coordd(ALONE), _i ? "<" : "--input ", terminal.path);
    await_text(sensor.out, NO_ESTIMATE);
    struct termios mode;
    ck_assert_int_eq(tcgetattr(terminal.master, &mode), 0);
    ck_assert_int_eq(cfgetispeed(&mode), B19200);
    ck_assert(!(mode.c_cflag & (CRTSCTS | CSTOPB)) && !(mode.c_iflag & IXOFF));
    put(terminal.master, "7\r21\r");
    await_estimate(sensor, "21");
}
END_TEST

START_TEST(a_pipe_that_is_missing_or_made_anew_is_waited_for)
{
    const char *pipe = scratch("pipe");
    struct process sensor =
        start("sensord %s --id 1 --print --input %s", start_coordd(ALONE), pipe);
    await_text(sensor.err, "pipe: cannot open: No such file or directory; waiting for it");
    await_text(sensor.out, NO_ESTIMATE);
    for (int reading = 21; reading <= 22; reading++) {
        unlink(pipe);
        start("env echo %d >%s", reading, make_pipe("pipe"));
        await_estimate(sensor, text("%d", reading));
    }
}
END_TEST

/* Nobody reads the terminal, so in the end it has room for only a part of a line. */
START_TEST(a_terminal_that_stops_reading_stalls_nothing)
{
    struct terminal terminal = terminal_open();
    const char *cluster = start_coordd(ALONE);
    terminal_fill(&terminal);
    start("sensord %s --id 1 --print </dev/null >%s 2>&1", cluster, terminal.path);
    await_step(scratch("run"), 70);
    struct sheet estimates = read_sheet(scratch("run"), "estimates.csv");
    ck_assert_uint_ge(estimates.rows, 35);
}
END_TEST

START_TEST(a_reader_that_stops_loses_lines_and_stalls_nothing)
{
    int reader = open(make_pipe("pipe"), O_RDWR | O_CLOEXEC);
    ck_assert_int_gt(fcntl(reader, F_SETPIPE_SZ, 4096), 0);
    struct process sensor =
        start("sensord %s --id 1 --print >%s </dev/null", start_coordd(ALONE), scratch("pipe"));
    await_text(sensor.err, "dropping estimates");
    await_step(scratch("run"), await_step(scratch("run"), 1) + 5);
    struct process cat = start("cat %s", scratch("pipe"));
    await_text(sensor.err, "standard output is back");
    await_text(cat.out, "}\n{\"step\":");
}
END_TEST

START_TEST(a_cluster_with_no_end_keeps_a_bounded_recording)
{
    const char *cluster = prepare("--set recording.max_mb=0.001 --set recording.keep=2");
    struct process coordd = start("coordd %s --out %s", cluster, scratch("run"));
    for (int id = 1; id <= 4; id++)
        start("sensord %s --id %d </dev/null", cluster, id);
    await_text(scratch("run/estimates.2.csv"), "step,");
    /* The first steps have gone from even the oldest file. */
    await_command("awk -F, 'NR == 2 { late = $1 > 30 } END { exit !late }' %s",
                  scratch("run/estimates.2.csv"));
    struct outcome outcome = stop(coordd, SIGTERM);
    assert_status(outcome, 0);
    ck_assert_int_ne(access(scratch("run/estimates.3.csv"), F_OK), 0);
    ck_assert_int_ne(access(scratch("run/truth.csv"), F_OK), 0);
    const char *const names[] = {"estimates.2.csv", "estimates.1.csv", "estimates.csv"};
    double step = 0;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct sheet sheet = read_sheet(scratch("run"), names[i]);
        ck_assert_double_gt(sheet_cell(&sheet, 0, "step"), step);
        step = sheet_cell(&sheet, sheet.rows - 1, "step");
    }
}
END_TEST

START_TEST(a_file_that_logrotate_moves_is_begun_again)
{
    start("sensord %s --id 1 </dev/null", start_coordd(ALONE " --set recording.max_mb=0"));
    long step = await_step(scratch("run"), 2);
    ck_assert_int_eq(rename(scratch("run/estimates.csv"), scratch("moved.csv")), 0);
    await_step(scratch("run"), step + 1);
    struct sheet fresh = read_sheet(scratch("run"), "estimates.csv");
    ck_assert_double_gt(sheet_cell(&fresh, 0, "step"), (double)step);
}
END_TEST

static const char *const bad_input[][2] = {
    {"--baud 12345 </dev/null", "12345 is not a standard speed"},
    {"--baud 9600 </dev/null", "standard input: is no serial device"},
    {"--input configs", "configs: cannot open: Is a directory"},
    {"--input Makefile --baud 9600", "Makefile: is no serial device"},
    {"--input /dev/ptmx --baud 9601", "9601 is not a standard speed"},
    {"--input Makefile --set network.readings=unicast", "must be \"local\""},
};

START_TEST(an_input_that_cannot_work_is_refused)
{
    struct outcome outcome = run("sensord %s --id 1 %s", prepare(""), bad_input[_i][0]);
    assert_status(outcome, 2);
    assert_contains(outcome.err, bad_input[_i][1]);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_file_gives_a_line_to_each_step, 0, 2);
    tcase_add_test(tests, standard_input_gives_its_newest_line_and_may_end);
    tcase_add_test(tests, a_named_pipe_outlives_its_writers_and_their_noise);
    tcase_add_test(tests, a_sensor_with_two_outputs_reads_both_from_a_line);
    tcase_add_loop_test(tests, json_gives_no_estimate_until_its_field_is_named, 0, 4);
    tcase_add_test(tests, labelled_lines_of_an_angle_pass_through_north);
    tcase_add_test(tests, a_serial_device_is_set_up_and_may_be_plugged_in_again);
    tcase_add_loop_test(tests, a_serial_line_is_set_up_whatever_its_last_user_left, 0, 2);
    tcase_add_test(tests, a_pipe_that_is_missing_or_made_anew_is_waited_for);
    tcase_add_test(tests, a_terminal_that_stops_reading_stalls_nothing);
    tcase_add_test(tests, a_reader_that_stops_loses_lines_and_stalls_nothing);
    tcase_add_test(tests, a_cluster_with_no_end_keeps_a_bounded_recording);
    tcase_add_test(tests, a_file_that_logrotate_moves_is_begun_again);
    tcase_add_loop_test(tests, an_input_that_cannot_work_is_refused, 0, COUNT_OF(bad_input));
}
