/* sensorctl init: topologies, the files that describe them, and the command line. */
#include <string.h>

#include "common/base/memory.h"
#include "test/support/harness.h"

static struct scenario scenario;

static struct outcome init(const char *arguments)
{
    return run("cd %s && sensorctl init %s", scratch(""), arguments);
}

static void init_and_load(const char *arguments)
{
    struct outcome outcome = init(arguments);
    assert_status(outcome, 0);
    scenario_free(&scenario);
    load_scenario(&scenario, scratch_file("made.json", outcome.out), NULL);
}

/* As "a-b b-c ", by name or id. */
static const char *links(void)
{
    const char *list = "";
    for (uint32_t i = 0; i < scenario.model.sensor_count; i++) {
        for (uint32_t j = i + 1; j < scenario.model.sensor_count; j++) {
            char from[COLUMN_NAME_SIZE], to[COLUMN_NAME_SIZE];
            scenario_column_name(&scenario, i, false, from);
            scenario_column_name(&scenario, j, false, to);
            if (graph_find(&scenario.model.links, i, j) >= 0)
                list = text("%s%s-%s ", list, from, to);
        }
    }
    return list;
}

static const struct {
    const char *arguments;
    uint32_t sensors, least_degree, most_degree;
} topologies[] = {
    {"ring --size 1", 1, 0, 0},
    {"ring --size 2", 2, 1, 1},
    {"ring --size 30", 30, 2, 2},
    {"grid --size 10", 10, 2, 4},
    {"grid --size 2x7", 14, 2, 3},
    {"complete --size 7", 7, 6, 6},
    {"complete --size 8", 8, 7, 7},
    {"regular --size 31", 31, 6, 6},
    {"regular --size 4", 4, 3, 3},
    {"regular --size 9 --degree 2", 9, 2, 2},
    {"random-regular --size 40 --degree 3", 40, 3, 3},
    {"geometric --size 1", 1, 0, 0},
    {"geometric --size 60", 60, 1, 30},
    {"geometric --size 6 --range 1.5", 6, 5, 5},
};

START_TEST(a_topology_has_its_shape_and_is_certified_and_runs)
{
    init_and_load(text("--topology %s --steps 5", topologies[_i].arguments));
    ck_assert_uint_eq(scenario.model.sensor_count, topologies[_i].sensors);
    for (uint32_t i = 0; i < scenario.model.sensor_count; i++) {
        ck_assert_uint_ge(graph_degree(&scenario.model.links, i), topologies[_i].least_degree);
        ck_assert_uint_le(graph_degree(&scenario.model.links, i), topologies[_i].most_degree);
    }
    struct outcome outcome =
        run("cd %s && sensorctl check made.json && sensorctl simulate made.json --out run",
            scratch(""));
    assert_status(outcome, 0);
}

START_TEST(the_seed_decides_a_random_topology)
{
    const char *arguments = _i ? "--topology regular --size 20" : "--topology geometric --size 20";
    init_and_load(text("%s --seed 4", arguments));
    const char *first = links();
    ck_assert_uint_eq(scenario.plant.seed, 4);
    init_and_load(text("%s --seed 4", arguments));
    ck_assert_str_eq(links(), first);
    init_and_load(text("%s --seed 5", arguments));
    ck_assert_str_ne(links(), first);
}

#define ABC "a-b b-c "
#define NUMBERED "1-2 2-3 "

static const struct {
    const char *option, *content, *links;
} files[] = {
    {"--edges", "0 1 {}\n1 2 {'weight': 1, 'tag': 'a#b'}\n", "0-1 1-2 "},
    {"--edges", "# links\r\n1 2\r\n2 1.0 # back\r\n\r\n3  2 0.5\r\n3 3\r\n", NUMBERED},
    {"--edges",
     "\xef\xbb\xbf"
     "a\tb\nc\tb\nb\ta\n",
     ABC},
    {"--edges", "Source,Target,Type\n\"a\",\"b\",radio\nb, c,wire\n", ABC},
    {"--edges", "to,from\na,b\nb,c\n", ABC},
    {"--edges", "hall;top floor;0,5\n", "hall-top floor "},
    {"--edges", "(0, 0) (0, 1) {}\n", "(0, 0)-(0, 1) "},
    {"--adjacency", "0,1,0\n1,0,1\n0,1,0\n", NUMBERED},
    {"--adjacency", "0.0e+00 1.0e+00 0.0e+00\n1 0 1\n0 1 0\n", NUMBERED},
    {"--adjacency", "1,1,0\n0,1,1\n0,0,1\n", NUMBERED},
    {"--adjacency", ",0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0\n", "0-1 1-2 "},
    {"--adjacency", "Links\n\nid;a;b;c\nc;;0,5;\na;;1;\nb;1;;0,5\n", ABC},
    {"--adjacency", ",a,b,c\nA,0,1,0\nB,1,0,1\nC,0,1,0\n", ABC},
    {"--adjacency", "a,b,c\n0,1,0\n1,0,1\n0,1,0\n", ABC},
    {"--adjacency", "a,0,1,0\nb,1,0,1\nc,0,1,0\n", ABC},
    {"--range 0.1 --positions", "0.1,0\n0.2,0\n0.3,0\n", NUMBERED},
    {"--range 6 --positions", "a 0 0\nb 3 4\nc 6 8\n", ABC},
    {"--range 6 --positions", "Site\nY (m);Name;X (m)\n0;a;0\n4,5;b;3\n8;c;6\n", ABC},
    {"--range 6 --positions", "name,x,y,z\na,0,0,0\nb,0,0,5\nc,0,0,10\n", ABC},
    {"--range 60 --positions", "id,lat,lon\n1,60,179.999\n2,60,180\n3,60,-179.999\n", NUMBERED},
    {"--positions", "a,0,0\nb,3,4\nc,6,8\n", ABC},
};

START_TEST(a_file_gives_its_links)
{
    scratch_file("in", files[_i].content);
    init_and_load(text("%s in", files[_i].option));
    ck_assert_str_eq(links(), files[_i].links);
}

START_TEST(positions_are_stored)
{
    scratch_file("in", "name,y,x\na,2.5,-1\n");
    assert_contains(init("--positions in --range 1").out, "\"position\": [-1, 2.5]");
}

#define READINGS "time,c,A,b\n1,20.1,20.3,19.8\n2,20.2,20.1,20.0\n"

START_TEST(a_topology_meets_a_recording_by_name_or_else_by_order)
{
    scratch_file("r.csv", READINGS);
    scratch_file("in", "a b\nb c\n");
    init_and_load("--edges in --recording r.csv");
    ck_assert_str_eq(links(), ABC);
    ck_assert_uint_eq(scenario.model.algorithm, filter_find("guarded"));
    scratch_file("in", "0,1,0\n1,0,1\n0,1,0\n");
    init_and_load("--adjacency in --recording r.csv");
    ck_assert_str_eq(links(), "c-A A-b ");
    init_and_load("--topology grid --size 1x3 --recording r.csv");
    ck_assert_str_eq(links(), "c-A A-b ");
}

static const struct {
    const char *arguments, *content, *message;
} refused[] = {
    {"", "", "give --recording"},
    {"--topology rnig --size 3", "", "the nearest is 'ring'"},
    {"--topology ring", "", "needs --size"},
    {"--topology ring --size 3x3", "", "--size: '3x3'"},
    {"--topology ring --size 0", "", "--size: '0'"},
    {"--topology grid --size 200x101", "", "limit of 20000"},
    {"--topology complete --size 2001", "", "the limit is 2000000"},
    {"--topology regular --size 5 --degree 3", "", "make one of the numbers even"},
    {"--topology regular --size 6 --degree 1", "", "from 2 to 5"},
    {"--topology ring --size 6 --degree 2", "", "--degree goes with"},
    {"--topology ring --size 6 --edges in", "", "only one of"},
    {"--topology ring --size 6 --set filter.bta=1", "", "beta"},
    {"--edges in", "", "in: is empty"},
    {"--edges in", "a b\nc d\n",
     "in: the network is not connected: no path leads from \"a\" to \"c\", \"d\""},
    {"--edges in", "1 2\n0 1 2 3\n", "in:2: the line that starts with \"0\" is not a pair"},
    {"--adjacency in", "0,1,0,0,1\n1,0,1,0,0\n", "has 2 rows and 5 columns"},
    {"--adjacency in", "0,1\n1,x\n", "in:2: column 2: \"x\" is not a number"},
    {"--adjacency in", "1,-1\n-1,1\n", "in:1: column 2: is negative"},
    {"--adjacency in", ",a,b\na,0,1\nc,1,0\n", "in:3: \"c\" has no column"},
    {"--positions in --range 4", "a,0,0\nb,3,4\n", "--range 4 is too short, and 5 would do"},
    {"--positions in --range 4", "a,0,0\na,3,4\n", "in:2: sensor \"a\" is listed twice"},
    {"--positions in --range 4", "a,0,0\nb,,4\n", "in:2: column 2: the coordinate is missing"},
    {"--positions in", "a,0,0\nb,3,4\nTotal,3,4\n", "in:3: the row sums up"},
    {"--positions in --range 4", "0.5,0,0\n1.5,1,4\n", "cannot tell which columns"},
    {"--recording in", "1,20.5,20.6\n2,20.7,20.8\n", "in: has no header"},
    {"--recording in", "t,a,b,c\n1,,,\n", "in: has no readings"},
    {"--recording in", "t,a,b,a\n1,1,2,3\n", "in:1: column 4: sensor \"a\" is listed twice"},
    {"--recording in", "t,a,b,c\n1,1e308,-1e308,1e308\n", "use a larger unit"},
    {"--recording in --topology ring --size 4", READINGS, "has 3 sensors, but --size is 4"},
    {"--recording r.csv --edges in", "a b\nb d\n", "no column for 1 of the sensors"},
};

START_TEST(bad_input_is_refused_and_nothing_is_written)
{
    scratch_file("in", refused[_i].content);
    scratch_file("r.csv", READINGS);
    struct outcome outcome = init(text("%s --out x.json", refused[_i].arguments));
    assert_status(outcome, 2);
    assert_contains(outcome.err, refused[_i].message);
    ck_assert_int_ne(run("test -e %s", scratch("x.json")).status, 0);
}

START_TEST(a_file_is_replaced_only_when_asked)
{
    const char *path = scratch_file("it's.json", "mine");
    struct outcome outcome = init("--topology ring --size 3 --out \"it's.json\"");
    assert_status(outcome, 2);
    ck_assert_str_eq(read_file(path), "mine");
    outcome = init("--topology ring --size 3 --out \"it's.json\" --force");
    ck_assert_str_eq(outcome.out, "");
    assert_contains(outcome.err, "next: sensorctl simulate 'it'\\''s.json' --out");
    ck_assert_str_eq(read_file(path), init("--topology ring --size 3").out);
}

START_TEST(overrides_win_and_rounds_follow_them)
{
    init_and_load("--topology ring --size 20");
    ck_assert_uint_eq(scenario.model.consensus, CONSENSUS_CHEBYSHEV);
    uint32_t rounds = scenario.model.rounds;
    init_and_load("--topology ring --size 20 --set filter.consensus=plain");
    ck_assert_uint_eq(scenario.model.consensus, CONSENSUS_PLAIN);
    ck_assert_uint_gt(scenario.model.rounds, rounds);
    init_and_load("--topology ring --size 20 --set filter.rounds=1 --set filter.beta=7");
    ck_assert_uint_eq(scenario.model.rounds, 1);
    assert_near(scenario.model.beta, 7, 0);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_topology_has_its_shape_and_is_certified_and_runs, 0,
                        COUNT_OF(topologies));
    tcase_add_loop_test(tests, the_seed_decides_a_random_topology, 0, 2);
    tcase_add_loop_test(tests, a_file_gives_its_links, 0, COUNT_OF(files));
    tcase_add_test(tests, positions_are_stored);
    tcase_add_test(tests, a_topology_meets_a_recording_by_name_or_else_by_order);
    tcase_add_loop_test(tests, bad_input_is_refused_and_nothing_is_written, 0, COUNT_OF(refused));
    tcase_add_test(tests, a_file_is_replaced_only_when_asked);
    tcase_add_test(tests, overrides_win_and_rounds_follow_them);
}
