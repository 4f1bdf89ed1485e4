/* What real daemons do while coordd is away, or when there never was one. */
#include <math.h>
#include <signal.h>
#include <time.h>

#include "test/support/by_hand.h"
#include "test/support/results.h"

#define GUARDED "--set filter.algorithm=guarded "
#define SYSTEM_CLOCK GUARDED "--set network.clock=system --set network.period_ms=50 "
#define ENDLESS "--set plant.steps=null "
#define LIAR_2 "--set 'attacks=[{\"kind\":\"bias\",\"value\":500,\"sensors\":[2]}]' "
#define SOUND_AND_CONVICTS_2 "\"bounds\":\\[[0-9].*\"standing\":\"sound\".*\"convictions\":\\[2\\]"

/* Gives each sensor a host and a port, so that its neighbours need nobody to find it. */
static struct by_hand prepare(const char *sets)
{
    struct by_hand cluster = by_hand_prepare(sets);
    for (int i = 0; i < 4; i++)
        cluster.arguments =
            text("%s --set 'sensors[%d].host=127.0.0.1' --set 'sensors[%d].port=%d'",
                 cluster.arguments, i, i, free_port());
    return cluster;
}

static void await_line(struct process sensor, const char *pattern)
{
    await_command("grep -Eq '%s' %s", pattern, sensor.out);
}

static double last_printed(struct process sensor, const char *key)
{
    struct outcome line = run("grep '}$' %s | tail -n 1", sensor.out);
    const char *place = strstr(line.out, text("\"%s\":", key));
    ck_assert_ptr_nonnull(place);
    place += strlen(key) + 3;
    return strtod(place + (*place == '['), NULL);
}

START_TEST(on_the_system_clock_sensors_start_convict_and_rejoin_alone)
{
    const char *readings = _i ? "--set network.readings=unicast" : "";
    struct by_hand cluster = prepare(text(SYSTEM_CLOCK ENDLESS LIAR_2 "%s", readings));
    cluster.plantd = start("plantd %s", cluster.arguments);
    for (int i = 0; i < 4; i++)
        cluster.sensors[i] = by_hand_sensor(&cluster, i + 1);
    for (int i = 0; i < 4; i++)
        await_line(cluster.sensors[i], SOUND_AND_CONVICTS_2);
    await_text(cluster.sensors[1].err, "its own record is proven false");
    ck_assert_double_lt(fabs(last_printed(cluster.sensors[0], "step") / 20 - (double)time(NULL)),
                        30);
    await_line(cluster.sensors[0], "\"time\":\"2[0-9-]{9}T[0-9:]{8}\\.[0-9][05]0Z\"}");

    stop(cluster.sensors[2], SIGKILL);
    cluster.sensors[2] = by_hand_sensor(&cluster, 3);
    await_line(cluster.sensors[2], SOUND_AND_CONVICTS_2);

    /* coordd records from where it comes in, and nobody ends with it. */
    for (int visit = 0; visit < 2; visit++) {
        long step = (long)last_printed(cluster.sensors[0], "step");
        cluster.coordd = by_hand_coordd(&cluster);
        await_step(cluster.folder, step + 10);
        if (visit == 0)
            stop(cluster.coordd, SIGTERM);
    }
    by_hand_stop_all(&cluster);
    struct sheet estimates = read_sheet(cluster.folder, "estimates.csv");
    ck_assert_double_gt(sheet_cell(&estimates, 0, "step"), 1e10);
}
END_TEST

START_TEST(a_launched_run_on_the_system_clock_ends_after_its_steps)
{
    const char *folder = launch("run", SMALL " " SYSTEM_CLOCK LIAR_2 "--steps 20");
    struct sheet truth = read_sheet(folder, "truth.csv");
    ck_assert_uint_le(truth.rows, 20);
    ck_assert_uint_gt(truth.rows, 0);
    ck_assert_str_eq(summary_text(folder, "complete"), "true");
    ck_assert_str_eq(summary_text(folder, "flagged"), "[2]");
}
END_TEST

START_TEST(under_every_filter_a_sensor_rejoins_while_coordd_is_away)
{
    static const char *const filters[] = {"saturation", "detection", "adaptive",
                                          "sgcf",       "lfre",      "guarded"};
    struct by_hand cluster =
        prepare(text(ENDLESS "--set network.period_ms=20 --set filter.algorithm=%s", filters[_i]));
    by_hand_start_all(&cluster);
    await_step(cluster.folder, 10);
    stop(cluster.coordd, SIGKILL);
    /* Sensor 1 is dialled by both its neighbours, and sensor 4 dials both of its own. */
    int id = _i % 2 ? 1 : 4;
    stop(cluster.sensors[id - 1], SIGKILL);
    struct process sensor = by_hand_sensor(&cluster, id);
    await_line(sensor, "\"estimate\":\\[[2-9][0-9]\\..*\"degraded\":false");
    ck_assert_double_gt(last_printed(sensor, "step"), 10);
}
END_TEST

START_TEST(a_scenario_that_cannot_keep_the_system_clock_is_refused)
{
    static const char *const cases[][2] = {
        {"--set filter.algorithm=detection", "network.clock: \"system\" needs a filter"},
        {"--set network.period_ms=null", "network.period_ms: must be at least 10"},
        {"--set 'faults=[{\"kind\":\"link_down\",\"to\":5}]'", "faults[0]: cannot have"},
    };
    struct outcome outcome = run("sensorctl check " SMALL " " SYSTEM_CLOCK "%s", cases[_i][0]);
    assert_status(outcome, 2);
    assert_contains(outcome.err, cases[_i][1]);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, on_the_system_clock_sensors_start_convict_and_rejoin_alone, 0, 2);
    tcase_add_test(tests, a_launched_run_on_the_system_clock_ends_after_its_steps);
    tcase_add_loop_test(tests, under_every_filter_a_sensor_rejoins_while_coordd_is_away, 0, 6);
    tcase_add_loop_test(tests, a_scenario_that_cannot_keep_the_system_clock_is_refused, 0, 3);
}
