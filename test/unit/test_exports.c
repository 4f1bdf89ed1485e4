/* How init reads a file's layout, how its options settle doubts, and what a replay then reads. */
#include <math.h>
#include <string.h>

#include "common/base/buffer.h"
#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/recording/recording.h"
#include "common/recording/sorter.h"
#include "common/simulation/feed.h"
#include "test/support/results.h"

static struct outcome init(const char *content, const char *options)
{
    scratch_file("r.csv", content);
    return run("cd %s && sensorctl init --recording r.csv --out s.json --force %s", scratch(""),
               options);
}

struct listing {
    struct buffer text;
    uint32_t nodes;
};

static void list_step(void *context, const double *readings, const char *label)
{
    struct listing *listing = context;
    buffer_printf(&listing->text, "|%s=", label);
    for (uint32_t node = 0; node < listing->nodes; node++) {
        buffer_add(&listing->text, ",", node > 0);
        buffer_add_number(&listing->text, readings[node]);
    }
}

/* The file as s.json reads it: "a,b|label=1,2|label=3,4", or the error. */
static const char *replay(const char *content)
{
    struct scenario scenario;
    struct error error;
    load_scenario(&scenario, scratch("s.json"), NULL);
    struct listing listing = {.nodes = scenario.model.nodes};
    for (uint32_t node = 0; node < listing.nodes; node++) {
        char name[COLUMN_NAME_SIZE];
        scenario_column_name(&scenario, node, false, name);
        buffer_printf(&listing.text, "%s%s", node ? "," : "", name);
    }
    bool good = recording_read(scratch_file("r.csv", content), &scenario, true,
                               (struct recording_visitor){list_step, &listing}, &error);
    const char *result = text("%s", good ? listing.text.text : error.text);
    buffer_free(&listing.text);
    scenario_free(&scenario);
    return result;
}

#define DAY "2025-03-03"
#define ONE_TWO "|1=20,21|2=22,23"
#define PAIRS "t,a,b\n1,20,21\n2,22,23\n"

static const struct {
    const char *content, *options, *steps;
} layouts[] = {
    /* Long tables. */
    {"time,sensor,value\n2,b,23\n1,a,20\n2,a,22\n1,b,21\n", "", "a,b" ONE_TWO},
    {"time,knoten,grad\n1,7,20\n1,10,21\n2,7,22\n2,10.0,23\n3,7,22\n3,10,22.5\n", "",
     "7,10" ONE_TWO "|3=22,22.5"},
    {",time,variable,value\n0,1,a,20\n1,2,a,22\n2,1,b,21\n3,2,b,23\n", "", "a,b" ONE_TWO},
    {"time,site,sensor,value\n1,A,1,20\n1,B,1,21\n2,A,1,22\n2,B,1,23\n", "", "A,B" ONE_TWO},
    {"id,device,ts,temp,battery,lat\n1,a,1,20,3.3,52\n2,b,1,21,3.2,53\n3,a,2,22,3.1,52\n4,b,2,23,3,"
     "53\n",
     "", "a,b" ONE_TWO},
    {"time,node,temp,rh\n1,a,20,50\n1,b,21,51\n2,a,22,52\n2,b,23,\n", "",
     "a.1,a.2,b.1,b.2|1=20,50,21,51|2=22,52,23,"},
    {"time,node,temp,rh\n1,a,20,50\n1,b,21,51\n2,a,22,52\n2,b,23,\n", "--columns temp",
     "a,b" ONE_TWO},
    {"time,node,field,value\n1,a,t,20\n1,a,p,990\n1,b,t,21\n1,b,p,991\n1,c,t,19\n2,a,t,22\n2,b,t,"
     "23\n2,c,t,24\n",
     "", "a.1,a.2,b.1,b.2,c|1=990,20,991,21,19|2=,22,,23,24"},
    {"entity_id,state,time\na,20,1\na,22,2\nlamp,on,1\nlamp,off,2\nb,21,1\nb,23,2\n", "",
     "a,b" ONE_TWO},
    {"time,unit,y\n1,1,20\n1.1,2,21\n2,1,22\n2.1,2,23\n", "--sensor-column unit", "1,2" ONE_TWO},
    {"time,node,metric,value\n10,7,t1,20\n10,7,p,990\n11,8,t1,21\n11,8,p,991\n20,7,t1,22\n20,7,p,"
     "992\n"
     "21,8,t1,23\n21,8,p,993\n",
     "", "7.1,7.2,8.1,8.2|10=990,20,991,21|20=992,22,993,23"},
    /* Times. */
    {"t,a,b\n1,20,21\n2,22,23\n3,22,23\n5,24,25\n", "", "a,b" ONE_TWO "|3=22,23|4=,|5=24,25"},
    {"t,a,b\n1,20,21\n2,22,23\n5,24,25\n", "--step 0", "a,b" ONE_TWO "|5=24,25"},
    {"t,a,b\n0.3,22,23\n0.2,20,21\n0.1,19,19\n", "", "a,b|0.1=19,19|0.2=20,21|0.3=22,23"},
    {"t,a,b\n0,1,21\n1,20,\n2,22,\n3,,23\n", "--step 2 --quantity 'x=*'", "a,b|0=20,21|2=22,23"},
    {"Datum;Uhrzeit;a;b\n31.01.2025;23:30;20,5;21\n01.02.2025;00:00;22;23\n", "",
     "a,b|31.01.2025 23:30=20.5,21|01.02.2025 00:00=22,23"},
    {"date,a,b\n02/01/2025,22,23\n01/31/2025,20,21\n", "",
     "a,b|2025-01-31T00:00:00=20,21|2025-02-01T00:00:00=22,23"},
    {"date,a,b\n02/01/2025,22,23\n01/01/2025,20,21\n", "--time-format dmy",
     "a,b|2025-01-01T00:00:00=20,21|2025-01-02T00:00:00=22,23"},
    {"year,doy,hour,a,b\n2024,60,23,20,21\n2024,61,0,22,23\n", "",
     "a,b|2024-02-29T23:00:00=20,21|2024-03-01T00:00:00=22,23"},
    {"ts,id,v\n1740988800000,a,20\n1740988803000,b,21\n1740988860000,a,22\n1740988863000,b,23\n",
     "", "a,b|" DAY "T08:00:00Z=20,21|" DAY "T08:01:00Z=22,23"},
    {"time,a,b\n" DAY "T02:00+01:00,22,23\n" DAY "T02:00+02:00,20,21\n", "",
     "a,b|" DAY "T02:00:00+02:00=20,21|" DAY "T03:00:00+02:00=22,23"},
    {"time,a,b\n23:59,20,21\n00:00,22,23\n00:02,24,25\n", "",
     "a,b|23:59:00=20,21|00:00:00=22,23|00:01:00=,|00:02:00=24,25"},
    {"month,a,b\n2025-01,20,21\n2025-02,22,23\n2025-03,24,25\n", "",
     "a,b|2025-01=20,21|2025-02=22,23|2025-03=24,25"},
    /* Columns and cells. */
    {"t,a,b,Mean,max\n1,20,21,20.5,21\n2,22,23,22.5,23\n", "", "a,b" ONE_TWO},
    {"t,a,b\n1,20,21\n2,-127.00,-127\n3,22,23\n", "", "a,b|1=20,21|2=,|3=22,23"},
    {"t,record,a,b,Batt_V,note\n1,7,20,21,12.6,ok\n2,8,22,23,12.5,rain\n", "", "a,b" ONE_TWO},
    {"t,batt1,batt2\n1,20,21\n2,22,23\n", "", "batt1,batt2" ONE_TWO},
    {"t,t1,t2,depth\n1,20,21,300\n2,22,23,301\n", "", "t1,t2" ONE_TWO},
    {"t,a,b,c\n1,20,21,19\n2,22,23,24\n", "--columns 'a,[b]'", "a,b" ONE_TWO},
    {"t,a,b\n1,20,21\n\xef\xbb\xbft,a,b\n# restart, again\n2,22,23\n", "", "a,b" ONE_TWO},
    {"t,a,b\n1,20%,21 %\n2,22%,23 %\n", "", "a,b" ONE_TWO},
    {"t,a,b\n1,\"1,020.5\",1 021\n2,1'022,999\n", "", "a,b|1=1020.5,1021|2=1022,999"},
    {"t,a,b\n1,\"1,020\",998\n2,\"1,022\",999\n", "--decimal point", "a,b|1=1020,998|2=1022,999"},
    {"t,a,b\n1,20,21\n2,999,#DIV/0!\n3,22,23\n", "", "a,b|1=20,21|2=,|3=22,23"},
    {"t,a,b\n1,998,1001\n2,999,1000\n", "", "a,b|1=998,1001|2=999,1000"},
    {"t,a,b\n1,20,21\n2,-1,kaputt\n3,22,23\n4,22,23\n", "--missing -1 --missing kaputt",
     "a,b|1=20,21|2=,|3=22,23|4=22,23"},
};

START_TEST(a_replay_reads_the_file_as_init_did)
{
    struct outcome outcome = init(layouts[_i].content, layouts[_i].options);
    assert_status(outcome, 0);
    ck_assert_str_eq(replay(layouts[_i].content), layouts[_i].steps);
}

static const struct {
    const char *content, *options, *message;
} doubts[] = {
    {"t,a,b\n1,\"1,020\",998\n2,\"1,022\",999\n", "",
     "r.csv:2: in \"1,020\" the mark may be a decimal one or a thousands separator; give "
     "--decimal"},
    {"t;a;b\n1;1.020;998\n2;1.022;999\n", "", "give --decimal"},
    {"t;a;b\n1;20,5;21.5\n", "", "use one decimal mark"},
    {PAIRS "3,kaputt,2\n", "",
     "r.csv:4: column 2 (a): \"kaputt\" is not a number; if it marks a missing reading, name it "
     "with --missing"},
    {PAIRS "3,2O.5,2\n", "", "\"2O.5\" is not a number"},
    {"t,a,b\n1,900 W,950 W\n2,1.1 kW,990 W\n", "",
     "r.csv:3: column 2 (a): \"1.1 kW\" has another unit"},
    {"t,temp,rh,pressure\n1,20,50,990\n2,21,51,991\n", "",
     "no two of \"temp\", \"rh\", \"pressure\""},
    {"t,a [°C],b [°F]\n1,20,21\n2,22,23\n", "", "no two of"},
    {"sensor,value\na,20.5\nb,21.5\na,20\nb,23\na,19\nb,20\n", "", "--sensor-column"},
    {"t,id,value\n1,a,20\n1,a,50\n1,b,21\n1,b,51\n2,a,20\n2,a,50\n", "",
     "several different readings for one time"},
    {PAIRS "3,1,1\n4,1,1\n9000000,2,2\n", "",
     "r.csv:6: this time comes 9e+06 steps after that of line 5"},
    {PAIRS "3,1,1\nlater,2,2\n", "", "r.csv:5: \"later\" is not a time"},
    {PAIRS, "--columns a,x", "--columns: \"x\" matches nothing"},
    {PAIRS, "--angles x", "--angles: \"x\" matches nothing"},
    {PAIRS, "--time-column x", "--time-column: r.csv:1 has no column \"x\""},
    {PAIRS, "--time-format dmy", "most times in r.csv do not fit"},
    {PAIRS, "--step soon", "--step: 'soon' is not a length of time"},
    {PAIRS, "--quantity a", "is not NAME=COLUMNS"},
    {PAIRS, "--healthy 5", "--healthy: '5' is not FROM..TO"},
    {PAIRS, "--healthy 5..9", "in the stretch that --healthy names"},
};

START_TEST(a_doubt_is_refused_with_its_cause_and_remedy)
{
    struct outcome outcome = init(doubts[_i].content, doubts[_i].options);
    assert_status(outcome, 2);
    assert_contains(outcome.err, doubts[_i].message);
}

START_TEST(another_file_is_read_in_the_same_way_or_refused)
{
    assert_status(init("time,id,v\n1,a,20 C\n1,b,21 C\n2,a,22 C\n2,b,23 C\n", ""), 0);
    ck_assert_str_eq(replay("V,ID,Time\n5 C,B,7\nunknown,a,9\n1 C,new,8\n"), "a,b|7=,5|8=,|9=,");
    assert_contains(replay("time,id,v\n1,a,68 F\n"), "has a unit that replay.units does not list");
    assert_contains(replay("time,id,v\n1,x,20 C\n"), "has no row for any sensor");
    assert_contains(replay("time,probe,v\n1,a,20 C\n"),
                    "no column \"id\", which replay.sensor names");
}

enum { SENSORS = 5, STEPS = 80, BREAKS_AT = 50 };

/* Sensors at their own times, with offsets of half a degree apart. Sensor 2 breaks. */
static const char *own_times(uint64_t shuffle)
{
    struct buffer file = {0};
    buffer_printf(&file, "time,sensor,value\n");
    for (uint64_t i = 0; i < (uint64_t)SENSORS * STEPS; i++) {
        uint64_t row = i * shuffle % ((uint64_t)SENSORS * STEPS), step = row / SENSORS,
                 sensor = row % SENSORS;
        double noise = random_between(random_at(1, row), -0.1, 0.1);
        double value = 20 + sin((double)step / 20) + 0.5 * (double)sensor + noise +
                       (sensor == 2 && step >= BREAKS_AT);
        /* Each is due on the minute, and comes up to two seconds early or late. */
        buffer_printf(&file, "%lu,s%lu,%.2f\n",
                      (unsigned long)(1740988798 + 60 * step + random_at(2, row) % 5),
                      (unsigned long)sensor, value);
    }
    return keep(file.text);
}

START_TEST(the_order_of_rows_changes_nothing_and_a_small_fault_is_found)
{
    assert_status(init(own_times(1), ""), 0);
    const char *scenario = read_file(scratch("s.json")), *steps = replay(own_times(1));
    ck_assert_ptr_null(strstr(steps, ",,"));
    assert_status(init(own_times(173), ""), 0);
    ck_assert_str_eq(read_file(scratch("s.json")), scenario);
    ck_assert_str_eq(replay(own_times(173)), steps);
    simulate("run", text("%s --replay %s", scratch("s.json"), scratch("r.csv")));
    ck_assert_str_eq(run("grep ^flagged %s | cut -d, -f2-5", scratch("run/episodes.csv")).out,
                     "3,51,80,30\n");
}

START_TEST(a_large_offset_is_a_fault_unless_the_user_vouches_for_it)
{
    static const char *const options[] = {"", "--healthy 1..20", "--healthy '.." DAY " 00:19'"};
    struct buffer file = {0};
    buffer_printf(&file, "time,a,b,c,d\n");
    for (int row = 0; row < 60; row++) {
        buffer_printf(&file, DAY " 00:%02d", row);
        for (int i = 0; i < 4; i++)
            buffer_printf(&file, ",%.2f",
                          20 + random_between(random_at(i, row), -0.1, 0.1) +
                              8 * (i == 3 && row < 25));
        buffer_printf(&file, "\n");
    }
    assert_status(init(keep(file.text), options[_i]), 0);
    simulate("run", text("%s --replay %s", scratch("s.json"), scratch("r.csv")));
    ck_assert_str_eq(run("grep ^flagged %s | cut -d, -f2-4", scratch("run/episodes.csv")).out,
                     _i ? "4,26,60\n" : "4,1,25\n");
}

START_TEST(each_sensor_gets_its_own_offset_and_noise)
{
    static const double offsets[] = {0, 0.4, -0.3, 0, 0.2, -0.1, 0},
                        noises[] = {1, 1, 1, 1, 1, 1, 5};
    struct buffer file = {0};
    buffer_printf(&file, "t,a,b,c,d,e,f,g");
    for (int row = 0; row < 400; row++) {
        buffer_printf(&file, "\n%d", row);
        for (int i = 0; i < 7; i++)
            buffer_printf(&file, ",%.3f",
                          20 + offsets[i] +
                              noises[i] * random_between(random_at(i, row), -0.05, 0.05));
    }
    assert_status(init(keep(file.text), ""), 0);
    struct scenario scenario;
    load_scenario(&scenario, scratch("s.json"), NULL);
    for (int i = 0; i < 7; i++) {
        ck_assert_double_eq_tol(scenario.model.offset[i], offsets[i], 0.05);
        ck_assert_double_gt(scenario.model.noise_bound[i], 0.05 * noises[i]);
        ck_assert_double_lt(scenario.model.noise_bound[i], 0.25 * noises[i]);
    }
    scenario_free(&scenario);
}

START_TEST(inputs_have_columns_and_relays_have_none)
{
    scratch_file("s.json",
                 "{\"system\": {\"A\": [[1]], \"B\": [1], \"inputs\": [\"valve\"], "
                 "\"process_noise_bound\": 1,"
                 " \"sensor_noise_bound\": 1, \"initial_error_bound\": 1}, \"edges\": [[1, 2]],"
                 " \"sensors\": [{\"id\": 1}, {\"id\": 2, \"C\": [1]}], \"filter\": "
                 "{\"algorithm\": \"guarded\","
                 " \"max_attacked\": 0, \"initial_estimate\": [0]}}");
    assert_contains(replay("t,2\n1,5\n"), "no column for 1 of the inputs");
    simulate("run", text("%s --replay %s", scratch("s.json"),
                         scratch_file("r.csv", "t,Valve,2\n1,7,0\n2,,7\n")));
    assert_contains(read_file(scratch("run/readings.csv")), "0,7\n2,");
    struct sheet fused = read_sheet(scratch("run"), "fused.csv");
    ck_assert_double_eq_tol(sheet_cell(&fused, 1, "x1"), 7, 1e-6);
}

/* A capacity of 1 leaves more runs than the memory has readings, and 5000 needs no file. */
START_TEST(the_sorter_gives_every_reading_in_order_whatever_its_memory)
{
    static const size_t capacities[] = {1, 7, 100, 1000, 5000};
    enum { COUNT = 1000 };
    struct sorter *sorter = sorter_new(capacities[_i]);
    struct error error;
    for (uint64_t line = 0; line < COUNT; line++)
        ck_assert(sorter_add(
            sorter, (struct reading){.time = (double)(random_at(0, line) % 300), .line = line},
            &error));
    struct reading reading, last = {.time = -1};
    size_t count = 0;
    for (; sorter_next(sorter, &reading, &error) == READ_OK; last = reading, count++) {
        ck_assert(reading.time > last.time ||
                  (reading.time == last.time && reading.line > last.line));
        ck_assert(reading.time == (double)(random_at(0, reading.line) % 300));
    }
    ck_assert_uint_eq(count, COUNT);
    sorter_free(sorter);
}

START_TEST(the_sorter_says_where_it_has_no_room)
{
    struct sorter *sorter = sorter_new(1);
    struct error error;
    setenv("TMPDIR", scratch("absent"), 1);
    ck_assert(sorter_add(sorter, (struct reading){0}, &error));
    ck_assert(!sorter_add(sorter, (struct reading){0}, &error));
    assert_contains(error.text, "absent: No such file or directory; set TMPDIR");
    sorter_free(sorter);
}

/* The file is emptied to show that the first step has nothing left to read or sort. */
START_TEST(plantd_sorts_a_recording_before_it_joins)
{
    struct outcome outcome = init("time,sensor,value\n3,a,24\n3,b,25\n1,a,20\n1,b,21\n"
                                  "2,a,22\n2,b,23\n",
                                  "");
    assert_status(outcome, 0);
    struct scenario scenario;
    struct error error;
    load_scenario(&scenario, scratch("s.json"), NULL);
    struct truth_feed feed = feed_open(&scenario, scratch("r.csv"));
    scratch_file("r.csv", "");
    feed.restart(feed.context, &(struct design){0});
    ck_assert_msg(feed.advance(feed.context, &error), "%s", error.text);
    ck_assert_double_eq(feed.truth->readings[1], 21);
    feed_close(feed);
    scenario_free(&scenario);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_replay_reads_the_file_as_init_did, 0, COUNT_OF(layouts));
    tcase_add_loop_test(tests, a_doubt_is_refused_with_its_cause_and_remedy, 0, COUNT_OF(doubts));
    tcase_add_test(tests, another_file_is_read_in_the_same_way_or_refused);
    tcase_add_test(tests, the_order_of_rows_changes_nothing_and_a_small_fault_is_found);
    tcase_add_loop_test(tests, a_large_offset_is_a_fault_unless_the_user_vouches_for_it, 0, 3);
    tcase_add_test(tests, each_sensor_gets_its_own_offset_and_noise);
    tcase_add_test(tests, inputs_have_columns_and_relays_have_none);
    tcase_add_loop_test(tests, the_sorter_gives_every_reading_in_order_whatever_its_memory, 0, 5);
    tcase_add_test(tests, the_sorter_says_where_it_has_no_room);
    tcase_add_test(tests, plantd_sorts_a_recording_before_it_joins);
}
